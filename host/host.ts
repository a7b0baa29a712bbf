import { EventEmitter } from 'node:events';
import type { Evidence } from '../policy/evidence/evidence.ts';
import type { Explanation, PolicyLevels } from '../policy/levels/resolve.ts';
import type { RegistryAdmin } from './capabilities/registry/index.ts';
import type { StoreAdmin } from './capabilities/storage/index.ts';
import { resolveLimits } from './common/limits.ts';
import { invalidOption } from './common/options.ts';
import { digest, identityDigest, identityOf } from './database/identity.ts';
import { Domain } from './domain.ts';
import type { AuditEvent } from './gate/guard.ts';
import type { Candidate } from './grants/resolver.ts';
import { addWithDependencies } from './install/dependencies.ts';
import { InstalledAdmin } from './install/installed.ts';
import type { TrustAdmin } from './install/trust.ts';
import { type LearnedRequest, Learner, underCeiling } from './learning/learner.ts';
import { readDomainOptions, readLoadOptions, readSource } from './option-schemas.ts';
import type { DomainOptions, HostOptions, LearnOptions, LoadOptions } from './options.ts';
import { type AnyExports, Plugin } from './plugin.ts';
import type { PolicyAdmin } from './policy-admin/index.ts';
import type { Confinement } from './runtime/confinement.ts';
import { DomainState } from './runtime/domain-state.ts';
import { Kernel } from './wiring.ts';

export interface ExplainOptions extends LoadOptions {
  /** Levels to judge by in place of the host's, to see what a change would do. */
  readonly policy?: PolicyLevels | undefined;
}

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
  return identityDigest(identityOf({ name, evidence: known ? evidence : evidence.with({ url }) }));
}

export class Host extends EventEmitter<{ audit: [event: AuditEvent] }> {
  readonly installed: InstalledAdmin;
  readonly #kernel: Kernel;
  readonly #learners = new Set<Learner>();
  #lessons = 0;

  /** @internal */
  constructor(kernel: Kernel) {
    super();
    this.#kernel = kernel;
    this.installed = new InstalledAdmin(kernel);
    const host = this;
    kernel.audit = {
      get isHeard(): boolean {
        return host.listenerCount('audit') > 0 || host.#learners.size > 0;
      },
      record: (event) => this.#record(event),
    };
  }

  get appBase(): string {
    return this.#kernel.appBase;
  }

  get dataDir(): string {
    return this.#kernel.dataDir;
  }

  /** The second wall that is in force around sandbox processes. */
  get confinement(): Confinement {
    return this.#kernel.confinement;
  }

  get policy(): PolicyAdmin {
    return this.#kernel.policy;
  }

  get stores(): StoreAdmin {
    return this.#kernel.builtIns.stores;
  }

  get registry(): RegistryAdmin {
    return this.#kernel.builtIns.registry;
  }

  get trust(): TrustAdmin {
    return this.#kernel.trust;
  }

  /** @internal */
  get kernel(): Kernel {
    return this.#kernel;
  }

  /** Loads a plugin into a domain of its own. An installed one brings along the installed plugins that it needs. */
  async load<T = AnyExports>(source: string | URL, options: LoadOptions = {}): Promise<Plugin<T>> {
    this.#kernel.throwIfClosed();
    const candidate = await this.#kernel.resolver.examine(source, options);
    const domain = await this.#openOwnDomain(candidate);
    try {
      return new Plugin(await addWithDependencies(domain, candidate), () => domain.end());
    } catch (error) {
      await domain.end();
      throw error;
    }
  }

  /** Loads a plugin to find the request that it needs. The ceiling takes the place of its manifest's request. */
  async learn<T = AnyExports>(spelled: string | URL, given: LearnOptions = {}): Promise<Learning<T>> {
    const kernel = this.#kernel;
    kernel.throwIfClosed();
    const source = readSource(spelled);
    const { with: companions = [], ...options } = readLoadOptions('learn', given, kernel.specs);
    const candidate = underCeiling(await kernel.resolver.examine(source, options));
    // Decisions are told apart by the name of their domain.
    const name = `${candidate.bundle.name} (learning ${++this.#lessons})`;
    const learner = new Learner(kernel, candidate, name);
    const domain = await this.#openOwnDomain(candidate, name);
    const end = (): Promise<void> => domain.end().finally(() => this.#learners.delete(learner));
    this.#learners.add(learner);
    try {
      for (const companion of companions) await new Domain(domain).load(companion, { limits: options.limits });
      const plugin = new Plugin<T>(await addWithDependencies(domain, candidate), end);
      const ceiling = plugin.grant;
      return { plugin, result: () => learner.result(ceiling) };
    } catch (error) {
      await end();
      throw error;
    }
  }

  /** The name is the domain's identity: its stores are found by it in the next run. */
  async createDomain(name: string, options: DomainOptions = {}): Promise<Domain> {
    if (typeof name !== 'string' || name === '') invalidOption('A domain needs a name.');
    return new Domain(await this.#openDomain(name, ['named', name], readDomainOptions(options, this.#kernel.specs)));
  }

  /** @internal The domain that `load` would make for this plugin, still empty. */
  async createOwnDomain(source: string | URL, options: LoadOptions): Promise<Domain> {
    return new Domain(await this.#openOwnDomain(await this.#kernel.resolver.examine(source, options)));
  }

  /** What `load` would grant, and why. None of the plugin's code runs. */
  async explain(source: string | URL, given: ExplainOptions = {}): Promise<Explanation> {
    const { resolver, specs } = this.#kernel;
    const { policy, ...options } = readLoadOptions('explain', given, specs);
    const candidate = await resolver.examine(source, options);
    return resolver.decide(candidate, await resolver.termsOf(candidate.bundle.name, {}), policy);
  }

  /** Who a plugin is. None of its code runs. */
  async inspect(source: string | URL): Promise<PluginInfo> {
    const { bundle, evidence } = await this.#kernel.resolver.examine(source, {});
    return { name: bundle.name, version: bundle.version, evidence };
  }

  close(): Promise<void> {
    return this.#kernel.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A listener's fault changes no decision, and reaches neither the plugin nor the other listeners. */
  #record(event: AuditEvent): void {
    this.#kernel.refusals?.record(event);
    for (const learner of this.#learners) learner.hear(event);
    for (const listener of this.rawListeners('audit')) {
      const hear = async (): Promise<void> => listener.call(this, event);
      hear().catch((error) => this.#kernel.logger.error({ err: error }, 'An audit listener failed'));
    }
  }

  #openOwnDomain(candidate: Candidate, name = candidate.bundle.name): Promise<DomainState> {
    return this.#openDomain(name, ['plugin', ownDomainKey(candidate)], {});
  }

  async #openDomain(name: string, key: string[], options: DomainOptions): Promise<DomainState> {
    const kernel = this.#kernel;
    const { levels } = kernel.policy;
    const limits = resolveLimits(kernel.limits, options.limits);
    const terms = await kernel.resolver.termsOf(name, options);
    const grant = await kernel.resolver.grantOfDomain(name, terms);
    // A change of policy reaches only the domains that are already listed.
    if (levels !== kernel.policy.levels) return this.#openDomain(name, key, options);
    kernel.throwIfClosed();
    const identity = digest(kernel.applicationId, ...key);
    const domain = new DomainState(kernel, { name, identity, user: options.user ?? kernel.user, limits, terms }, grant);
    kernel.domains.add(domain);
    return domain;
  }
}

export async function createHost(options: HostOptions = {}): Promise<Host> {
  return new Host(await Kernel.open(options));
}
