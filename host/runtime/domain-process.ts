import { performance } from 'node:perf_hooks';
import { Deadline } from '../common/deadline.ts';
import { LimitException } from '../common/errors.ts';
import type { OpenCall } from '../gate/interfaces.ts';
import type { Admission, Needs } from './admission.ts';
import type { Occupant, Tenant } from './occupancy.ts';
import type { ProcessPool } from './process-pool.ts';
import type { SandboxProcess } from './sandbox-process.ts';

/** A call or load that needs a plugin to start. */
export interface Waiter {
  readonly plugin: string;
  /** Aborts when that plugin is unloaded. */
  readonly unloaded: AbortSignal;
  /** How long it may wait for room. */
  readonly timeoutMs: number;
  /** The processes of the plugins for which the application makes it, while their calls last. */
  holders(): SandboxProcess[];
  /** The innermost of those calls. */
  readonly outer: OpenCall | undefined;
}

interface Wait extends Waiter {
  deadline?: Deadline | undefined;
  onOver?: () => void;
  refuse(why: string): void;
}

interface Domain {
  throwIfEnded(): void;
  occupantsOf(process: SandboxProcess): Occupant[];
}

const refusedForRoom = new WeakSet<object>();

/** Such a start may work later, unlike one that passed a limit of the plugin's. */
export const isNoRoom = (error: unknown): boolean => refusedForRoom.has(Object(error));

function noRoom(plugin: string, why: string, { capacity }: Admission): LimitException {
  const names = (['processes', 'memoryMb'] as const).filter((name) => capacity[name] !== undefined);
  const bounds = names.map((name) => `capacity.${name} (${capacity[name]})`).join(' or ');
  const error = new LimitException(
    'ERR_LIMIT',
    `There is no room to start plugin "${plugin}": ${why}. Try again later, dispose of references that are done with, or raise ${bounds}.`,
  );
  refusedForRoom.add(error);
  return error;
}

/** The process in which a domain starts its isolates, and the calls that wait until the host has room for one. */
export class DomainProcess implements Tenant {
  readonly #pool: ProcessPool;
  readonly #needs: Needs;
  readonly #domain: Domain;
  readonly #waits = new Set<Wait>();
  #process: SandboxProcess | undefined;
  #claim: Promise<void> | undefined;
  #isQueued = false;
  #users = 0;
  #left: Promise<unknown> | undefined;

  constructor(pool: ProcessPool, needs: Needs, domain: Domain) {
    this.#pool = pool;
    this.#needs = needs;
    this.#domain = domain;
  }

  /** Calls `use` with a process that can take an isolate. Waits for stops under way, which may end the process. */
  async use<T>(use: (process: SandboxProcess) => T): Promise<T> {
    this.#users++;
    try {
      for (;;) {
        this.#domain.throwIfEnded();
        if (!this.#process || this.#process.isSpent) await this.#acquire();
        const process = this.#process;
        await process?.settled();
        if (process && !process.isSpent) return use(process);
      }
    } finally {
      this.#users--;
    }
  }

  /**
   * Waits for a start, and rejects with ERR_LIMIT if the host has no room for it in time. A domain keeps its place in the
   * queue only while something waits here.
   */
  waitFor<T>(start: Promise<T>, describe: () => Waiter): Promise<T> {
    const { admission } = this.#pool;
    if (!admission) return start;
    return new Promise((resolve, reject) => {
      const forget = (): void => {
        this.#waits.delete(wait);
        this.#stopWaiting(wait, admission);
        wait.unloaded.removeEventListener('abort', giveUp);
      };
      const giveUp = (): void => {
        forget();
        reject(wait.unloaded.reason);
      };
      const refuse = (why: string): void => {
        forget();
        reject(noRoom(wait.plugin, why, admission));
      };
      const wait: Wait = { ...describe(), refuse };
      this.#waits.add(wait);
      if (this.#isQueued) this.#startWaiting(wait, admission);
      wait.unloaded.addEventListener('abort', giveUp);
      start.finally(forget).then(resolve, reject);
      if (wait.unloaded.aborted) giveUp();
    });
  }

  /** As `Admission.offerTurn`. */
  offerTurn(process: SandboxProcess | undefined): Promise<void> | undefined {
    return process && this.#pool.admission?.offerTurn(process);
  }

  occupantsOf(process: SandboxProcess): Occupant[] {
    return this.#domain.occupantsOf(process);
  }

  isMovingInto(process: SandboxProcess): boolean {
    return this.#users > 0 && process === this.#process;
  }

  leave(process: SandboxProcess, ended: Promise<void>): void {
    if (process === this.#process) this.#process = undefined;
    this.#left = Promise.all([this.#left, ended]).then(() => {});
  }

  async end(why: string): Promise<void> {
    await Promise.all([this.#process?.end(why), this.#left]);
  }

  #acquire(): Promise<void> | undefined {
    const { admission } = this.#pool;
    this.#process = admission ? undefined : this.#pool.take(this.#needs);
    if (!admission) return undefined;
    this.#claim ??= this.#submit(admission).finally(() => {
      this.#claim = undefined;
    });
    return this.#claim;
  }

  #submit(admission: Admission): Promise<void> {
    return new Promise((resolve, reject) => {
      const leaveQueue = (): void => {
        this.#isQueued = false;
        for (const wait of this.#waits) this.#stopWaiting(wait, admission);
      };
      const nested = (): Wait[] => [...this.#waits].filter(({ holders }) => holders().length > 0);
      this.#isQueued = admission.submit({
        tenant: this,
        needs: this.#needs,
        since: performance.now(),
        isWanted: () => this.#waits.size > 0,
        holders: () => nested().flatMap(({ holders }) => holders()),
        refuseNested() {
          for (const wait of nested()) wait.refuse('every process has a call that waits for such a start');
        },
        grant: (process) => {
          this.#process = process;
          leaveQueue();
          resolve();
        },
        fail(error) {
          leaveQueue();
          reject(error);
        },
      });
      if (this.#isQueued) for (const wait of this.#waits) this.#startWaiting(wait, admission);
    });
  }

  #startWaiting(wait: Wait, admission: Admission): void {
    admission.waiting++;
    wait.deadline = new Deadline(wait.timeoutMs, () => wait.refuse(`no domain was idle within ${wait.timeoutMs} ms`));
    // The plugin whose call it holds up is not stopped for that.
    const over = new Promise<void>((resolve) => {
      wait.onOver = resolve;
    });
    wait.outer?.waitOnOther(over).catch(() => wait.refuse('no domain was idle within the deadline of its caller'));
  }

  #stopWaiting(wait: Wait, admission: Admission): void {
    if (!wait.deadline) return;
    admission.waiting--;
    wait.deadline.cancel();
    wait.deadline = undefined;
    wait.onOver?.();
  }
}
