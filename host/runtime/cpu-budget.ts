/** One task may go on with several calls that waited for the same thing, so it gets this much more than one call. */
const TASK_GRACE_MS = 500;

interface Share {
  /** The number of the message that began the call. */
  readonly message: number;
  readonly limitMs: number;
  /** The isolate's clock when it took that message. */
  beganAt: number;
}

/** What a process says of an isolate that has `limits.cpuMs`. */
export interface CpuReport {
  /** All the CPU time that it has used. */
  readonly clockMs: number;
  /** The clock at the start of its latest task. */
  readonly taskMs: number;
  /** How many messages it has taken. */
  readonly taken: number;
}

export function readCpuReport(text: string): CpuReport {
  const [clockMs = NaN, taskMs = NaN, taken = NaN] = text.split(' ', 3).map(Number);
  if (!Number.isFinite(clockMs + taskMs + taken)) throw new RangeError('Malformed CPU report');
  return { clockMs, taskMs, taken };
}

/**
 * Holds the calls of one isolate to `limits.cpuMs`. Only the guest knows which of several calls it is working for, so
 * they are judged together: a call that ends takes with it as much of the time used as it can have used itself, and the
 * rest must fit in the limits of those still open. Calls that each keep to the limit therefore always pass.
 */
export class CpuBudget {
  readonly #limitMs: number;
  /** By call, in the order of their messages. A call that the isolate has not taken yet brings no time. */
  readonly #queued = new Map<number, Share>();
  readonly #begun = new Map<number, Share>();
  #allowedMs = 0;
  #usedMs = 0;
  #clockMs = 0;
  #sent = 0;

  constructor(limitMs: number) {
    this.#limitMs = limitMs;
  }

  /** For every message to the isolate. */
  noteMessage(): void {
    this.#sent++;
  }

  /** Just before the call's message is sent. */
  open(call: number, graceMs = 0): void {
    this.#queued.set(call, { message: this.#sent + 1, limitMs: this.#limitMs + graceMs, beganAt: 0 });
  }

  close(call: number): void {
    const share = this.#begun.get(call);
    this.#queued.delete(call);
    if (!share) return;
    this.#begun.delete(call);
    this.#allowedMs -= share.limitMs;
    const ownMs = Math.min(share.limitMs, this.#clockMs - share.beganAt);
    this.#usedMs = this.#begun.size === 0 ? 0 : Math.max(0, this.#usedMs - ownMs);
  }

  /** Whether the isolate is past its limit. Reports come by two pipes, so one may be older than the last. */
  isSpent({ clockMs, taskMs, taken }: CpuReport): boolean {
    if (this.#begun.size === 0) this.#clockMs = Math.max(this.#clockMs, taskMs);
    for (const [call, share] of this.#queued) {
      if (share.message > taken) break;
      this.#queued.delete(call);
      this.#begun.set(call, share);
      this.#allowedMs += share.limitMs;
      share.beganAt = this.#clockMs;
    }
    if (this.#begun.size > 0) this.#usedMs += Math.max(0, clockMs - this.#clockMs);
    this.#clockMs = Math.max(this.#clockMs, clockMs);
    // Before its first message, it is only being compiled.
    return this.#usedMs > this.#allowedMs || (taken > 0 && clockMs - taskMs > this.#limitMs + TASK_GRACE_MS);
  }
}
