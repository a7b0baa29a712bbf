// Not the globals, which an application's tests may replace by fakes that never fire.
import { performance } from 'node:perf_hooks';
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { outsideContext } from '../common/async-context.ts';
import { MEGABYTE } from '../common/limits.ts';
import type { Capacity } from './capacity.ts';
import { Occupancy, type Tenant } from './occupancy.ts';
import type { RegionOptions } from './region.ts';
import { type SandboxProcess, USUAL_RESIDENT_BYTES } from './sandbox-process.ts';

/** Nothing tells of a reference that ends or of memory that grows, so these are looked for. */
const POLL_WHILE_WAITING_MS = 20;
const POLL_MS = 100;
/** A domain that is called without a pause keeps its process this long while others wait. */
const TURN_MS = 500;
/** Work that outlives its call has this long to finish before its room is taken. */
const BACKGROUND_GRACE_MS = 1000;
/** The application may have made a call for a plugin without having the plugin wait for it, so a deadlock must last. */
const DEADLOCK_AFTER_MS = 500;

/** What a domain's process must be started with. */
export interface Needs extends RegionOptions {
  readonly isShared: boolean;
}

/** The processes of one host. */
export interface Supply {
  /** All that the system still has, also spares and those that are ending. */
  readonly live: ReadonlySet<SandboxProcess>;
  hasSpare(region: RegionOptions): boolean;
  endSpares(): void;
  take(needs: Needs): SandboxProcess;
}

/** A domain's wish for a process. */
export interface Claim {
  readonly tenant: Tenant;
  readonly needs: Needs;
  readonly since: number;
  /** Whether any call or load still waits for it. */
  isWanted(): boolean;
  /** The processes whose calls wait for it, through the application. */
  holders(): SandboxProcess[];
  /** Fails the calls that have holders. */
  refuseNested(): void;
  grant(process: SandboxProcess): void;
  fail(error: unknown): void;
}

export const residentBytesOf = (processes: Iterable<SandboxProcess>): number =>
  [...processes].reduce((sum, { residentBytes }) => sum + residentBytes, 0);

/** Keeps a host within its capacity: it grants processes in turn, and puts idle domains to sleep to make room. */
export class Admission {
  /** Calls and loads, which their domains count here. */
  waiting = 0;
  readonly capacity: Capacity;
  readonly #supply: Supply;
  readonly #queue = new Set<Claim>();
  readonly #occupancies = new Map<SandboxProcess, Occupancy>();
  /** When each was first found working in the background, since room became short. */
  readonly #workingSince = new Map<Occupancy, number>();
  #timer: NodeJS.Timeout | undefined;
  #isDue = false;
  #isMakingRoom = false;

  constructor(capacity: Capacity, supply: Supply) {
    this.capacity = capacity;
    this.#supply = supply;
  }

  get hasRoomForSpare(): boolean {
    return this.#queue.size === 0 && this.#fits([...this.#supply.live], 1);
  }

  /** Settles the claim at once if it can. Gives whether it has to wait. */
  submit(claim: Claim): boolean {
    const mustWait = this.#queue.size > 0 || !this.#tryGrant(claim);
    if (mustWait) this.#queue.add(claim);
    this.#reviewSoon();
    return mustWait;
  }

  noteClosed(process: SandboxProcess): void {
    this.#occupancies.delete(process);
    this.#reviewSoon();
  }

  /**
   * For when a call has ended. A caller that calls again at once would never leave its domain idle for long enough to be
   * seen, so once its turn is over it must await the result of this.
   */
  offerTurn(process: SandboxProcess): Promise<void> | undefined {
    if (this.#queue.size === 0) return undefined;
    this.#reviewSoon();
    const [first] = this.#queue;
    const occupancy = this.#occupancies.get(process);
    if (!first || !occupancy || performance.now() - Math.max(first.since, occupancy.since) < TURN_MS) return undefined;
    return this.#isShort() ? outsideContext(() => this.#reclaim(occupancy, 'any')) : undefined;
  }

  #fits(processes: SandboxProcess[], more: number): boolean {
    const { processes: most = Infinity, memoryMb = Infinity } = this.capacity;
    if (processes.length + more > most) return false;
    // One process may always start, or a small bound would let nothing run.
    return processes.length === 0 || residentBytesOf(processes) + more * USUAL_RESIDENT_BYTES <= memoryMb * MEGABYTE;
  }

  /** Whether more must sleep, beyond those that are on their way out. */
  #isShort(): boolean {
    const staying = [...this.#supply.live].filter((one) => !one.hasEnded && !this.#occupancies.get(one)?.isLeaving);
    return !this.#fits(staying, this.#queue.size);
  }

  #tryGrant(claim: Claim): boolean {
    if (!this.#supply.hasSpare(claim.needs) && !this.#fits([...this.#supply.live], 1)) return false;
    try {
      const process = this.#supply.take(claim.needs);
      this.#occupancies.set(process, new Occupancy(process, claim.tenant));
      claim.grant(process);
    } catch (error) {
      claim.fail(error);
    }
    return true;
  }

  #reviewSoon(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    outsideContext(() => setImmediate(() => this.#review()));
  }

  #review(): void {
    this.#isDue = false;
    this.#serveQueue();
    if (this.#isShort()) this.#supply.endSpares();
    if (this.#isShort()) void this.#makeRoom();
    else this.#workingSince.clear();
    this.#breakDeadlock();
    this.#sleepLongIdle();

    clearTimeout(this.#timer);
    const { memoryMb, idleMs } = this.capacity;
    const isWatching = this.#occupancies.size > 0 && (memoryMb ?? idleMs) !== undefined;
    if (this.#queue.size === 0 && !isWatching) return;
    this.#timer = setTimeout(() => this.#review(), this.#queue.size > 0 ? POLL_WHILE_WAITING_MS : POLL_MS).unref();
  }

  /** In the order of arrival, except that a claim which holds up a running call goes first. */
  #serveQueue(): void {
    const [nested, plain]: [Claim[], Claim[]] = [[], []];
    for (const claim of this.#queue) {
      if (claim.isWanted()) (claim.holders().length > 0 ? nested : plain).push(claim);
      else if (this.#queue.delete(claim)) claim.fail(new Error('Nothing waits for this start any longer.'));
    }
    for (const claim of [...nested, ...plain]) {
      if (!this.#tryGrant(claim)) return;
      this.#queue.delete(claim);
    }
  }

  async #makeRoom(): Promise<void> {
    if (this.#isMakingRoom) return;
    this.#isMakingRoom = true;
    const idle = [...this.#occupancies.values()].filter(({ isIdle }) => isIdle).sort((a, b) => a.usedAt - b.usedAt);
    for (const which of ['quiet', 'any'] as const) {
      for (const occupancy of idle) if (this.#isShort()) await this.#reclaim(occupancy, which);
    }
    this.#isMakingRoom = false;
  }

  #reclaim(occupancy: Occupancy, which: 'quiet' | 'any'): Promise<void> {
    return occupancy.trySleep((isWorking) => {
      if (!isWorking) return this.#isShort();
      const now = performance.now();
      const since = this.#workingSince.get(occupancy) ?? now;
      this.#workingSince.set(occupancy, since);
      return which === 'any' && now - Math.min(since, occupancy.usedAt) >= BACKGROUND_GRACE_MS && this.#isShort();
    });
  }

  /** If every process waits for a claim, none will ever be free. The latest such claim fails, which lets its caller end. */
  #breakDeadlock(): void {
    const nested = [...this.#queue].filter((claim) => claim.holders().length > 0);
    const latest = nested.at(-1);
    if (!latest || performance.now() - (nested[0] ?? latest).since < DEADLOCK_AFTER_MS) return;
    const holders = new Set(nested.flatMap((claim) => claim.holders()));
    const isStuck = (process: SandboxProcess): boolean => {
      const occupancy = this.#occupancies.get(process);
      return holders.has(process) && occupancy !== undefined && !occupancy.isIdle && !occupancy.isLeaving;
    };
    if ([...this.#supply.live].every(isStuck)) latest.refuseNested();
  }

  #sleepLongIdle(): void {
    const { idleMs } = this.capacity;
    if (idleMs === undefined) return;
    const now = performance.now();
    for (const occupancy of this.#occupancies.values()) {
      if (now - Math.max(occupancy.usedAt, occupancy.foundWorkingAt) < idleMs) continue;
      void occupancy.trySleep((isWorking) => !isWorking);
    }
  }
}
