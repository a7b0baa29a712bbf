/** Rejects as soon as `signal` aborts, whether or not the work takes notice. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Runs the tasks that share a key one after another, in the order given, each in its own async context. */
export class KeyedQueue {
  readonly #last = new Map<string, Promise<unknown>>();

  /** With no other task under its key, it starts at once. An abort rejects at once and gives up the turn. */
  run<T>(key: string, task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const start = async (): Promise<T> => {
      signal?.throwIfAborted();
      return untilAborted(task(), signal);
    };
    const result = this.#last.get(key)?.then(start) ?? start();
    const forget = (): unknown => this.#last.get(key) === done && this.#last.delete(key);
    const done = result.then(forget, forget);
    this.#last.set(key, done);
    return untilAborted(result, signal);
  }

  /** Resolves when the tasks given so far under this key have ended. */
  async idle(key: string): Promise<void> {
    await this.#last.get(key);
  }
}
