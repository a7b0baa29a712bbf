import { readList } from '../literal.ts';
import { hostsCovering, type UrlScope } from '../url.ts';
import type { Lattice } from './lattice.ts';
import { distinct, PrefixSet } from './prefix-set.ts';

const originKey = ({ scheme, port }: UrlScope, host: string): string => `${scheme} ${port} ${host}`;

const scopeKey = (scope: UrlScope): string => `${originKey(scope, scope.host)} ${scope.key}`;

/** URL scopes, indexed by origin and then by path. */
export class UrlSet {
  readonly entries: readonly UrlScope[];
  readonly #hasWildcard: boolean;
  #index: Map<string, PrefixSet<UrlScope>> | undefined;

  constructor(entries: readonly UrlScope[]) {
    this.entries = entries;
    this.#hasWildcard = entries.some(({ host }) => host.startsWith('*'));
  }

  static minimal(entries: readonly UrlScope[]): UrlSet {
    const keyed = entries.map((scope) => ({ key: scopeKey(scope), scope }));
    const set = new UrlSet(PrefixSet.minimal(keyed).entries.map(({ scope }) => scope));
    if (!set.#hasWildcard) return set;
    // The first to cover an entry's origin is that origin itself.
    const isNeeded = (entry: UrlScope) =>
      set.#pathsFor(entry).every((paths, index) => index === 0 || !paths.covers(entry.key));
    return new UrlSet(set.entries.filter(isNeeded));
  }

  get #origins(): Map<string, PrefixSet<UrlScope>> {
    if (this.#index) return this.#index;
    const groups = new Map<string, UrlScope[]>();
    for (const entry of this.entries) {
      const key = originKey(entry, entry.host);
      if (!groups.get(key)?.push(entry)) groups.set(key, [entry]);
    }
    this.#index = new Map(Array.from(groups, ([key, group]) => [key, new PrefixSet(group)]));
    return this.#index;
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
    parse: (literal) => new UrlSet(distinct(readList(literal, readItem).flat(), scopeKey)),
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
