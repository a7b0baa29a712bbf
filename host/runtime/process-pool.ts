import { isDeepStrictEqual } from 'node:util';
import { outsideContext } from '../common/async-context.ts';
import type { Log } from '../common/logger.ts';
import { type Confinement, confined, findBubblewrap, nodeCommand } from './confinement.ts';
import { findRuntime, requireRuntime } from './locate.ts';
import { environmentFor, type RegionOptions } from './region.ts';
import { type Command, SandboxProcess } from './sandbox-process.ts';

/** Starting a process takes the application a few milliseconds, which should not be those of the load that took one. */
const REFILL_AFTER_MS = 25;

interface PoolOptions extends RegionOptions {
  readonly confinement?: 'auto' | 'required' | 'off' | undefined;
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

  /** Finds out which walls can be had. */
  static async open(
    { confinement = 'auto', spareProcesses = 1, sandboxCommand, timeZone, locale }: PoolOptions,
    logger: Log,
  ): Promise<ProcessPool> {
    const bubblewrap = await findBubblewrap(confinement, confinement === 'required' ? requireRuntime() : findRuntime());
    const command = (): Command => {
      // Looked up each time: `plugward setup` may have replaced it.
      const runtime = requireRuntime();
      const usual = nodeCommand(runtime);
      const inner = sandboxCommand?.(usual) ?? usual;
      return bubblewrap ? confined(bubblewrap, runtime, inner) : inner;
    };
    return new ProcessPool(command, bubblewrap ? 'bubblewrap' : 'none', spareProcesses, { timeZone, locale }, logger);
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
    this.#refill();
  }

  take({ timeZone = this.#region.timeZone, locale = this.#region.locale }: RegionOptions): SandboxProcess {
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
    await Promise.all(this.#spares.splice(0).map((spare) => spare.process.end('the host was closed')));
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
