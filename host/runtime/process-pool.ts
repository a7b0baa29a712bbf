import { isDeepStrictEqual } from 'node:util';
import { PlugwardError } from '../../policy/text/errors.ts';
import { outsideContext } from '../common/async-context.ts';
import type { Log, Logger } from '../common/logger.ts';
import { Admission, type Needs, residentBytesOf, type Supply } from './admission.ts';
import type { Capacity, HostStats } from './capacity.ts';
import { type Confinement, confined, nodeCommand } from './confinement.ts';
import { findRuntime, requireRuntime } from './locate.ts';
import { findWall } from './probe.ts';
import { environmentFor, type RegionOptions } from './region.ts';
import { type Command, SandboxProcess } from './sandbox-process.ts';
import { describeGap, warnOfGap } from './wall-advice.ts';

/** Starting a process takes the application a few milliseconds, which should not be those of the load that took one. */
const REFILL_AFTER_MS = 25;
/** Where no spares are wanted, the process that proved the wall waits this long for a first load. */
const PROBE_KEPT_MS = 5000;

interface PoolOptions extends RegionOptions {
  readonly confinement?: 'auto' | 'required' | 'off' | undefined;
  readonly capacity?: Capacity | undefined;
  readonly logger?: Logger | undefined;
  readonly spareProcesses?: number | undefined;
  readonly sandboxCommand?: ((usual: Command) => Command) | undefined;
}

/** Keeps processes started ahead of need. A process serves one domain, and is never handed out again. */
export class ProcessPool implements Supply {
  readonly confinement: Confinement;
  /** Where the host has a `capacity`. Domains then ask it for their processes. */
  readonly admission: Admission | undefined;
  readonly live = new Set<SandboxProcess>();
  readonly #command: (isShared: boolean) => Command;
  readonly #size: number;
  readonly #logger: Log;
  readonly #region: RegionOptions;
  #spares: { process: SandboxProcess; environment: Record<string, string> }[] = [];
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  #warn = (): void => {};

  /** Finds out which wall can be had. Throws ERR_SETUP if one is required and there is none. */
  static async open(options: PoolOptions, logger: Log): Promise<ProcessPool> {
    const { confinement = 'auto', spareProcesses = 1, capacity = {}, sandboxCommand, timeZone, locale } = options;
    const region = { timeZone, locale };
    // Only the probe needs it here, and the first look at the time zone is slow.
    const environment = confinement === 'off' ? {} : environmentFor(region);
    const findOrRequire = confinement === 'required' ? requireRuntime : findRuntime;
    const { wall, gap, started } =
      confinement === 'off' ? {} : await findWall(findOrRequire(), { environment, sandboxCommand, logger });
    if (confinement === 'required' && !wall) {
      await started?.end('a wall is required');
      throw new PlugwardError(
        'ERR_SETUP',
        `confinement is 'required', but there is no wall. ${gap && describeGap(gap)}`,
      );
    }
    const command = (isShared: boolean): Command => {
      // Looked up each time: `plugward setup` may have replaced it.
      const runtime = requireRuntime();
      const usual = nodeCommand(runtime, { isShared });
      return confined(wall, runtime, sandboxCommand?.(usual) ?? usual);
    };
    const pool = new ProcessPool(command, wall?.kind ?? 'none', { spareProcesses, capacity, region }, logger);
    if (gap) pool.#warn = () => warnOfGap(gap, options.logger && logger);
    if (started) pool.#spares.push({ process: pool.#track(started), environment });
    // A host that starts no process ahead may never run a plugin.
    if (spareProcesses > 0) pool.#warn();
    else if (started) pool.#keepBriefly(started);
    pool.#refill();
    return pool;
  }

  private constructor(
    command: (isShared: boolean) => Command,
    confinement: Confinement,
    { spareProcesses, capacity, region }: { spareProcesses: number; capacity: Capacity; region: RegionOptions },
    logger: Log,
  ) {
    this.confinement = confinement;
    this.#command = command;
    this.#size = spareProcesses;
    const isBounded = Object.values(capacity).some((bound) => bound !== undefined);
    this.admission = isBounded ? new Admission(capacity, this) : undefined;
    this.#region = region;
    this.#logger = logger;
  }

  take({ isShared, ...region }: Needs): SandboxProcess {
    this.#warn();
    const environment = this.#environmentFor(region);
    const index = this.#findSpare(environment);
    this.#refillLater();
    return (index < 0 ? undefined : this.#spares.splice(index, 1)[0]?.process) ?? this.#start(environment, isShared);
  }

  hasSpare(region: RegionOptions): boolean {
    return this.#spares.length > 0 && this.#findSpare(this.#environmentFor(region)) >= 0;
  }

  endSpares(): void {
    for (const spare of this.#spares.splice(0)) void spare.process.end('its room was needed');
  }

  async stats(): Promise<Omit<HostStats, 'plugins'>> {
    await Promise.all([...this.live].map((process) => process.measure()));
    const running = [...this.live].filter(({ hasEnded }) => !hasEnded);
    return { processes: running.length, memoryBytes: residentBytesOf(running), waiting: this.admission?.waiting ?? 0 };
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    const ends = this.#spares.splice(0).map(async (spare) => {
      // A bubblewrap that is killed while it sets up can orphan its other half, which PID 1 would have to collect.
      if (process.pid === 1) await spare.process.settled().catch(() => {});
      await spare.process.end('the host was closed');
    });
    const ending = [...this.live].filter(({ hasEnded }) => hasEnded).map(({ whenClosed }) => whenClosed);
    await Promise.all([...ends, ...ending]);
  }

  #keepBriefly(process: SandboxProcess): void {
    const retire = (): void => {
      if (this.#spares.some((spare) => spare.process === process)) void process.end('no load needed it');
    };
    outsideContext(() => setTimeout(retire, PROBE_KEPT_MS).unref());
  }

  #start(environment: Record<string, string>, isShared = false): SandboxProcess {
    // Its events must not inherit the context of whoever happened to need it first.
    return outsideContext(() => this.#track(new SandboxProcess(this.#command(isShared), environment, this.#logger)));
  }

  #track(process: SandboxProcess): SandboxProcess {
    this.live.add(process);
    void process.whenClosed.then(() => {
      this.live.delete(process);
      this.admission?.noteClosed(process);
      // Not for a spare that failed, which would be started again for ever.
      if (this.admission && process.usedAt > 0) this.#refillLater();
    });
    return process;
  }

  #environmentFor({
    timeZone = this.#region.timeZone,
    locale = this.#region.locale,
  }: RegionOptions): Record<string, string> {
    return environmentFor({ timeZone, locale });
  }

  #findSpare(environment: Record<string, string>): number {
    this.#spares = this.#spares.filter((spare) => !spare.process.hasEnded);
    return this.#spares.findIndex((spare) => isDeepStrictEqual(spare.environment, environment));
  }

  #refillLater(): void {
    clearTimeout(this.#timer);
    this.#timer = outsideContext(() => setTimeout(() => this.#refill(), REFILL_AFTER_MS).unref());
  }

  #refill(): void {
    try {
      while (!this.#closed && this.#spares.length < this.#size && (this.admission?.hasRoomForSpare ?? true)) {
        const environment = environmentFor(this.#region);
        this.#spares.push({ process: this.#start(environment), environment });
      }
    } catch (error) {
      // The load that needs a process will fail in the same way, and has someone to tell.
      this.#logger.debug({ err: error }, 'No spare sandbox process');
    }
  }
}
