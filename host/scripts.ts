import { DataCloneError } from '../sandbox/wire/tokens.ts';
import { type Limits, resolveLimits } from './common/limits.ts';
import { untilAborted } from './common/queue.ts';
import { applicationCalls } from './gate/linking.ts';
import type { SourceServices } from './install/services.ts';
import type { Candidate } from './loading/candidate.ts';
import { readRunOptions } from './option-schemas.ts';
import type { RunOptions } from './options.ts';
import type { LoadedPlugin } from './runtime/assembly.ts';
import { traceLoad } from './runtime/diagnostics.ts';
import type { DomainState } from './runtime/domain-state.ts';
import { copyArguments } from './runtime/instance.ts';
import { Values } from './runtime/values.ts';

/** Where a script runs: in a domain that goes on, or in one that is made for it. */
export interface ScriptPlace {
  readonly limits: Limits;
  open(candidate: Candidate): Promise<DomainState>;
  close(domain: DomainState, script: LoadedPlugin | undefined): Promise<void> | undefined;
}

/** Runs a script in an isolate of its own, which has ended by the time that this settles, unless it was aborted. */
export async function runScript(
  sources: SourceServices,
  place: ScriptPlace,
  given: string,
  givenOptions: RunOptions,
): Promise<unknown> {
  const { hooks, loader, resolver, specs, appBase } = sources;
  const {
    code,
    name = 'script',
    globals = {},
    packages = [],
    capabilities,
    inspect,
    signal,
    onLog,
    ...options
  } = readRunOptions(given, givenOptions, specs);
  hooks.refuseReentry();
  signal?.throwIfAborted();
  const relay: { dispose(): void }[] = [];
  const invocation = { ...applicationCalls(), options: { signal, onLog }, relay };
  const args = copyArguments(new Values({ limits: resolveLimits(place.limits, options.limits) }, appBase), undefined, [
    globals,
  ]);

  async function run(): Promise<unknown> {
    const bundle = await loader.loadScript({ name, code, globals: Object.keys(globals), packages });
    const evidence = await resolver.evidenceOf(bundle, options.zone);
    const candidate: Candidate = { source: { name, code }, options, bundle, evidence, isScript: true };
    signal?.throwIfAborted();
    const domain = await place.open(candidate);
    let script: LoadedPlugin | undefined;
    try {
      script = await traceLoad('script', (identify) => {
        identify(bundle, domain);
        return domain.add(candidate, { capabilities, inspect, isLinkable: false, signal });
      });
      const result = await script.current.invoke('main', args, invocation);
      if (relay.length === 0) return result;
      throw new DataCloneError(
        "A script's result cannot hold a stream or a reference, since nothing of it outlives its run. Give it a stream to write to, or load it as a plugin.",
      );
    } finally {
      for (const handle of relay) handle.dispose();
      await place.close(domain, script);
    }
  }
  return untilAborted(
    run().finally(() => args.outbound.abandon()),
    signal,
  );
}
