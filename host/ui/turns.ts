import { AsyncResource } from 'node:async_hooks';

/** Runs tasks one at a time, in the order given. */
export class Turns {
  #busy = false;
  readonly #waiting = new Set<() => void>();

  get idle(): boolean {
    return !this.#busy;
  }

  /** An abort rejects at once and gives up the turn, even if the task ignores it. */
  run<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      signal?.throwIfAborted();
      let running = false;
      const leave = (): void => {
        signal?.removeEventListener('abort', abort);
        this.#waiting.delete(start);
        // Later, so that a task has seen its own abort before the next one starts.
        if (running) queueMicrotask(() => this.#next());
        running = false;
      };
      const abort = (): void => {
        leave();
        reject(signal?.reason);
      };
      // Bound, since it is the task before it that starts it.
      const start = AsyncResource.bind(async (): Promise<void> => {
        this.#waiting.delete(start);
        running = true;
        try {
          resolve(await task());
        } catch (error) {
          reject(error);
        }
        leave();
      });
      signal?.addEventListener('abort', abort);
      this.#waiting.add(start);
      if (!this.#busy) this.#next();
    });
  }

  #next(): void {
    const [start] = this.#waiting;
    this.#busy = start !== undefined;
    start?.();
  }
}
