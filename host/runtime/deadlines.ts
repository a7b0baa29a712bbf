export interface Timed {
  /** On the clock of its Deadlines. */
  due: number;
}

const LATE_TIMER_MS = 50;
const CATCH_UP_MS = 300;

/** One timer for all calls of an isolate, on a clock that stands still while a person is being waited for. */
export class Deadlines<T extends Timed> {
  readonly #calls: ReadonlyMap<number, T>;
  readonly #onOverdue: (call: T) => void;
  #timer: NodeJS.Timeout | undefined;
  #armedFor = Number.POSITIVE_INFINITY;
  #forgave = false;
  #holds = 0;
  #heldSince = 0;
  #heldMs = 0;

  constructor(calls: ReadonlyMap<number, T>, onOverdue: (call: T) => void) {
    this.#calls = calls;
    this.#onOverdue = onOverdue;
  }

  /** Whether some call's deadline is counting down. */
  get isRunning(): boolean {
    return this.#calls.size > 0 && this.#holds === 0;
  }

  /** The `due` of a call that starts now. */
  after(milliseconds: number): number {
    const due = this.#now() + milliseconds;
    if (due < this.#armedFor) this.#arm(due);
    return due;
  }

  hold(): () => void {
    if (this.#holds++ === 0) this.#heldSince = performance.now();
    return () => {
      if (--this.#holds > 0) return;
      this.#heldMs += performance.now() - this.#heldSince;
      this.#check();
    };
  }

  cancel(): void {
    clearTimeout(this.#timer);
    this.#armedFor = Number.POSITIVE_INFINITY;
  }

  #now(): number {
    return (this.#holds > 0 ? this.#heldSince : performance.now()) - this.#heldMs;
  }

  #arm(due: number): void {
    clearTimeout(this.#timer);
    this.#armedFor = due;
    const wait = Math.min(Math.ceil(due - this.#now()), 2 ** 31 - 1);
    this.#timer = setTimeout(() => this.#onTimer(), wait).unref();
  }

  /** If the application kept its own loop busy, the call may not even have left yet, or its answer waits in the pipe. */
  #onTimer(): void {
    this.#forgave = !this.#forgave && this.#now() - this.#armedFor > LATE_TIMER_MS;
    if (this.#forgave) this.#arm(this.#now() + CATCH_UP_MS);
    else setImmediate(() => this.#check());
  }

  #check(): void {
    this.cancel();
    if (this.#holds > 0) return;
    const now = this.#now();
    let next = Number.POSITIVE_INFINITY;
    for (const call of this.#calls.values()) {
      if (call.due <= now) this.#onOverdue(call);
      next = Math.min(next, call.due);
    }
    if (this.#calls.size > 0) this.#arm(next);
  }
}
