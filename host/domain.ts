import type { Evidence } from '../policy/evidence/evidence.ts';
import type { PermissionSet } from '../policy/permissions/permission-set.ts';
import { addWithDependencies } from './install/dependencies.ts';
import type { SourceServices } from './install/services.ts';
import { examine } from './install/sources.ts';
import type { Candidate, PluginSource } from './loading/candidate.ts';
import { readLoadOptions, readSource } from './option-schemas.ts';
import type { LoadOptions, RunOptions } from './options.ts';
import { type AnyExports, Plugin } from './plugin.ts';
import type { LoadedPlugin } from './runtime/assembly.ts';
import { traceLoad } from './runtime/diagnostics.ts';
import type { DomainState } from './runtime/domain-state.ts';
import { runScript } from './scripts.ts';

/** Adds a plugin to a domain and starts it. Its public object is there before `onStart` needs it. */
export async function addPlugin<T>(
  sources: SourceServices,
  domain: DomainState,
  candidate: Candidate,
  { capabilities, onStart, inspect }: LoadOptions<T>,
  unload: (loaded: LoadedPlugin) => Promise<void>,
): Promise<Plugin<T>> {
  let plugin: Plugin<T> | undefined;
  const pluginOf = (loaded: LoadedPlugin): Plugin<T> =>
    (plugin ??= new Plugin(loaded, { sources, domain, unload: () => unload(loaded) }));
  const additions = {
    capabilities,
    inspect,
    onStart: onStart && ((loaded: LoadedPlugin) => onStart(pluginOf(loaded))),
  };
  return pluginOf(await addWithDependencies(sources, domain, candidate, additions));
}

/** Plugins that share one sandbox process, and may link to each other. */
export class Domain {
  readonly #state: DomainState;
  readonly #sources: SourceServices;

  /** @internal */
  constructor(state: DomainState, sources: SourceServices) {
    this.#state = state;
    this.#sources = sources;
  }

  /** As given to `createDomain`. */
  get name(): string {
    return this.#state.name;
  }

  /** What it was given, as the security manager amended it. */
  get evidence(): Evidence {
    return this.#state.evidence;
  }

  /** The most that its plugins can use without an assert. It follows changes of policy. */
  get grant(): PermissionSet {
    return this.#state.grant;
  }

  /** Like `host.load`, but into this domain. Rejects with ERR_UNLOADED once the domain has ended. */
  async load<T = AnyExports>(source: PluginSource, options: LoadOptions<T> = {}): Promise<Plugin<T>> {
    const [state, sources] = [this.#state, this.#sources];
    state.throwIfEnded();
    const copy = readLoadOptions('domain.load', options, sources.specs);
    return traceLoad('load', async (identify) => {
      const candidate = await examine(sources, readSource(source), copy, state.level);
      identify(candidate.bundle, state);
      return addPlugin(sources, state, candidate, copy, (loaded) => state.remove(loaded));
    });
  }

  /** Like `host.run`, but in a new isolate in this domain's process, which is quicker. No plugin can link to a script. */
  // biome-ignore lint/suspicious/noExplicitAny: a script may return anything
  async run<Result = any>(code: string, options: RunOptions = {}): Promise<Result> {
    const state = this.#state;
    state.throwIfEnded();
    const close = (_: DomainState, script: LoadedPlugin | undefined) => script && state.remove(script);
    return runScript(this.#sources, { limits: state.limits, open: async () => state, close }, code, options) as Result;
  }

  /** Unloads its plugins, and ends its process. Calls in flight reject. */
  unload(): Promise<void> {
    return this.#state.end();
  }

  /** The same as `unload`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.unload();
  }
}
