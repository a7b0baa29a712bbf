import { readList } from '../literal.ts';
import { hostsCovering, isAddressOrLocal, type UrlScope } from '../url.ts';
import type { Lattice } from './lattice.ts';
import { byKey, distinct, PrefixSet } from './prefix-set.ts';

/** A wildcard grants only names, but refuses addresses too: each way, the plugin gets the less. */
type Reach = 'names' | 'addresses too';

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
  #pathsFor(scope: UrlScope, reach: Reach = 'names'): PrefixSet<UrlScope>[] {
    const wildcardsCount = this.#hasWildcard && (reach === 'addresses too' || !isAddressOrLocal(scope.host));
    const hosts = wildcardsCount ? hostsCovering(scope.host) : [scope.host];
    return hosts.flatMap((host) => this.#origins.get(originKey(scope, host)) ?? []);
  }

  covers(scope: UrlScope): boolean {
    return this.#pathsFor(scope).some((paths) => paths.covers(scope.key));
  }

  /** What both cover, on the origins of this set. */
  *#sharedWithin(other: UrlSet, reach: Reach): Generator<UrlScope> {
    for (const paths of this.#origins.values()) {
      const origin = paths.entries[0] as UrlScope;
      for (const wider of other.#pathsFor(origin, reach)) {
        for (const entry of paths.shared(wider)) yield { ...entry, host: origin.host };
      }
    }
  }

  *shared(other: UrlSet, reach: Reach): Generator<UrlScope> {
    const [small, large] = this.entries.length <= other.entries.length ? [this, other] : [other, this];
    yield* small.#sharedWithin(large, reach);
    if (small.#hasWildcard) yield* large.#sharedWithin(small, reach);
  }
}

export function urlList(readItem: (item: unknown) => UrlScope[], write: (scope: UrlScope) => string): Lattice<UrlSet> {
  return {
    parse: (literal) => new UrlSet(readList(literal, readItem).flat()),
    toJSON: (value) => value.entries.map(write),
    isEmpty: (value) => value.entries.length === 0,
    isFull: () => false,
    union: (values) => UrlSet.minimal(values.flatMap((value) => value.entries)),
    intersect: (a, b) => UrlSet.minimal([...a.shared(b, 'names')]),
    isSubsetOf: (a, b) => a.entries.every((entry) => b.covers(entry)),
    overlaps: (a, b) => !a.shared(b, 'addresses too').next().done,
    lacking: (a, b) => new UrlSet(a.entries.filter((entry) => !b.covers(entry))),
  };
}
