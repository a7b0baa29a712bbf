import { EventEmitter } from 'node:events';
import type { Evidence } from '../policy/evidence/evidence.ts';
import type { Explanation, PolicyLevels } from '../policy/levels/resolve.ts';
import type { RegistryAdmin } from './capabilities/registry/index.ts';
import type { StoreAdmin } from './capabilities/storage/index.ts';
import { tellListeners } from './common/listeners.ts';
import { invalidOption } from './common/options.ts';
import { identityDigest, identityOf } from './database/identity.ts';
import { addPlugin, Domain } from './domain.ts';
import type { AuditEvent } from './gate/guard.ts';
import { needsOf } from './install/dependencies.ts';
import type { InstalledAdmin } from './install/installed.ts';
import { examine } from './install/sources.ts';
import type { TrustAdmin } from './install/trust.ts';
import { type LearnedRequest, Learner, underCeiling } from './learning/learner.ts';
import type { Candidate, GrantOptions, PluginSource } from './loading/candidate.ts';
import { readDomainOptions, readLoadOptions, readSource, splitRegion } from './option-schemas.ts';
import type { DomainOptions, HostOptions, LearnOptions, LoadOptions, RunOptions } from './options.ts';
import type { AnyExports, Plugin } from './plugin.ts';
import type { PolicyAdmin } from './policy-admin/index.ts';
import type { HostStats } from './runtime/capacity.ts';
import type { Confinement } from './runtime/confinement.ts';
import { decisionSink, traceLoad } from './runtime/diagnostics.ts';
import type { DomainState } from './runtime/domain-state.ts';
import type { RegionOptions } from './runtime/region.ts';
import { runScript } from './scripts.ts';
import { type Wiring, wire } from './wiring.ts';

/** The options of `host.explain`. */
export interface ExplainOptions extends LoadOptions, RegionOptions {
  /** Levels to judge by in place of the host's, to see what a change would do. */
  readonly policy?: PolicyLevels | undefined;
}

/** Who a plugin is. */
export interface PluginInfo {
  readonly name: string;
  readonly version: string;
  readonly evidence: Evidence;
}

/** A plugin that runs under a ceiling while its demands are noted. */
export interface Learning<T = AnyExports> {
  readonly plugin: Plugin<T>;
  /** From all its calls so far. */
  result(): Promise<LearnedRequest>;
}

/** From the plugin's strongest evidence, so that a namesake does not share the stores of its domain. */
function ownDomainKey({ bundle: { name, url }, evidence }: Candidate): string {
  const known = evidence.publisher ?? evidence.strongName ?? evidence.url;
  return identityDigest(
    identityOf({ name, evidence: known ? evidence : url.startsWith('text:') ? evidence : evidence.with({ url }) }),
  );
}

/** Loads and runs plugins under one policy. It emits 'audit' for each decision. */
export class Host extends EventEmitter<{ audit: [event: AuditEvent] }> {
  readonly #wiring: Wiring;
  #lessons = 0;

  /** @internal */
  constructor(wiring: Wiring) {
    super();
    this.#wiring = wiring;
    const host = this;
    wiring.audit.sinks.add(decisionSink);
    wiring.audit.sinks.add({
      get hearsAllowed(): boolean {
        return host.listenerCount('audit') > 0;
      },
      record: (event) =>
        tellListeners(this, 'audit', event, (err) => wiring.logger.error({ err }, 'An audit listener failed')),
    });
  }

  /** The real path at which relative paths start. */
  get appBase(): string {
    return this.#wiring.shown.appBase;
  }

  /** The real path of the data folder, which may not exist yet. */
  get dataDir(): string {
    return this.#wiring.shown.dataDir;
  }

  /** The second wall that is in force around sandbox processes. */
  get confinement(): Confinement {
    return this.#wiring.shown.confinement;
  }

  /** Reads and changes the policy levels. */
  get policy(): PolicyAdmin {
    return this.#wiring.shown.policy;
  }

  /** Lists and removes plugins' isolated stores. */
  get stores(): StoreAdmin {
    return this.#wiring.shown.stores;
  }

  /** The registry, with no permission needed. */
  get registry(): RegistryAdmin {
    return this.#wiring.shown.registry;
  }

  /** Installs, updates and removes packages. */
  get installed(): InstalledAdmin {
    return this.#wiring.shown.installed;
  }

  /** Decisions of trust, publishers and prompting levels. */
  get trust(): TrustAdmin {
    return this.#wiring.shown.trust;
  }

  /** @internal For the front ends and tests. */
  get internals(): Pick<Wiring, 'specs' | 'logger' | 'gate' | 'audit' | 'refusals'> {
    return this.#wiring;
  }

  /**
   * Loads a file, a folder, a package, its URL, an installed plugin or code in memory into a domain of its own, and runs its top level.
   * An installed one brings along the installed plugins that it needs. Rejects with a ManifestException or
   * SignatureException for a bad source, a PolicyException if it may not run, or what its top level threw.
   */
  async load<T = AnyExports>(source: PluginSource, options: LoadOptions<T> & RegionOptions = {}): Promise<Plugin<T>> {
    const { closing, sources, specs } = this.#wiring;
    closing.throwIfAborted();
    const copy = readLoadOptions('load', options, specs);
    return traceLoad('load', async (identify) => {
      const candidate = await this.#examine(source, copy);
      const bringsOthers = candidate.consent !== undefined && needsOf(candidate.bundle.manifest).length > 0;
      const domain = await this.#openOwnDomain(candidate, copy, !bringsOthers);
      identify(candidate.bundle, domain);
      const unload = (): Promise<void> => domain.end();
      try {
        return await addPlugin(sources, domain, candidate, copy, unload);
      } catch (error) {
        await unload();
        throw error;
      }
    });
  }

  /**
   * Runs a one-off script, in a process of its own, and gives what it returns. It is TypeScript or JavaScript, with
   * top-level `await` and `return`. It rejects as a load and a call would, and leaves nothing behind.
   */
  // biome-ignore lint/suspicious/noExplicitAny: a script may return anything
  async run<Result = any>(code: string, options: RunOptions & RegionOptions = {}): Promise<Result> {
    const { closing, sources, limits } = this.#wiring;
    closing.throwIfAborted();
    const [region, own] = splitRegion(options);
    const open = (candidate: Candidate): Promise<DomainState> => this.#openOwnDomain(candidate, region, true);
    return runScript(sources, { limits, open, close: (domain) => domain.end() }, code, own) as Result;
  }

  /** Loads a plugin to find the permissions that it needs. The ceiling takes the place of its manifest's request. */
  async learn<T = AnyExports>(source: PluginSource, options: LearnOptions<T> = {}): Promise<Learning<T>> {
    const { closing, sources, specs, audit, shown } = this.#wiring;
    closing.throwIfAborted();
    const { with: companions = [], ...own } = readLoadOptions('learn', options, specs);
    const candidate = underCeiling(await this.#examine(source, own));
    // Decisions are told apart by the name of their domain.
    const name = `${candidate.bundle.name} (learning ${++this.#lessons})`;
    const learner = new Learner({ ...shown, specs }, candidate, name);
    const domain = await this.#openOwnDomain(candidate, own, false, name);
    const unload = (): Promise<void> => domain.end().finally(() => audit.sinks.delete(learner));
    audit.sinks.add(learner);
    try {
      for (const companion of companions) await new Domain(domain, sources).load(companion, { limits: own.limits });
      const plugin = await addPlugin<T>(sources, domain, candidate, own, unload);
      const ceiling = plugin.grant;
      return { plugin, result: () => learner.result(ceiling) };
    } catch (error) {
      await unload();
      throw error;
    }
  }

  /** Makes an empty domain. The name is its identity: its stores are found by it in the next run. */
  async createDomain(name: string, options: DomainOptions = {}): Promise<Domain> {
    const { openDomain, sources, specs } = this.#wiring;
    if (typeof name !== 'string' || name === '') invalidOption('A domain needs a name.');
    return new Domain(await openDomain(name, ['named', name], readDomainOptions(options, specs)), sources);
  }

  /** @internal The domain that `load` would make for this plugin, still empty. */
  async createOwnDomain(source: PluginSource, options: LoadOptions & RegionOptions): Promise<Domain> {
    const { sources, specs } = this.#wiring;
    const copy = readLoadOptions('load', options, specs);
    return new Domain(await this.#openOwnDomain(await this.#examine(source, copy), copy, false), sources);
  }

  /** What `load` would grant, and why. None of the plugin's code runs. If it may not run, the result has the `error`. */
  async explain(source: PluginSource, options: ExplainOptions = {}): Promise<Explanation> {
    const { resolver, specs } = this.#wiring.sources;
    const { policy, ...own } = readLoadOptions('explain', options, specs);
    const candidate = await this.#examine(source, own);
    return resolver.decide(candidate, await resolver.termsOf(candidate.bundle.name, {}), policy);
  }

  /** Who a plugin is. None of its code runs. */
  async inspect(source: PluginSource): Promise<PluginInfo> {
    const { bundle, evidence } = await this.#examine(source, {});
    return { name: bundle.name, version: bundle.version, evidence };
  }

  /** What it uses now, of what `capacity` bounds. It asks its processes for current figures, and wakes no plugin. */
  async stats(): Promise<HostStats> {
    const { processes, domains } = this.#wiring;
    const { processes: count, memoryBytes, waiting } = await processes.stats();
    return { processes: count, plugins: domains.pluginCount, memoryBytes, waiting };
  }

  /** Unloads everything, and resolves once all processes have ended and all data is saved. Calls in flight reject. */
  close(): Promise<void> {
    return this.#wiring.close();
  }

  /** The same as `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** `options` have been checked and copied. */
  #examine(source: PluginSource, options: GrantOptions): Promise<Candidate> {
    return examine(this.#wiring.sources, readSource(source), options);
  }

  #openOwnDomain(
    candidate: Candidate,
    { timeZone, locale }: RegionOptions,
    isSolitary: boolean,
    name = candidate.bundle.name,
  ): Promise<DomainState> {
    return this.#wiring.openDomain(name, ['plugin', ownDomainKey(candidate)], { timeZone, locale }, isSolitary);
  }
}

/**
 * Makes a host, which the application loads its plugins into. It reads the policy files, and writes nothing yet.
 * Rejects with ERR_INVALID_OPTION for a bad option, a ManifestException for a broken policy file, and ERR_SETUP if a
 * required wall is missing. An idle host does not keep the process alive.
 */
export async function createHost(options: HostOptions = {}): Promise<Host> {
  return new Host(await wire(options));
}
