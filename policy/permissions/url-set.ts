import type { Lattice } from '../algebra/lattice.ts';
import { distinct, PrefixSet } from '../algebra/prefix-set.ts';
import {
  hidesParentSegment,
  hostsCovering,
  leniently,
  originOf,
  patternAt,
  readUrlPattern,
  type UrlPattern,
} from '../evidence/url.ts';
import { readChoice, readList } from '../text/literal.ts';

const originKey = ({ scheme, port }: UrlPattern, host: string): string => `${scheme} ${port} ${host}`;

const patternKey = (pattern: UrlPattern): string => `${originKey(pattern, pattern.host)} ${pattern.key}`;

/** URL patterns, indexed by origin and then by path. */
export class UrlSet {
  readonly entries: readonly UrlPattern[];
  readonly #hasWildcard: boolean;
  #index: Map<string, PrefixSet<UrlPattern>> | undefined;

  constructor(entries: readonly UrlPattern[]) {
    this.entries = entries;
    this.#hasWildcard = entries.some(({ host }) => host.startsWith('*'));
  }

  static minimal(entries: readonly UrlPattern[]): UrlSet {
    const keyed = entries.map((pattern) => ({ key: patternKey(pattern), pattern }));
    const set = new UrlSet(PrefixSet.minimal(keyed).entries.map(({ pattern }) => pattern));
    if (!set.#hasWildcard) return set;
    // The first to cover an entry's origin is that origin itself.
    const isNeeded = (entry: UrlPattern) =>
      set.#pathsFor(entry).every((paths, index) => index === 0 || !paths.covers(entry.key));
    return new UrlSet(set.entries.filter(isNeeded));
  }

  get #origins(): Map<string, PrefixSet<UrlPattern>> {
    if (this.#index) return this.#index;
    const groups = new Map<string, UrlPattern[]>();
    for (const entry of this.entries) {
      const key = originKey(entry, entry.host);
      if (!groups.get(key)?.push(entry)) groups.set(key, [entry]);
    }
    this.#index = new Map(Array.from(groups, ([key, group]) => [key, new PrefixSet(group)]));
    return this.#index;
  }

  /** The paths of every origin here that covers the origin of `pattern`. */
  #pathsFor(pattern: UrlPattern): PrefixSet<UrlPattern>[] {
    const hosts = this.#hasWildcard ? hostsCovering(pattern.host) : [pattern.host];
    return hosts.flatMap((host) => this.#origins.get(originKey(pattern, host)) ?? []);
  }

  covers(pattern: UrlPattern): boolean {
    if (pattern.byName) return this.#origins.get(originKey(pattern, pattern.host))?.covers(pattern.key) ?? false;
    return this.#pathsFor(pattern).some((paths) => paths.covers(pattern.key));
  }

  /** What both cover, on the origins of this set. */
  *#sharedWithin(other: UrlSet): Generator<UrlPattern> {
    for (const paths of this.#origins.values()) {
      const origin = paths.entries[0] as UrlPattern;
      for (const wider of other.#pathsFor(origin)) {
        for (const entry of paths.shared(wider)) yield { ...entry, host: origin.host };
      }
    }
  }

  *shared(other: UrlSet): Generator<UrlPattern> {
    const [small, large] = this.entries.length <= other.entries.length ? [this, other] : [other, this];
    yield* small.#sharedWithin(large);
    if (small.#hasWildcard) yield* large.#sharedWithin(small);
  }
}

export const WEB_SCHEMES = ['https', 'http', 'wss', 'ws', 'ftp'];

/** A URL covers all below it, unless it has a query: then, even if that is a bare `?`, it covers itself alone. */
export function readConnect(item: unknown): UrlPattern[] {
  const exact = readUrlPattern(item);
  readChoice(exact.scheme, 'scheme', WEB_SCHEMES);
  const pattern = /^[^#]*\?/.test(item as string) ? exact : patternAt(exact, exact.path);
  return hidesParentSegment(pattern) ? [pattern, leniently(pattern)] : [pattern];
}

export function writeConnect(pattern: UrlPattern): string {
  const { path, query } = pattern;
  return originOf(pattern) + (query === undefined ? path.replace(/^\/$/, '') : path + (query || '?'));
}

export function urlList(
  readItem: (item: unknown) => UrlPattern[],
  write: (pattern: UrlPattern) => string,
): Lattice<UrlSet> {
  return {
    parse: (literal) => new UrlSet(distinct(readList(literal, readItem).flat(), patternKey)),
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
