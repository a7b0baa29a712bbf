import { type Json, readList } from '../text/literal.ts';
import type { Lattice } from './lattice.ts';

/** An entry covers every entry whose key starts with its own. */
export interface Keyed {
  readonly key: string;
}

/** Ends the key of an entry that covers only itself. No path, name or URL can hold this character. */
export const ALONE = '\0';

const byKey = (a: Keyed, b: Keyed): number => (a.key < b.key ? -1 : a.key > b.key ? 1 : 0);

/** Paths, keys, names or sites. A look-up is a binary search. */
export class PrefixSet<Item extends Keyed> {
  /**
   * As given. One that lies below another is kept, because a link may yet take it elsewhere when paths are made real.
   */
  readonly entries: readonly Item[];
  #roots: readonly Item[] | undefined;

  constructor(entries: readonly Item[]) {
    this.entries = entries;
  }

  static minimal<Item extends Keyed>(entries: readonly Item[]): PrefixSet<Item> {
    const { roots } = new PrefixSet(entries);
    const set = new PrefixSet(roots);
    set.#roots = roots;
    return set;
  }

  /** Sorted, and none covers another, so only the neighbours of a key can cover it or lie below it. */
  get roots(): readonly Item[] {
    if (this.#roots) return this.#roots;
    const roots: Item[] = [];
    for (const entry of this.entries.toSorted(byKey)) {
      const last = roots.at(-1);
      if (!last || !entry.key.startsWith(last.key)) roots.push(entry);
    }
    this.#roots = roots;
    return roots;
  }

  #indexAfter(key: string): number {
    const { roots } = this;
    let [low, high] = [0, roots.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((roots[middle] as Item).key <= key) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  covers(key: string): boolean {
    const index = this.#indexAfter(key);
    return index > 0 && key.startsWith((this.roots[index - 1] as Item).key);
  }

  /** What both cover, found from the smaller side, and only as far as the caller reads. */
  *shared(other: PrefixSet<Item>): Generator<Item> {
    const [small, large] = this.entries.length <= other.entries.length ? [this, other] : [other, this];
    for (const entry of small.roots) {
      if (large.covers(entry.key)) yield entry;
      else {
        const { roots } = large;
        for (let index = large.#indexAfter(entry.key); roots[index]?.key.startsWith(entry.key); index++) {
          yield roots[index] as Item;
        }
      }
    }
  }

  overlaps(other: PrefixSet<Item>): boolean {
    return this.entries.length > 0 && other.entries.length > 0 && !this.shared(other).next().done;
  }
}

export interface Entry extends Keyed {
  readonly literal: Json;
}

export function distinct<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
  const seen = new Set<string>();
  return items.filter((item) => seen.size < seen.add(keyOf(item)).size);
}

/** A list whose items `readItem` turns into entries. */
export function prefixList(readItem: (item: unknown) => Entry | Entry[]): Lattice<PrefixSet<Entry>> {
  // Most lists of most sets are empty, and share this one.
  const none = new PrefixSet<Entry>([]);
  return {
    parse: (literal) => new PrefixSet(distinct(readList(literal, readItem).flat(), ({ key }) => key)),
    toJSON: (value) => value.entries.map(({ literal }) => literal),
    isEmpty: (value) => value.entries.length === 0,
    isFull: () => false,
    union(values) {
      const entries: Entry[] = [];
      for (const value of values) for (const entry of value.entries) entries.push(entry);
      return entries.length > 0 ? PrefixSet.minimal(entries) : none;
    },
    intersect: (a, b) => PrefixSet.minimal([...a.shared(b)]),
    isSubsetOf: (a, b) => a.entries.every(({ key }) => b.covers(key)),
    overlaps: (a, b) => a.overlaps(b),
    lacking: (a, b) => new PrefixSet(a.entries.filter(({ key }) => !b.covers(key))),
  };
}
