import type { Evidence } from '../../policy/evidence/evidence.ts';
import { isInRange } from '../../policy/evidence/version-range.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import type { EffectiveGrant, Principal } from '../../policy/walk/stack-walk.ts';
import { type Limits, resolveLimits } from '../common/limits.ts';
import { Binder } from '../gate/binder.ts';
import type { CallingDomain } from '../gate/capability.ts';
import { bindDeclarations } from '../gate/declared.ts';
import type { Candidate, DomainTerms } from '../grants/resolver.ts';
import type { Kernel } from '../wiring.ts';
import { Assembly, type Counts } from './assembly.ts';
import type { SandboxProcess } from './sandbox-process.ts';
import { unloaded } from './supervisor.ts';

/** A loaded plugin. A reload puts another assembly in it. */
export interface Slot {
  assembly: Assembly;
}

export interface DomainSetup {
  readonly name: string;
  readonly identity: string;
  readonly user: string;
  readonly limits: Limits;
  readonly terms: DomainTerms;
}

/** The plugins that share one sandbox process and may link to each other. */
export class DomainState implements Principal, CallingDomain {
  readonly kernel: Kernel;
  readonly name: string;
  readonly identity: string;
  readonly user: string;
  readonly limits: Limits;
  readonly terms: DomainTerms;
  effective!: EffectiveGrant;
  /** All that may still run, those being replaced too. */
  readonly assemblies = new Set<Assembly>();
  /** By name, in the order of loading. */
  readonly #slots = new Map<string, Set<Slot>>();
  #process: SandboxProcess | undefined;
  #ended: Promise<void> | undefined;

  constructor(kernel: Kernel, setup: DomainSetup, grant: PermissionSet) {
    this.kernel = kernel;
    this.name = setup.name;
    this.identity = setup.identity;
    this.user = setup.user;
    this.limits = setup.limits;
    this.terms = setup.terms;
    this.#adopt(grant);
  }

  get evidence(): Evidence {
    return this.terms.evidence;
  }

  get grant(): PermissionSet {
    return this.effective.grant;
  }

  /** Waits for stops that are under way, since one of them may take the process with it. */
  async process(): Promise<SandboxProcess> {
    for (;;) {
      this.throwIfEnded();
      if (!this.#process || this.#process.hasEnded) this.#process = this.kernel.processes.take();
      const process = this.#process;
      await process.settled();
      if (!process.hasEnded) return process;
    }
  }

  throwIfEnded(): void {
    if (this.#ended) throw unloaded(`Domain "${this.name}"`);
  }

  async add(candidate: Candidate): Promise<Slot> {
    const counts: Counts = { calls: 0, refusals: 0, restarts: 0, cpuMs: 0 };
    const slot = {
      assembly: await this.#assemble(candidate, resolveLimits(this.limits, candidate.options.limits), counts),
    };
    const { name } = candidate.bundle;
    // Before it starts, so that plugins which are loaded together find each other.
    this.#slots.set(name, (this.#slots.get(name) ?? new Set()).add(slot));
    try {
      await slot.assembly.runs.start();
    } catch (error) {
      await this.remove(slot);
      throw error;
    }
    return slot;
  }

  /** If the new code does not start, the old stays. */
  async replace(slot: Slot, candidate: Candidate): Promise<void> {
    const { name, limits, counts } = slot.assembly;
    if (candidate.bundle.name !== name) {
      throw new ManifestException(
        `Plugin "${name}" is now named "${candidate.bundle.name}". Unload it and load it anew.`,
      );
    }
    const next = await this.#assemble(candidate, limits, counts);
    try {
      slot.assembly.runs.throwIfEnded();
      await next.runs.start();
      slot.assembly.runs.throwIfEnded();
    } catch (error) {
      await next.end();
      throw error;
    }
    const previous = slot.assembly;
    slot.assembly = next;
    // Not awaited: one of those calls may be the one that asked for the reload.
    void previous.retire();
  }

  async remove(slot: Slot): Promise<void> {
    const { name, counts } = slot.assembly;
    const namesakes = this.#slots.get(name);
    if (namesakes?.delete(slot) && namesakes.size === 0) this.#slots.delete(name);
    // The versions of one plugin share their counts.
    await Promise.all([...this.assemblies].filter((one) => one.counts === counts).map((one) => one.end()));
  }

  /** The first that was loaded, so that a later namesake cannot take its callers over. */
  findSlot(name: string, range: string, user: Assembly): Slot {
    const namesakes = [...(this.#slots.get(name) ?? [])];
    const slot = namesakes.find(({ assembly }) => isInRange(assembly.version, range));
    if (slot) return slot;
    const versions = namesakes.map(({ assembly }) => assembly.version).join(', ');
    const found = versions
      ? `has only version ${versions}. Load a version that fits`
      : 'has no such plugin. Load it there first';
    throw new ManifestException(
      `Plugin "${user.name}" needs "${name}" ${range}, but the domain "${this.name}" ${found}.`,
    );
  }

  find(name: string, range: string, user: Assembly): Assembly {
    return this.findSlot(name, range, user).assembly;
  }

  findBase(name: string, range: string, heir: Assembly): Slot {
    const slot = this.findSlot(name, range, heir);
    const descendsFromHeir = (base: Assembly): boolean =>
      base.counts === heir.counts || base.bases.some(descendsFromHeir);
    if (descendsFromHeir(slot.assembly))
      throw new ManifestException(`Plugin "${heir.name}" would extend itself through "${name}".`);
    return slot;
  }

  async regrant(): Promise<void> {
    const { resolver } = this.kernel;
    const grant = await resolver.grantOfDomain(this.name, this.terms).catch((error) => {
      this.kernel.logger.error({ err: error, domain: this.name }, 'The domain has lost its grant');
      return PermissionSet.empty;
    });
    this.#adopt(grant);
    for (const assembly of [...this.assemblies]) {
      await resolver.decide(assembly.candidate, this.terms).then(
        (explanation) => assembly.regrant(explanation),
        (error) => assembly.revoke(error),
      );
    }
  }

  end(): Promise<void> {
    this.#ended ??= this.#end();
    return this.#ended;
  }

  async #end(): Promise<void> {
    this.#slots.clear();
    await Promise.all([...this.assemblies].map((assembly) => assembly.end()));
    await this.#process?.end('its domain was unloaded');
    this.kernel.domains.delete(this);
  }

  #adopt(grant: PermissionSet): void {
    this.effective = { grant: grant.withAppendFromWrite(), refused: PermissionSet.empty };
  }

  async #assemble(candidate: Candidate, limits: Limits, counts: Counts): Promise<Assembly> {
    const { policy, resolver, appBase } = this.kernel;
    const binder = new Binder({ appBase, pluginFolder: candidate.bundle.folder });
    const declarations = await bindDeclarations(candidate.bundle.manifest, binder);
    const { levels } = policy;
    const explanation = await resolver.decide(candidate, this.terms);
    // A change of policy reaches only the plugins that are already listed.
    if (levels !== policy.levels) return this.#assemble(candidate, limits, counts);
    this.throwIfEnded();
    if (explanation.error) throw explanation.error;
    const assembly = new Assembly(this, { candidate, explanation, binder, declarations }, limits, counts);
    // One that is missing may still come, as in a cycle. One that is there must fit.
    for (const [name, range] of Object.entries(candidate.bundle.manifest.uses)) {
      if (this.#slots.has(name)) this.findSlot(name, range, assembly);
    }
    this.assemblies.add(assembly);
    return assembly;
  }
}
