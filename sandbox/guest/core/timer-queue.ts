export interface Queued {
  due: number;
  /** Breaks ties: first set, first run. */
  order: number;
  /** In the heap, or -1. */
  position: number;
}

const before = (a: Queued, b: Queued): boolean => a.due < b.due || (a.due === b.due && a.order < b.order);

/** A binary heap from which any entry can be removed. */
export class TimerQueue<T extends Queued> {
  readonly #heap: T[] = [];

  /** In no order. */
  get entries(): readonly T[] {
    return this.#heap;
  }

  get first(): T | undefined {
    return this.#heap[0];
  }

  add(entry: T): void {
    this.#settle(entry, this.#heap.length);
  }

  remove(entry: T): void {
    if (entry.position < 0) return;
    const last = this.#heap.pop() as T;
    if (last !== entry) this.#settle(last, entry.position);
    entry.position = -1;
  }

  /** Puts `entry` into the gap at `start`, moving the gap up or down until the order holds. */
  #settle(entry: T, start: number): void {
    const heap = this.#heap;
    let gap = start;
    for (;;) {
      const parent = gap > 0 ? heap[(gap - 1) >> 1] : undefined;
      const left = heap[2 * gap + 1];
      const right = heap[2 * gap + 2];
      const child = left && right && before(right, left) ? right : left;
      const mover = parent && before(entry, parent) ? parent : child && before(child, entry) ? child : undefined;
      const placed = mover ?? entry;
      const vacated = placed.position;
      heap[gap] = placed;
      placed.position = gap;
      if (!mover) return;
      gap = vacated;
    }
  }
}
