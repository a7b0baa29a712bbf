import pLimit, { type LimitFunction } from 'p-limit';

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
  readonly #queues = new Map<string, { limit: LimitFunction; last?: Promise<unknown> }>();

  /** An abort rejects at once and gives up the turn. */
  run<T>(key: string, task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const queue = this.#queues.get(key) ?? { limit: pLimit(1) };
    this.#queues.set(key, queue);
    const result = queue.limit(() => (signal?.aborted ? Promise.reject(signal.reason) : untilAborted(task(), signal)));
    const forget = (): unknown => queue.last === last && this.#queues.delete(key);
    const last = result.then(forget, forget);
    queue.last = last;
    return untilAborted(result, signal);
  }

  /** Resolves when the tasks given so far under this key have ended. */
  async idle(key: string): Promise<void> {
    await this.#queues.get(key)?.last;
  }
}
