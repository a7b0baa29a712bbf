import { getHeapStatistics } from 'node:v8';
import { allowance, CHARGED_WAIT_MS, millisecondsOf, nowMs, REPORT_MS, TICK_MS } from './watch-rules.ts';

export interface Watched {
  readonly memoryMb: number;
  /** What the process keeps for it: messages that it has not taken yet, and the state of its computations. */
  readonly heldBytes: number;
  outOfMemory(): void;
  reportBusy(milliseconds: number): void;
  reportCpu(): void;
}

interface Account {
  runningSince: number | undefined;
  /** Set while it stands still for the host, or sleeps. */
  blockedSince: number | undefined;
  busyMs: number;
  /** Its part of the process's CPU time, up to the last tick. */
  cpuMs: number;
  unreportedMs: number;
  residentBytes: number;
}

export function relayBytes(): number {
  const relay = getHeapStatistics();
  return relay.total_physical_size + relay.external_memory;
}

/** The process's resident size, less what the relay itself holds. */
export const residentInIsolates = (): number => process.memoryUsage.rss() - relayBytes();

/**
 * Accounts for what V8's limits miss: time spent between calls, and memory outside the heap (WebAssembly, resizable
 * buffers, Intl). The system reports only the whole process, so growth is charged to the isolates that ran meanwhile.
 */
export class Watch {
  readonly #living: ReadonlyMap<unknown, Watched>;
  readonly #accounts = new WeakMap<Watched, Account>();
  readonly #active = new Map<Watched, Account>();
  readonly #onTick: () => void;
  #resident = residentInIsolates();
  #cpuMs = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(living: ReadonlyMap<unknown, Watched>, onTick: () => void) {
    this.#living = living;
    this.#onTick = onTick;
  }

  /** Its part of the process's CPU time. Since the last tick, all its running time counts. */
  cpuPartOf(isolate: Watched): number {
    const account = this.#accountOf(isolate);
    this.#bookTime(account);
    return account.cpuMs + account.busyMs;
  }

  started(isolate: Watched): void {
    const account = this.#accountOf(isolate);
    account.runningSince = nowMs();
    this.#active.set(isolate, account);
    if (this.#timer) return;
    const resident = residentInIsolates();
    if (resident < this.#resident) this.#credit(this.#resident - resident);
    this.#resident = resident;
    this.#cpuMs = millisecondsOf(process.cpuUsage());
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
  }

  finished(isolate: Watched): void {
    const account = this.#accountOf(isolate);
    this.#bookTime(account);
    account.runningSince = undefined;
  }

  setBlocked(isolate: Watched, isBlocked: boolean): void {
    const account = this.#accountOf(isolate);
    this.#bookTime(account);
    account.blockedSince = isBlocked ? nowMs() : undefined;
  }

  #accountOf(isolate: Watched): Account {
    const account = this.#accounts.get(isolate) ?? {
      runningSince: undefined,
      blockedSince: undefined,
      busyMs: 0,
      cpuMs: 0,
      unreportedMs: 0,
      residentBytes: 0,
    };
    this.#accounts.set(isolate, account);
    return account;
  }

  #bookTime(account: Account): void {
    if (account.runningSince === undefined) return;
    const now = nowMs();
    const { runningSince, blockedSince } = account;
    if (blockedSince === undefined) account.busyMs += now - runningSince;
    else account.unreportedMs += Math.max(0, Math.min(now, blockedSince + CHARGED_WAIT_MS) - runningSince);
    account.runningSince = now;
  }

  #tick(): void {
    this.#onTick();
    if (this.#active.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
      return;
    }
    const resident = residentInIsolates();
    const growth = resident - this.#resident;
    this.#resident = resident;
    if (growth < 0) this.#credit(-growth);

    let totalMs = Number.MIN_VALUE;
    for (const account of this.#active.values()) {
      this.#bookTime(account);
      totalMs += account.busyMs;
    }
    const cpuMs = millisecondsOf(process.cpuUsage());
    // Less than 1 where the isolates had to wait for a core.
    const cpuPerMs = Math.min(1, (cpuMs - this.#cpuMs) / totalMs);
    this.#cpuMs = cpuMs;
    for (const [isolate, account] of this.#active) {
      account.cpuMs += account.busyMs * cpuPerMs;
      account.residentBytes += Math.max(growth, 0) * (account.busyMs / totalMs);
      account.unreportedMs += account.busyMs;
      account.busyMs = 0;
      if (account.unreportedMs >= REPORT_MS) {
        isolate.reportBusy(account.unreportedMs);
        account.unreportedMs = 0;
      }
      if (account.runningSince === undefined) this.#active.delete(isolate);
      else isolate.reportCpu();
      if (account.residentBytes + isolate.heldBytes > allowance(isolate.memoryMb)) isolate.outOfMemory();
    }
  }

  /** Nothing says who gave memory back, so each isolate is credited in step with what it was charged. */
  #credit(bytes: number): void {
    const accounts = Array.from(this.#living.values(), (isolate) => this.#accountOf(isolate));
    const total = accounts.reduce((sum, account) => sum + account.residentBytes, 0);
    for (const account of accounts) account.residentBytes *= total > bytes ? 1 - bytes / total : 0;
  }
}
