import { setTimeout as sleep } from 'node:timers/promises';
import { ManifestException, PlugwardError, PolicyException } from '../../policy/errors.ts';
import type { Evidence } from '../../policy/evidence.ts';
import { PermissionSet } from '../../policy/permission-set.ts';
import type { Explanation } from '../../policy/resolve.ts';
import { checkGrant, type Principal, type Standing } from '../../policy/stack-walk.ts';
import type { ToGuest } from '../../sandbox/wire/messages.ts';
import type { Callable } from '../../sandbox/wire/tokens.ts';
import type { Candidate } from '../arbiter.ts';
import type { LimitException } from '../errors.ts';
import type { Binder } from '../gate/binder.ts';
import type { CallingPlugin } from '../gate/capability.ts';
import type { Chain } from '../gate/chains.ts';
import { checkEntry, checkInheritance, type Declarations, frameFor, TOP_LEVEL } from '../gate/declared.ts';
import { missingExport } from '../gate/linking.ts';
import type { Limits } from '../limits.ts';
import type { Bundle } from '../loading/bundle.ts';
import type { DomainState, Slot } from './domain-state.ts';
import { Instance } from './instance.ts';
import { PluginLog } from './plugin-log.ts';

export interface Invocation {
  /** The chain that the call continues. */
  readonly caller: Chain | undefined;
  /** Who has to meet a LinkDemand. By default the caller; nobody where the application itself calls. */
  readonly linkers?: readonly Chain[];
  readonly signal?: AbortSignal | undefined;
}

interface Judged {
  readonly candidate: Candidate;
  readonly explanation: Explanation;
  readonly binder: Binder;
  readonly declarations: Declarations;
}

export interface Counts {
  calls: number;
  refusals: number;
  restarts: number;
  /** Of runs that have ended. */
  cpuMs: number;
}

const FREE_RESTARTS = 2;
const FIRST_BACK_OFF_MS = 100;
const MAX_BACK_OFF_MS = 10_000;

export const unloaded = (what: string): PlugwardError =>
  new PlugwardError('ERR_UNLOADED', `${what} has been unloaded.`);

/** One bundle with its grant. It outlives its isolates: after a stop, the next call starts a new one. */
export class Assembly implements Principal, CallingPlugin {
  readonly candidate: Candidate;
  readonly domain: DomainState;
  readonly limits: Limits;
  readonly counts: Counts;
  readonly log: PluginLog;
  readonly binder: Binder;
  readonly declarations: Declarations;
  explanation!: Explanation;
  standing!: Standing;
  readonly #bases: readonly Slot[];
  /** Plugins whose start this one's top level is waiting for. */
  readonly #awaited = new Set<Assembly>();
  #ownExports: ReadonlySet<string> = new Set();
  #instance: Instance | undefined;
  #starting: Promise<Instance> | undefined;
  /** Why policy no longer lets it run. */
  #suspension: PolicyException | undefined;
  #failures = 0;
  #failedAt = 0;
  #callsInFlight = 0;
  #onIdle: (() => void) | undefined;
  readonly #ending = new AbortController();

  constructor(
    domain: DomainState,
    { candidate, explanation, binder, declarations }: Judged,
    limits: Limits,
    counts: Counts,
  ) {
    this.binder = binder;
    this.declarations = declarations;
    this.candidate = candidate;
    this.domain = domain;
    this.limits = limits;
    this.counts = counts;
    this.log = new PluginLog(domain.kernel.logger, candidate.bundle, limits.logLines);
    this.#adopt(explanation);
    this.#bases = Object.entries(this.bundle.manifest.extends).map(([name, range]) =>
      domain.findBase(name, range, this),
    );
  }

  get bundle(): Bundle {
    return this.candidate.bundle;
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

  get grant(): PermissionSet {
    return this.standing.grant;
  }

  get refused(): PermissionSet {
    return this.standing.refused;
  }

  get bases(): Assembly[] {
    return this.#bases.map((slot) => slot.assembly);
  }

  get exportNames(): string[] {
    return [...new Set([...this.#ownExports, ...this.bases.flatMap((base) => base.exportNames)])];
  }

  get instance(): Instance | undefined {
    return this.#instance?.isStopped ? undefined : this.#instance;
  }

  topLevelFrame(): Chain {
    return frameFor(this, TOP_LEVEL, undefined);
  }

  async invoke(name: string, args: unknown[], invocation: Invocation): Promise<unknown> {
    const { caller, signal, linkers = caller ? [caller] : [] } = invocation;
    this.#callsInFlight++;
    try {
      let instance = this.#starting ? undefined : this.instance;
      if (!instance) instance = await untilAborted(this.#startFor(caller), signal);
      if (!this.#ownExports.has(name)) return await this.#invokeInherited(name, args, { caller, signal, linkers });
      checkEntry(this, name, caller, linkers);
      this.counts.calls++;
      const functions: Callable[] = [];
      const value = instance.values.encode(args, functions);
      const header = (id: number, chain: number): ToGuest => ['call', id, chain, name];
      const result = await instance.calls.start({ label: name, caller, value, functions, signal, header });
      this.#failures = 0;
      return result;
    } finally {
      if (--this.#callsInFlight === 0) this.#onIdle?.();
    }
  }

  start(): Promise<Instance> {
    this.#starting ??= this.#startInstance().finally(() => {
      this.#starting = undefined;
    });
    return this.#starting;
  }

  holdDeadlines(): () => void {
    return this.instance?.holdDeadlines() ?? (() => {});
  }

  stats(): Counts & { memoryBytes: number } {
    const cpuMs = this.counts.cpuMs + (this.#instance?.usage.cpuMs ?? 0);
    return { ...this.counts, cpuMs, memoryBytes: this.instance?.usage.memoryBytes ?? 0 };
  }

  noteFailure(reason: LimitException): void {
    this.#failures++;
    this.#failedAt = performance.now();
    this.log.trouble(reason, reason.message);
  }

  /** Takes up a new decision of policy. What the plugin no longer holds, it loses at once. */
  async regrant(explanation: Explanation): Promise<void> {
    this.#adopt(explanation);
    const { instance } = this;
    if (!instance) return;
    if (explanation.error) return instance.stop(explanation.error);
    const frame = this.topLevelFrame();
    const domainGrant = this.domain.standing.grant;
    instance.send(['forgetDemands'], { text: '' });
    await instance.handles.closeUnless((needed) => !checkGrant(frame, needed) && needed.isSubsetOf(domainGrant));
  }

  /** For when policy could not be worked out at all. */
  async revoke(cause: unknown): Promise<void> {
    const error = new PolicyException(`Plugin "${this.name}" is suspended: ${(cause as Error).message}`, { cause });
    this.standing = { grant: PermissionSet.empty, refused: PermissionSet.empty };
    this.#suspension = error;
    await this.instance?.stop(error);
  }

  /** Lets calls in flight finish first. */
  async retire(): Promise<void> {
    if (this.#callsInFlight > 0) {
      await new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
    }
    await this.end();
  }

  async end(): Promise<void> {
    this.#ending.abort(unloaded(`Plugin "${this.name}"`));
    await this.#instance?.stop(this.#ending.signal.reason);
    if (!this.domain.assemblies.delete(this)) return;
    this.counts.cpuMs += this.#instance?.usage.cpuMs ?? 0;
    this.#instance = undefined;
  }

  #adopt(explanation: Explanation): void {
    const { allowed, requested } = explanation;
    this.explanation = explanation;
    this.#suspension = explanation.error;
    this.standing = {
      grant: explanation.error ? PermissionSet.empty : explanation.grant.withAppendFromWrite(),
      refused: explanation.refused.withAppendFromWrite(),
      capped: requested && { offered: allowed.withAppendFromWrite(), requested: requested.withAppendFromWrite() },
    };
  }

  /** The heir stands in the chain, and the base's LinkDemand is for the heir's caller too. */
  #invokeInherited(name: string, args: unknown[], { caller, signal, linkers = [] }: Invocation): Promise<unknown> {
    const base = this.bases.find((candidate) => candidate.exportNames.includes(name));
    if (!base) throw missingExport(`Plugin "${this.name}"`, name, this.exportNames);
    checkInheritance(this, ['*']);
    checkEntry(this, name, caller, linkers);
    const { chains } = this.#instance as Instance;
    const frame = chains.pin(caller, name, () => frameFor(this, name, caller));
    chains.unpin(frame);
    return base.invoke(name, args, { caller: frame, signal, linkers: [frame, ...linkers] });
  }

  /** A plugin that waits, while starting, for one that waits for it would hang until the deadline. */
  async #startFor(caller: Chain | undefined): Promise<Instance> {
    const waiters: Assembly[] = [];
    for (let frame = caller; frame; frame = frame.caller) {
      if (frame.export === TOP_LEVEL && frame.plugin.#starting) waiters.push(frame.plugin);
    }
    if (waiters.some((waiter) => this.#waitsFor(waiter))) {
      throw new ManifestException(
        `Plugin "${this.name}" cannot be called yet: its top level is waiting for this very call. Make the call from a function.`,
      );
    }
    for (const waiter of waiters) waiter.#awaited.add(this);
    try {
      return await this.start();
    } finally {
      for (const waiter of waiters) waiter.#awaited.delete(this);
    }
  }

  #waitsFor(other: Assembly): boolean {
    return this === other || [...this.#awaited].some((awaited) => awaited.#waitsFor(other));
  }

  async #startInstance(): Promise<Instance> {
    const { signal } = this.#ending;
    const backOffMs = Math.min(MAX_BACK_OFF_MS, FIRST_BACK_OFF_MS * 2 ** (this.#failures - FREE_RESTARTS - 1));
    const waitMs = this.#failures > FREE_RESTARTS ? this.#failedAt + backOffMs - performance.now() : 0;
    if (waitMs > 0) await sleep(waitMs, undefined, { signal }).catch(() => {});
    signal.throwIfAborted();
    const process = await this.domain.process();
    signal.throwIfAborted();
    if (this.#suspension) throw this.#suspension;
    checkInheritance(this, ['*']);

    if (this.#instance) {
      this.counts.restarts++;
      this.counts.cpuMs += this.#instance.usage.cpuMs;
      this.log.renew();
    }
    const instance = new Instance(this, process);
    this.#instance = instance;
    try {
      const names = await instance.load();
      checkInheritance(this, names);
      this.#ownExports = new Set(names);
      return instance;
    } catch (error) {
      await instance.stop(unloaded(`Plugin "${this.name}"`));
      throw error;
    }
  }
}

function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
