import { readList } from '../literal.ts';
import { hostsCovering, type UrlScope } from '../url.ts';
import type { Lattice } from './lattice.ts';
import { byKey, distinct, PrefixSet } from './prefix-set.ts';

const originKey = ({ scheme, port }: UrlScope, host: string): string => `${scheme} ${port} ${host}`;

/** URL scopes, indexed by origin and then by path. */
export class UrlSet {
  readonly entries: readonly UrlScope[];
  readonly #origins = new Map<string, PrefixSet<UrlScope>>();
  readonly #hasWildcard: boolean;

  constructor(entries: readonly UrlScope[]) {
    this.entries = distinct(entries, (entry) => `${originKey(entry, entry.host)} ${entry.key}`);
    this.#hasWildcard = entries.some(({ host }) => host.startsWith('*'));
    const groups = new Map<string, UrlScope[]>();
    for (const entry of this.entries) {
      const key = originKey(entry, entry.host);
      if (!groups.get(key)?.push(entry)) groups.set(key, [entry]);
    }
    for (const [key, group] of groups) this.#origins.set(key, new PrefixSet(group));
  }

  static minimal(entries: readonly UrlScope[]): UrlSet {
    const all = new UrlSet(entries);
    const origins = [...all.#origins].map(([key, paths]) => ({ key, paths })).sort(byKey);
    return new UrlSet(
      origins.flatMap(({ paths }) =>
        paths.roots.filter(
          (entry) => !all.#pathsFor(entry).some((wider) => wider !== paths && wider.covers(entry.key)),
        ),
      ),
    );
  }

  /** The paths of every origin here that covers the origin of `scope`. */
  #pathsFor(scope: UrlScope): PrefixSet<UrlScope>[] {
    const hosts = this.#hasWildcard ? hostsCovering(scope.host) : [scope.host];
    return hosts.flatMap((host) => this.#origins.get(originKey(scope, host)) ?? []);
  }

  covers(scope: UrlScope): boolean {
    if (scope.byName) return this.#origins.get(originKey(scope, scope.host))?.covers(scope.key) ?? false;
    return this.#pathsFor(scope).some((paths) => paths.covers(scope.key));
  }

  /** What both cover, on the origins of this set. */
  *#sharedWithin(other: UrlSet): Generator<UrlScope> {
    for (const paths of this.#origins.values()) {
      const origin = paths.entries[0] as UrlScope;
      for (const wider of other.#pathsFor(origin)) {
        for (const entry of paths.shared(wider)) yield { ...entry, host: origin.host };
      }
    }
  }

  *shared(other: UrlSet): Generator<UrlScope> {
    const [small, large] = this.entries.length <= other.entries.length ? [this, other] : [other, this];
    yield* small.#sharedWithin(large);
    if (small.#hasWildcard) yield* large.#sharedWithin(small);
  }
}

export function urlList(readItem: (item: unknown) => UrlScope[], write: (scope: UrlScope) => string): Lattice<UrlSet> {
  return {
    parse: (literal) => new UrlSet(readList(literal, readItem).flat()),
    toJSON: (value) => value.entries.map(write),
    isEmpty: (value) => value.entries.length === 0,
    isFull: () => false,
    union: (values) => UrlSet.minimal(values.flatMap((value) => value.entries)),
    intersect: (a, b) => UrlSet.minimal([...a.shared(b)]),
    isSubsetOf: (a, b) => a.entries.every((entry) => b.covers(entry)),
    overlaps: (a, b) => !a.shared(b).next().done,
    lacking: (a, b) => new UrlSet(a.entries.filter((entry) => !b.covers(entry))),
  };
}
