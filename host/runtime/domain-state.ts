import type { Evidence } from '../../policy/evidence/evidence.ts';
import { isInRange } from '../../policy/evidence/version-range.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { Explanation } from '../../policy/levels/resolve.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import type { EffectiveGrant } from '../../policy/walk/stack-walk.ts';
import { type Limits, resolveLimits } from '../common/limits.ts';
import { Binder } from '../gate/binder.ts';
import { bindDeclarations } from '../gate/declared.ts';
import type { HostCapabilities } from '../gate/host-functions.ts';
import type { GuardedDomain } from '../gate/interfaces.ts';
import type { Inspector } from '../inspector/inspector.ts';
import type { InspectOptions } from '../inspector/options.ts';
import type { Candidate } from '../loading/candidate.ts';
import { Assembly, type Judged, LoadedPlugin, type PluginSetup, type RuntimeServices } from './assembly.ts';
import { DomainProcess } from './domain-process.ts';
import type { ProcessPool } from './process-pool.ts';
import type { RegionOptions } from './region.ts';
import type { SandboxProcess } from './sandbox-process.ts';
import { unloaded } from './supervisor.ts';

/** What policy gives one domain and the plugins in it, whenever it is asked. */
export interface DomainGrants {
  readonly evidence: Evidence;
  readonly level: PolicyLevel | undefined;
  /** Another value after each change of policy. */
  readonly revision: unknown;
  ofDomain(): Promise<PermissionSet>;
  /** A plugin that may not run is no exception here: the explanation holds the error. */
  ofPlugin(candidate: Candidate): Promise<Explanation>;
}

export interface DomainSetup {
  readonly name: string;
  readonly identity: string;
  readonly user: string;
  readonly limits: Limits;
  readonly capabilities: HostCapabilities;
  readonly grants: DomainGrants;
  readonly region: RegionOptions;
  /** Whether it holds one plugin and will never hold another. Each run of that plugin then has a process to itself. */
  readonly isSolitary: boolean;
}

/** What a load adds to the terms of its domain. */
export type Additions = {
  readonly [Key in Exclude<keyof PluginSetup, 'limits' | 'inspector'>]?: PluginSetup[Key] | undefined;
} & {
  readonly inspect?: boolean | InspectOptions | undefined;
  /** Gives the load up. */
  readonly signal?: AbortSignal | undefined;
};

const effectiveOf = (grant: PermissionSet): EffectiveGrant => ({
  grant: grant.withAppendFromWrite(),
  refused: PermissionSet.empty,
});

/** Its code is loaded only by applications that debug. */
const openInspector = async (options: InspectOptions): Promise<Inspector> =>
  (await import('../inspector/inspector.ts')).Inspector.open(options);

/** The plugins that share one sandbox process and may link to each other. */
export class DomainState implements GuardedDomain {
  readonly services: RuntimeServices & { readonly processes: ProcessPool };
  readonly name: string;
  readonly identity: string;
  readonly user: string;
  readonly limits: Limits;
  readonly capabilities: HostCapabilities;
  readonly isSolitary: boolean;
  effective: EffectiveGrant;
  readonly process: DomainProcess;
  readonly #grants: DomainGrants;
  /** By name, in the order of loading. */
  readonly #plugins = new Map<string, Set<LoadedPlugin>>();
  #ending: Promise<void> | undefined;
  #onEnded = (): void => {};
  readonly whenEnded = new Promise<void>((resolve) => {
    this.#onEnded = resolve;
  });

  constructor(services: DomainState['services'], setup: DomainSetup, grant: PermissionSet) {
    this.services = services;
    this.name = setup.name;
    this.identity = setup.identity;
    this.user = setup.user;
    this.limits = setup.limits;
    this.capabilities = setup.capabilities;
    this.isSolitary = setup.isSolitary;
    this.process = new DomainProcess(services.processes, { ...setup.region, isShared: !setup.isSolitary }, this);
    this.#grants = setup.grants;
    this.effective = effectiveOf(grant);
  }

  get evidence(): Evidence {
    return this.#grants.evidence;
  }

  get level(): PolicyLevel | undefined {
    return this.#grants.level;
  }

  get grant(): PermissionSet {
    return this.effective.grant;
  }

  /** All that may still run, those being replaced too. */
  get assemblies(): Assembly[] {
    return [...this.#plugins.values()].flatMap((namesakes) => [...namesakes].flatMap((one) => [...one.assemblies]));
  }

  get pluginCount(): number {
    return [...this.#plugins.values()].reduce((sum, { size }) => sum + size, 0);
  }

  has(name: string): boolean {
    return this.#linkable(name).length > 0;
  }

  occupantsOf(process: SandboxProcess): Assembly[] {
    return this.assemblies.filter(({ instance }) => instance?.process === process);
  }

  throwIfEnded(): void {
    if (this.#ending) throw unloaded(`Domain "${this.name}"`);
  }

  async add(
    candidate: Candidate,
    { capabilities, onStart, isLinkable = true, inspect, signal }: Additions = {},
  ): Promise<LoadedPlugin> {
    const { name } = candidate.bundle;
    const limits = resolveLimits(this.limits, candidate.options.limits);
    const inspector = inspect ? await openInspector(inspect === true ? {} : inspect) : undefined;
    const setup = { limits, capabilities: { ...this.capabilities, ...capabilities }, onStart, isLinkable, inspector };
    const { loaded, supervisor } = await this.#assemble(candidate, (judged) => {
      const plugin = new LoadedPlugin(this, setup, judged);
      // Before it starts, so that plugins which are loaded together find each other.
      this.#plugins.set(name, (this.#plugins.get(name) ?? new Set()).add(plugin));
      return plugin.current;
    }).catch((error) => {
      inspector?.close();
      throw error;
    });
    try {
      await supervisor.start(undefined, { signal });
    } catch (error) {
      await this.remove(loaded);
      throw error;
    }
    return loaded;
  }

  /** If the new code does not start, the old stays. Where its `exports` are known, a plugin that sleeps is not woken. */
  async replace(plugin: LoadedPlugin, candidate: Candidate, exports?: ReadonlySet<string>): Promise<void> {
    const { name } = plugin.current;
    if (candidate.bundle.name !== name) {
      throw new ManifestException(
        `Plugin "${name}" is now named "${candidate.bundle.name}". Unload it and load it anew.`,
      );
    }
    const next = await this.#assemble(candidate, (judged) => new Assembly(plugin, judged));
    try {
      plugin.current.supervisor.throwIfEnded();
      if (exports && plugin.current.supervisor.isAsleep) next.supervisor.exports = exports;
      else await next.supervisor.start();
      plugin.current.supervisor.throwIfEnded();
    } catch (error) {
      await next.end();
      throw error;
    }
    const previous = plugin.current;
    plugin.current = next;
    // Not awaited: one of those calls may be the one that asked for the reload.
    void previous.retire();
  }

  async remove(plugin: LoadedPlugin): Promise<void> {
    const { name } = plugin.current;
    const namesakes = this.#plugins.get(name);
    if (namesakes?.delete(plugin) && namesakes.size === 0) this.#plugins.delete(name);
    const ended = [...plugin.assemblies].map((assembly) => assembly.end());
    // After the stop, since a paused plugin goes on when its debugger leaves.
    plugin.setup.inspector?.close();
    await Promise.all(ended);
  }

  /** The first that was loaded, so that a later namesake cannot take its callers over. */
  find(name: string, range: string, user: { readonly name: string }): Assembly {
    const namesakes = this.#linkable(name).map(({ called }) => called);
    const fitting = namesakes.find(({ version }) => isInRange(version, range));
    if (fitting) return fitting;
    const versions = namesakes.map(({ version }) => version).join(', ');
    const found = versions
      ? `has only version ${versions}. Load a version that fits`
      : 'has no such plugin. Load it there first';
    throw new ManifestException(
      `Plugin "${user.name}" needs "${name}" ${range}, but the domain "${this.name}" ${found}.`,
    );
  }

  findBase(name: string, range: string, heir: Assembly): LoadedPlugin {
    const base = this.find(name, range, heir);
    if (!base.lineage.some(({ loaded }) => loaded === heir.loaded)) return base.loaded;
    throw new ManifestException(`Plugin "${heir.name}" would extend itself through "${name}".`);
  }

  async regrant(): Promise<void> {
    const grant = await this.#grants.ofDomain().catch((error) => {
      this.services.logger.error({ err: error, domain: this.name }, 'The domain has lost its grant');
      return PermissionSet.empty;
    });
    this.effective = effectiveOf(grant);
    for (const assembly of this.assemblies) {
      await this.#grants.ofPlugin(assembly.candidate).then(
        (explanation) => assembly.regrant(explanation),
        (error) => assembly.revoke(error),
      );
    }
  }

  end(): Promise<void> {
    this.#ending ??= this.#end().finally(this.#onEnded);
    return this.#ending;
  }

  #linkable(name: string): LoadedPlugin[] {
    return [...(this.#plugins.get(name) ?? [])].filter(({ setup }) => setup.isLinkable);
  }

  async #end(): Promise<void> {
    const { assemblies } = this;
    this.#plugins.clear();
    const ended = assemblies.map((assembly) => assembly.end());
    for (const { inspector } of assemblies) inspector?.close();
    await Promise.all(ended);
    await this.process.end('its domain was unloaded');
  }

  /** `make` runs in the same turn as the last look at policy, since a change reaches only plugins that are listed. */
  async #assemble(candidate: Candidate, make: (judged: Judged) => Assembly): Promise<Assembly> {
    const { bundle } = candidate;
    const binder = new Binder({ appBase: this.services.appBase, pluginFolder: bundle.folder });
    const declarations = await bindDeclarations(bundle.manifest, binder);
    const { revision } = this.#grants;
    const explanation = await this.#grants.ofPlugin(candidate);
    if (revision !== this.#grants.revision) return this.#assemble(candidate, make);
    this.throwIfEnded();
    if (explanation.error) throw explanation.error;
    // One that is missing may still come, as in a cycle. One that is there must fit.
    for (const [name, range] of Object.entries(bundle.manifest.uses)) {
      if (this.has(name)) this.find(name, range, bundle);
    }
    const assembly = make({ candidate, explanation, binder, declarations });
    assembly.loaded.assemblies.add(assembly);
    return assembly;
  }
}
