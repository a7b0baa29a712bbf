import { isDeepStrictEqual } from 'node:util';
import { PlugwardError } from '../../policy/text/errors.ts';
import { outsideContext } from '../common/async-context.ts';
import type { Log, Logger } from '../common/logger.ts';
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
  readonly logger?: Logger | undefined;
  readonly spareProcesses?: number | undefined;
  readonly sandboxCommand?: ((usual: Command) => Command) | undefined;
}

/** Keeps processes started ahead of need. A process serves one domain, and is never handed out again. */
export class ProcessPool {
  readonly confinement: Confinement;
  readonly #command: () => Command;
  readonly #size: number;
  readonly #logger: Log;
  readonly #region: RegionOptions;
  #spares: { process: SandboxProcess; environment: Record<string, string> }[] = [];
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  #warn = (): void => {};

  /** Finds out which wall can be had. Throws ERR_SETUP if one is required and there is none. */
  static async open(options: PoolOptions, logger: Log): Promise<ProcessPool> {
    const { confinement = 'auto', spareProcesses = 1, sandboxCommand, timeZone, locale } = options;
    const region = { timeZone, locale };
    const environment = environmentFor(region);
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
    const command = (): Command => {
      // Looked up each time: `plugward setup` may have replaced it.
      const runtime = requireRuntime();
      const usual = nodeCommand(runtime);
      return confined(wall, runtime, sandboxCommand?.(usual) ?? usual);
    };
    const pool = new ProcessPool(command, wall?.kind ?? 'none', spareProcesses, region, logger);
    if (gap) pool.#warn = () => warnOfGap(gap, options.logger && logger);
    if (started) pool.#spares.push({ process: started, environment });
    // A host that starts no process ahead, such as the command line's, may never run a plugin.
    if (spareProcesses > 0) pool.#warn();
    else if (started) pool.#keepBriefly(started);
    pool.#refill();
    return pool;
  }

  private constructor(
    command: () => Command,
    confinement: Confinement,
    size: number,
    region: RegionOptions,
    logger: Log,
  ) {
    this.confinement = confinement;
    this.#command = command;
    this.#size = size;
    this.#region = region;
    this.#logger = logger;
  }

  take({ timeZone = this.#region.timeZone, locale = this.#region.locale }: RegionOptions): SandboxProcess {
    this.#warn();
    const environment = environmentFor({ timeZone, locale });
    this.#spares = this.#spares.filter((spare) => !spare.process.hasEnded);
    const index = this.#spares.findIndex((spare) => isDeepStrictEqual(spare.environment, environment));
    clearTimeout(this.#timer);
    this.#timer = outsideContext(() => setTimeout(() => this.#refill(), REFILL_AFTER_MS).unref());
    return (index < 0 ? undefined : this.#spares.splice(index, 1)[0]?.process) ?? this.#start(environment);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    const ends = this.#spares.splice(0).map(async (spare) => {
      // A bubblewrap that is killed while it sets up can orphan its other half, which PID 1 would have to collect.
      if (process.pid === 1) await spare.process.settled().catch(() => {});
      await spare.process.end('the host was closed');
    });
    await Promise.all(ends);
  }

  #keepBriefly(process: SandboxProcess): void {
    const retire = (): void => {
      if (this.#spares.some((spare) => spare.process === process)) void process.end('no load needed it');
    };
    outsideContext(() => setTimeout(retire, PROBE_KEPT_MS).unref());
  }

  #start(environment: Record<string, string>): SandboxProcess {
    // Its events must not inherit the context of whoever happened to need it first.
    return outsideContext(() => new SandboxProcess(this.#command(), environment, this.#logger));
  }

  #refill(): void {
    try {
      while (!this.#closed && this.#spares.length < this.#size) {
        const environment = environmentFor(this.#region);
        this.#spares.push({ process: this.#start(environment), environment });
      }
    } catch (error) {
      // The load that needs a process will fail in the same way, and has someone to tell.
      this.#logger.debug({ err: error }, 'No spare sandbox process');
    }
  }
}
