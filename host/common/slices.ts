import { setImmediate } from 'node:timers/promises';
import { isPromise } from 'node:util/types';

/** Stays synchronous where it can, since most work is small and a turn of the event loop is not. */
export type MaybePromise<T> = T | Promise<T>;

export const andThen = <T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> =>
  isPromise(value) ? value.then(next) : next(value);

export function attempt<T>(work: () => MaybePromise<T>, onError: (error: unknown) => MaybePromise<T>): MaybePromise<T> {
  try {
    const done = work();
    return isPromise(done) ? done.catch(onError) : done;
  } catch (error) {
    return onError(error);
  }
}

const SLICE_MS = 5;

/** The share of the application's event loop that one kind of work for one plugin gets before it must let it turn. */
export class Slices {
  #spentMs = 0;
  #nextTurn: Promise<void> | undefined;

  /** Calls `step` for as long as it gives true. */
  repeat(step: () => boolean): MaybePromise<void> {
    for (let last = performance.now(); this.#spentMs <= SLICE_MS; ) {
      const more = step();
      const now = performance.now();
      this.#spentMs += now - last;
      last = now;
      if (!more) return undefined;
    }
    this.#nextTurn ??= setImmediate().then(() => {
      this.#nextTurn = undefined;
      this.#spentMs = 0;
    });
    return this.#nextTurn.then(() => this.repeat(step));
  }
}

interface Queued {
  readonly job: () => MaybePromise<void>;
  next?: Queued;
}

/** Runs jobs one after another, in slices. A job must neither throw nor reject. */
export class WorkQueue {
  readonly #slices = new Slices();
  #first: Queued | undefined;
  #last: Queued | undefined;
  #running = false;
  #emptied: Promise<void> | undefined;

  /** A promise while jobs are waiting. */
  get backlog(): Promise<void> | undefined {
    return this.#emptied;
  }

  add(job: () => MaybePromise<void>): void {
    const queued = { job };
    if (this.#first && this.#last) this.#last.next = queued;
    else this.#first = queued;
    this.#last = queued;
    if (this.#running) return;
    this.#running = true;
    const paused = this.#runSome();
    if (paused) this.#emptied = this.#runRest(paused);
    else this.#stop();
  }

  /** Until the queue is empty, or something must be waited for. */
  #runSome(): MaybePromise<void> {
    let unfinished: MaybePromise<void>;
    const sliced = this.#slices.repeat(() => {
      const queued = this.#first;
      this.#first = queued?.next;
      unfinished = queued?.job();
      return this.#first !== undefined && !unfinished;
    });
    return andThen(sliced, () => unfinished);
  }

  async #runRest(paused: Promise<void>): Promise<void> {
    await paused;
    while (this.#first) await this.#runSome();
    this.#stop();
  }

  #stop(): void {
    this.#running = false;
    this.#emptied = this.#last = undefined;
  }
}
