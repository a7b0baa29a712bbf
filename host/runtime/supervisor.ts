import { AsyncLocalStorage } from 'node:async_hooks';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ManifestException, PlugwardError } from '../../policy/text/errors.ts';
import { type AsyncContext, runInContext } from '../common/async-context.ts';
import { untilAborted } from '../common/queue.ts';
import { ambientInvoker } from '../gate/chains.ts';
import { checkInheritance, TOP_LEVEL } from '../gate/declared.ts';
import type { Gate } from '../gate/gate.ts';
import type { CallOptions, Chain } from '../gate/interfaces.ts';
import type { DomainProcess, Waiter } from './domain-process.ts';
import { Instance, type Runnable, runnable } from './instance.ts';
import type { SandboxProcess } from './sandbox-process.ts';

const FREE_RESTARTS = 2;
const FIRST_BACK_OFF_MS = 100;
const MAX_BACK_OFF_MS = 10_000;

export const unloaded = (what: string): PlugwardError =>
  new PlugwardError('ERR_UNLOADED', `${what} has been unloaded.`);

/** How long a plugin waits to start again, after this many stops with no successful call between them. */
export const backOffMs = (failures: number): number =>
  failures > FREE_RESTARTS ? Math.min(MAX_BACK_OFF_MS, FIRST_BACK_OFF_MS * 2 ** (failures - FREE_RESTARTS - 1)) : 0;

export interface Supervised extends Runnable {
  readonly domain: Runnable['domain'] & {
    readonly isSolitary: boolean;
    readonly process: DomainProcess;
  };
  readonly supervisor: Supervisor;
  readonly loadContext: AsyncContext;
  readonly counts: { restarts: number; cpuMs: number };
  /** The application's part of each start. */
  readonly onStart: (() => unknown) | undefined;
  /** Why policy no longer lets it run. */
  readonly suspension: Error | undefined;
}

interface Welcome {
  readonly plugin: Supervised;
  readonly instance: Instance;
  /** An onStart may start another plugin. */
  readonly outer: Welcome | undefined;
  isOver: boolean;
}

const welcomes = new AsyncLocalStorage<Welcome>();

/** The starts whose `onStart` is running in this async context. Only its calls are let in before it has ended. */
export function startsUnderWay(): Welcome[] {
  const found: Welcome[] = [];
  for (let one = welcomes.getStore(); one; one = one.outer) if (!one.isOver) found.push(one);
  return found;
}

/** The isolates of one plugin, one after another: after a stop, the next call starts a new one. */
export class Supervisor {
  /** The plugin's own functions, once it has started. */
  exports: ReadonlySet<string> | undefined;
  readonly #plugin: Supervised;
  readonly #gate: Gate;
  /** Plugins whose start this one's top level is waiting for. */
  readonly #awaited = new Set<Supervisor>();
  readonly #ending = new AbortController();
  #latest: Instance | undefined;
  #starting: Promise<Instance> | undefined;
  #fallingAsleep: Promise<void> | undefined;
  #failures = 0;
  #failedAt = 0;

  constructor(plugin: Supervised, gate: Gate) {
    this.#gate = gate;
    this.#plugin = plugin;
    setMaxListeners(0, this.#ending.signal);
  }

  /** Also while its top level runs. */
  get current(): Instance | undefined {
    return this.#latest?.isStopped ? undefined : this.#latest;
  }

  get ready(): Instance | undefined {
    if (!this.#starting) return this.current;
    return startsUnderWay().find(({ plugin }) => plugin === this.#plugin)?.instance;
  }

  get isStarting(): boolean {
    return this.#starting !== undefined;
  }

  get isAsleep(): boolean {
    return this.exports !== undefined && !this.#latest && !this.#starting;
  }

  /** Of the run that is not in the plugin's counts yet. */
  get cpuMs(): number {
    return this.#latest?.usage.cpuMs ?? 0;
  }

  noteSuccess(): void {
    this.#failures = 0;
  }

  noteFailure(): void {
    this.#failures++;
    this.#failedAt = performance.now();
  }

  /** A plugin that waits, while starting, for one that waits for it would hang until the deadline. */
  async start(caller?: Chain, { signal, timeoutMs }: CallOptions = {}): Promise<Instance> {
    signal?.throwIfAborted();
    const waiters: Supervisor[] = [];
    for (let frame = caller; frame; frame = frame.caller) {
      const { supervisor } = frame.plugin as Supervised;
      if (frame.export === TOP_LEVEL && supervisor.#starting) waiters.push(supervisor);
    }
    if (waiters.some((waiter) => this.#waitsFor(waiter))) {
      throw new ManifestException(
        `Plugin "${this.#plugin.name}" cannot be called yet: its top level is waiting for this very call. Make the call from a function.`,
      );
    }
    for (const waiter of waiters) waiter.#awaited.add(this);
    // Also after a stop: the top level must not see the request of whoever happens to call next.
    this.#starting ??= runInContext(this.#plugin.loadContext, () => this.#startInstance()).finally(() => {
      this.#starting = undefined;
    });
    try {
      return await this.#plugin.domain.process.waitFor(untilAborted(this.#starting, signal), () =>
        this.#waiter(timeoutMs),
      );
    } finally {
      for (const waiter of waiters) waiter.#awaited.delete(this);
    }
  }

  /** Ends the isolate as no stop does: nothing is counted or held against the plugin. */
  sleep(): Promise<void> {
    const instance = this.#latest;
    if (!instance) return Promise.resolve();
    const { name, counts } = this.#plugin;
    const { cpuMs } = this;
    counts.cpuMs += cpuMs;
    this.#latest = undefined;
    const reason = new PlugwardError('ERR_UNLOADED', `Plugin "${name}" was put to sleep.`);
    this.#fallingAsleep = instance.stop(reason).then(() => {
      counts.cpuMs += instance.usage.cpuMs - cpuMs;
    });
    return this.#fallingAsleep;
  }

  throwIfEnded(): void {
    this.#ending.signal.throwIfAborted();
  }

  async end(): Promise<void> {
    this.#ending.abort(unloaded(`Plugin "${this.#plugin.name}"`));
    await Promise.all([this.#latest?.stop(this.#ending.signal.reason), this.#fallingAsleep]);
    this.#plugin.counts.cpuMs += this.cpuMs;
    this.#latest = undefined;
  }

  #waiter(timeoutMs = this.#plugin.limits.timeoutMs): Waiter {
    const invoker = ambientInvoker.getStore();
    const starts = startsUnderWay();
    const holders = (): SandboxProcess[] => {
      const instances: (Instance | undefined)[] = starts
        .filter(({ isOver }) => !isOver)
        .map(({ instance }) => instance);
      // The context of a capability outlives its call, as in a timer.
      const chain = invoker?.call?.servesApplication ? invoker.chain : undefined;
      for (let frame = chain; frame; frame = frame.caller) instances.push(runnable(frame.plugin).instance);
      return instances.flatMap((instance) => instance?.process ?? []);
    };
    return { plugin: this.#plugin.name, unloaded: this.#ending.signal, timeoutMs, holders, outer: invoker?.call };
  }

  async #welcome(instance: Instance, onStart: () => unknown): Promise<void> {
    const welcome: Welcome = { plugin: this.#plugin, instance, outer: startsUnderWay()[0], isOver: false };
    const [failures, failedAt] = [this.#failures, this.#failedAt];
    try {
      await untilAborted(
        welcomes.run(welcome, async () => onStart()),
        instance.stopped,
      );
      // Its calls show nothing of whether what stopped the plugin has passed.
      [this.#failures, this.#failedAt] = [failures, failedAt];
    } catch (error) {
      this.#failures = failures;
      this.noteFailure();
      throw error;
    } finally {
      welcome.isOver = true;
    }
  }

  #waitsFor(other: Supervisor): boolean {
    return this === other || [...this.#awaited].some((awaited) => awaited.#waitsFor(other));
  }

  #newInstance(process: SandboxProcess): Instance {
    const plugin = this.#plugin;
    this.throwIfEnded();
    if (plugin.suspension) throw plugin.suspension;
    checkInheritance(this.#gate.guard, plugin, ['*']);
    if (this.#latest) {
      plugin.counts.restarts++;
      plugin.counts.cpuMs += this.cpuMs;
      plugin.log.renew();
    }
    this.#latest = new Instance(plugin, process, this.#gate, plugin.domain.isSolitary);
    return this.#latest;
  }

  async #startInstance(): Promise<Instance> {
    const plugin = this.#plugin;
    const waitMs = this.#failedAt + backOffMs(this.#failures) - performance.now();
    if (waitMs > 0) await sleep(waitMs, undefined, { signal: this.#ending.signal }).catch(() => {});
    this.throwIfEnded();
    const instance = await plugin.domain.process.use((process) => this.#newInstance(process));
    try {
      const names = await instance.load();
      checkInheritance(this.#gate.guard, plugin, names);
      this.exports = new Set(names);
      if (plugin.onStart) await this.#welcome(instance, plugin.onStart);
      return instance;
    } catch (error) {
      await instance.stop(unloaded(`Plugin "${plugin.name}"`));
      throw error;
    }
  }
}
