// Not the globals, which an application's tests may replace by fakes that never fire.
import { performance } from 'node:perf_hooks';
import { clearInterval, setImmediate, setInterval } from 'node:timers';
import { outsideContext } from './async-context.ts';

const TICK_MS = 20;
/** An event loop that takes longer to turn was blocked, or its process was suspended. */
export const STALL_MS = 75;

/**
 * A countdown that stands still while it is held, and while the application is blocked or suspended: nobody can
 * answer an application that does not listen. It keeps the process alive, and expires outside any async context.
 */
export class Deadline {
  static readonly #running = new Set<Deadline>();
  static #ticker: NodeJS.Timeout | undefined;
  static #tickedAt = 0;

  leftMs: number;
  readonly #onExpiry: () => void;
  #countedTo = 0;
  #holds = 0;
  #ended = false;

  constructor(milliseconds: number, onExpiry: () => void) {
    this.leftMs = milliseconds;
    this.#onExpiry = onExpiry;
    this.#run();
  }

  get isHeld(): boolean {
    return this.#holds > 0;
  }

  /** Each `hold` needs its `release`. */
  hold(): void {
    if (this.#holds++ === 0) Deadline.#running.delete(this);
  }

  release(): void {
    if (--this.#holds === 0 && !this.#ended) this.#run();
  }

  /** Also for one that has expired. */
  restart(milliseconds: number): void {
    this.leftMs = milliseconds;
    this.#ended = false;
    if (!this.isHeld) this.#run();
  }

  cancel(): void {
    this.#ended = true;
    Deadline.#running.delete(this);
  }

  #run(): void {
    this.#countedTo = performance.now();
    Deadline.#running.add(this);
    if (Deadline.#ticker) return;
    Deadline.#tickedAt = this.#countedTo;
    Deadline.#ticker = outsideContext(() => setInterval(Deadline.#tick, TICK_MS));
  }

  static #tick(): void {
    const now = performance.now();
    const mostMs = now - Deadline.#tickedAt > STALL_MS ? TICK_MS : STALL_MS;
    Deadline.#tickedAt = now;
    for (const deadline of Deadline.#running) {
      deadline.leftMs -= Math.min(now - deadline.#countedTo, mostMs);
      deadline.#countedTo = now;
      // An answer that waits in a pipe is read first.
      if (deadline.leftMs <= 0) setImmediate(() => deadline.#expire());
    }
    if (Deadline.#running.size > 0) return;
    clearInterval(Deadline.#ticker);
    Deadline.#ticker = undefined;
  }

  #expire(): void {
    if (this.leftMs > 0 || !Deadline.#running.has(this)) return;
    this.cancel();
    this.#onExpiry();
  }
}
