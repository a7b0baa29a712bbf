import type { Evidence } from '../../policy/evidence/evidence.ts';
import { isInRange } from '../../policy/evidence/version-range.ts';
import type { Explanation } from '../../policy/levels/resolve.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { hideDetail, ManifestException, PolicyException } from '../../policy/text/errors.ts';
import type { SecurityException } from '../../policy/walk/security-exception.ts';
import type { EffectiveGrant } from '../../policy/walk/stack-walk.ts';
import type { ToGuest } from '../../sandbox/wire/messages.ts';
import type { Bundle, Manifest } from '../bundling/bundle.ts';
import type { LimitException } from '../common/errors.ts';
import type { Limits } from '../common/limits.ts';
import type { Log } from '../common/logger.ts';
import { Secrets } from '../common/secrets.ts';
import type { Binder } from '../gate/binder.ts';
import { applicationContext } from '../gate/chains.ts';
import { checkEntry, checkInheritance, frameFor } from '../gate/declared.ts';
import type { Gate } from '../gate/gate.ts';
import type { Guard } from '../gate/guard.ts';
import type { HostCapabilities } from '../gate/host-functions.ts';
import type { Chain, Declarations, GuardedDomain, Invocation } from '../gate/interfaces.ts';
import { missingExport } from '../gate/linking.ts';
import type { Inspector } from '../inspector/inspector.ts';
import type { Candidate } from '../loading/candidate.ts';
import { publishSleep, publishStop, traceCall, tracesCalls } from './diagnostics.ts';
import type { DomainProcess } from './domain-process.ts';
import { type CopiedArguments, copyArguments, type Instance, withArguments } from './instance.ts';
import type { BackgroundWork, Occupant } from './occupancy.ts';
import { platform } from './platform.ts';
import { PluginLog } from './plugin-log.ts';
import { type Supervised, Supervisor, startsUnderWay } from './supervisor.ts';
import { Values } from './values.ts';

export interface RuntimeServices {
  readonly appBase: string;
  readonly logger: Log;
  readonly gate: Gate;
}

interface Home extends GuardedDomain {
  readonly services: RuntimeServices;
  readonly isSolitary: boolean;
  readonly process: DomainProcess;
  findBase(name: string, range: string, heir: Assembly): LoadedPlugin;
}

export interface Judged {
  readonly candidate: Candidate;
  readonly explanation: Explanation;
  readonly binder: Binder;
  readonly declarations: Declarations;
}

/** What the application says of one plugin, beyond its grant. */
export interface PluginSetup {
  readonly limits: Limits;
  readonly capabilities: HostCapabilities;
  /** Whether other plugins can link to it. */
  readonly isLinkable: boolean;
  readonly onStart: ((plugin: LoadedPlugin) => unknown) | undefined;
  /** Where a debugger reaches it, if one may. */
  readonly inspector: Inspector | undefined;
}

/** One plugin from its load to its unload: what stays the same through its reloads. */
export class LoadedPlugin {
  /** `cpuMs` is of the runs that have ended. */
  readonly counts = { calls: 0, refusals: 0, restarts: 0, cpuMs: 0 };
  /** Its versions that may still run, also one that is starting or being replaced. */
  readonly assemblies = new Set<Assembly>();
  readonly domain: Home;
  readonly setup: PluginSetup;
  current: Assembly;
  /** Hears that the current version was stopped, at a limit or by a crash. */
  onStop: ((reason: LimitException) => void) | undefined;

  constructor(domain: Home, setup: PluginSetup, first: Judged) {
    this.domain = domain;
    this.setup = setup;
    this.current = new Assembly(this, first);
  }

  /** The version that calls go to: the current one, or from within the `onStart` of a reload, the new one. */
  get called(): Assembly {
    if (this.assemblies.size < 2) return this.current;
    const starting = startsUnderWay().map(({ plugin }) => plugin);
    return [...this.assemblies].find((assembly) => starting.includes(assembly)) ?? this.current;
  }
}

const NOTHING: EffectiveGrant = { grant: PermissionSet.empty, refused: PermissionSet.empty };

const unknownPlace = (): undefined => undefined;

function withoutCode({ name, version, manifest, hash, url, folder, mounts, signer, warnings }: Bundle): Bundle {
  const kept = { name, version, manifest, hash, url, folder, mounts, warnings, ...(signer && { signer }) };
  return { ...kept, code: '', assets: [], watched: [], locate: unknownPlace };
}

/** One version of a plugin: a bundle with its grant. It outlives its isolates. */
export class Assembly implements Supervised, Occupant {
  candidate: Candidate;
  readonly loaded: LoadedPlugin;
  readonly supervisor: Supervisor;
  readonly loadContext = applicationContext();
  readonly servers = new Set<Instance>();
  hasEnded = false;
  readonly values: Values;
  readonly domain: Home;
  readonly limits: Limits;
  readonly counts: LoadedPlugin['counts'];
  readonly capabilities: HostCapabilities;
  readonly onStart: (() => unknown) | undefined;
  readonly log: PluginLog;
  readonly binder: Binder;
  readonly declarations: Declarations;
  explanation!: Explanation;
  effective!: EffectiveGrant;
  readonly #bases: readonly LoadedPlugin[];
  readonly #guard: Guard;
  suspension: PolicyException | undefined;
  #callsInFlight = 0;
  #onIdle: (() => void) | undefined;

  constructor(loaded: LoadedPlugin, { candidate, explanation, binder, declarations }: Judged) {
    const { domain, setup, counts } = loaded;
    const { limits, onStart } = setup;
    this.capabilities = setup.capabilities;
    this.onStart = onStart && (() => onStart(loaded));
    const { appBase, logger, gate } = domain.services;
    this.loaded = loaded;
    this.#guard = gate.guard;
    this.supervisor = new Supervisor(this, gate);
    this.binder = binder;
    this.declarations = declarations;
    this.candidate = candidate;
    this.domain = domain;
    this.limits = limits;
    this.counts = counts;
    this.values = new Values(this, appBase);
    this.log = new PluginLog(logger, this, limits.logLines);
    for (const warning of this.bundle.warnings) logger.warn({ plugin: this.name }, warning);
    this.#adopt(explanation);
    this.#bases = Object.entries(this.manifest.extends).map(([name, range]) => domain.findBase(name, range, this));
  }

  get bundle(): Bundle {
    return this.candidate.bundle;
  }

  get manifest(): Manifest {
    return this.bundle.manifest;
  }

  get evidence(): Evidence {
    return this.candidate.evidence;
  }

  get name(): string {
    return this.bundle.name;
  }

  get version(): string {
    return this.bundle.version;
  }

  get folder(): string {
    return this.bundle.folder;
  }

  get assets(): readonly string[] {
    return this.bundle.assets;
  }

  get mounts(): ReadonlyMap<string, string> {
    return this.bundle.mounts;
  }

  get secrets(): Secrets {
    return Secrets.of(this.candidate.options);
  }

  get grant(): PermissionSet {
    return this.effective.grant;
  }

  get refused(): PermissionSet {
    return this.effective.refused;
  }

  get bases(): Assembly[] {
    return this.#bases.map((base) => base.current);
  }

  get exportNames(): string[] {
    return [...new Set([...(this.supervisor.exports ?? []), ...this.bases.flatMap((base) => base.exportNames)])];
  }

  /** Itself and its bases at any remove, any of which a reload may replace. */
  get lineage(): Assembly[] {
    return [this, ...this.bases.flatMap((base) => base.lineage)];
  }

  get instance(): Instance | undefined {
    return this.supervisor.current;
  }

  get inspector(): Inspector | undefined {
    return this.loaded.setup.inspector;
  }

  get isIdle(): boolean {
    return this.#callsInFlight === 0 && !this.supervisor.isStarting && (this.instance?.isIdle ?? true);
  }

  async backgroundWork(): Promise<BackgroundWork | undefined> {
    return this.instance?.backgroundWork();
  }

  sleep(interrupted: BackgroundWork | undefined): Promise<void> {
    const asleep = this.supervisor.sleep();
    if (interrupted) {
      const message = `Plugin "${this.name}" was put to sleep to make room, with work in the background (${interrupted}). A live reference would keep it awake.`;
      this.domain.services.logger.warn({ plugin: this.name }, message);
    }
    this.bundle.compact?.();
    publishSleep(this, interrupted);
    return asleep;
  }

  invoke(name: string, args: unknown[] | CopiedArguments, invocation: Invocation): Promise<unknown> {
    if (!tracesCalls()) return this.#invoke(name, args, invocation);
    return traceCall(this, name, () => this.#invoke(name, args, invocation));
  }

  async #invoke(name: string, args: unknown[] | CopiedArguments, invocation: Invocation): Promise<unknown> {
    const { caller, linkers } = invocation;
    this.#callsInFlight++;
    try {
      const { supervisor } = this;
      supervisor.throwIfEnded();
      if (!supervisor.exports) await this.#startFor(invocation);
      if (!supervisor.exports?.has(name)) return await this.#invokeInherited(name, args, invocation);
      const addressee = this.instance;
      // Copied before any wait for a restart, in which the caller could change them.
      const copied = Array.isArray(args) ? copyArguments(this.values, addressee, args) : args;
      const result = await withArguments(copied, async (value, outbound) => {
        const instance = supervisor.ready ?? (await this.#startFor(invocation));
        if (outbound.goesHome && instance !== addressee)
          throw platform.expired(`Plugin "${this.name}" was stopped, and its references ended.`);
        // A base may have been reloaded, with other demands.
        if (this.#bases.length > 0) checkInheritance(this.#guard, this, ['*', name]);
        checkEntry(this.#guard, this, name, caller, linkers);
        this.counts.calls++;
        const header = (id: number, chain: number): ToGuest => ['call', id, chain, name];
        return instance.calls.start({ ...invocation, label: name, value, outbound, header });
      });
      supervisor.noteSuccess();
      return result;
    } finally {
      if (--this.#callsInFlight === 0) this.#onIdle?.();
      const turn = this.domain.process.offerTurn(this.instance?.process);
      if (turn) await turn;
    }
  }

  /** A debugger can hold a start up, and the deadline of the top level reaches none of those who wait for it. */
  #startFor({ caller, options, waiting = [] }: Invocation): Promise<Instance> {
    const started = this.supervisor.start(caller, options);
    if (!this.inspector) return started;
    for (const call of waiting) call?.hold();
    return started.finally(() => {
      for (const call of waiting) call?.release();
    });
  }

  stats(): LoadedPlugin['counts'] & { memoryBytes: number } {
    const cpuMs = this.counts.cpuMs + this.supervisor.cpuMs;
    return { ...this.counts, cpuMs, memoryBytes: this.instance?.usage.memoryBytes ?? 0 };
  }

  noteRefusal(exception: SecurityException): void {
    this.counts.refusals++;
    this.log.refusal(exception);
  }

  noteFailure(reason: LimitException): void {
    this.supervisor.noteFailure();
    this.log.trouble(reason, reason.message);
    publishStop(this, reason);
    // Later, so that a listener which starts it again finds this stop complete.
    if (this.loaded.current === this) setImmediate(() => this.hasEnded || this.loaded.onStop?.(reason));
  }

  /** Takes up a new decision of policy. One that may no longer run is stopped at once. */
  async regrant(explanation: Explanation): Promise<void> {
    if (this.hasEnded) return;
    this.#adopt(explanation);
    if (explanation.error) await this.instance?.stop(explanation.error);
  }

  /** For when policy could not be worked out at all. */
  async revoke(cause: unknown): Promise<void> {
    const error = new PolicyException(`Plugin "${this.name}" is suspended: ${(cause as Error).message}`, { cause });
    this.effective = NOTHING;
    this.suspension = hideDetail(error, `Plugin "${this.name}" is suspended.`);
    await this.instance?.stop(error);
  }

  /** Lets calls in flight finish first. */
  async retire(): Promise<void> {
    if (this.#callsInFlight > 0) {
      await new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
    }
    const { instance } = this;
    if (instance) instance.references.hasEnded = true;
    await instance?.calls.whenIdle();
    await this.end();
  }

  async end(): Promise<void> {
    // Work that other plugins go on doing for it would keep a grant that no change of policy reaches.
    this.hasEnded = true;
    this.effective = NOTHING;
    const servers = [...this.servers];
    this.servers.clear();
    for (const server of servers) server.clients.delete(this);
    await Promise.all([this.supervisor.end(), ...servers.map((server) => server.recheck())]);
    this.loaded.assemblies.delete(this);
    // Other plugins may keep chains that name this one, and those must not keep its code.
    this.candidate = { ...this.candidate, bundle: withoutCode(this.bundle) };
  }

  #adopt(explanation: Explanation): void {
    this.explanation = explanation;
    this.suspension = explanation.error;
    this.effective = {
      grant: explanation.error ? PermissionSet.empty : explanation.grant.withAppendFromWrite(),
      refused: explanation.refused.withAppendFromWrite(),
    };
  }

  /** The heir stands in the chain, and the base's LinkDemand is for the heir's caller too. */
  #invokeInherited(name: string, args: unknown[] | CopiedArguments, invocation: Invocation): Promise<unknown> {
    const { caller, linkers } = invocation;
    if (this.suspension) throw this.suspension;
    const base = this.bases.find((candidate) => candidate.exportNames.includes(name));
    if (!base) throw missingExport(`Plugin "${this.name}"`, name, this.exportNames);
    checkRange(base, this.manifest.extends[base.name] as string, this);
    checkInheritance(this.#guard, this, ['*']);
    checkEntry(this.#guard, this, name, caller, linkers);
    const make = (): Chain => frameFor(this, name, caller);
    const chains = this.instance?.chains;
    const frame = chains?.pin(caller, name, make) ?? make();
    chains?.unpin(frame);
    return base.invoke(name, args, { ...invocation, caller: frame, linkers: [frame, ...linkers] });
  }
}

/** A base fits when its heir is loaded, and may be reloaded as another version later. */
function checkRange(base: Assembly, range: string, heir: Assembly): void {
  if (isInRange(base.version, range)) return;
  throw new ManifestException(
    `Plugin "${heir.name}" extends "${base.name}" ${range}, which has been reloaded as version ${base.version}. Reload either in a version that fits.`,
  );
}
