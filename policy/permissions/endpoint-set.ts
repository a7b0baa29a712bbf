import type { Lattice } from '../algebra/lattice.ts';
import { distinct } from '../algebra/prefix-set.ts';
import { hostsCovering, readSitePattern } from '../evidence/url.ts';
import { expected, invalid, readList, readText } from '../text/literal.ts';
import { quoted } from '../text/printable.ts';

/** A host, or the hosts of a wildcard, with one port or all. */
export interface Endpoint {
  /** A canonical name or address, `*.suffix` or `*`. */
  readonly host: string;
  /** A number, or `*`. */
  readonly port: string;
  /** In a demand: no wildcard host covers it, though one still overlaps it. */
  readonly byName?: boolean;
  /** Cut out of a wildcard, so it meets no demand by name: asking for an address must not turn `*` into a grant of it. */
  readonly isImplied?: boolean;
}

/** Nothing can connect to it, so it stands for looking the name up, which every other port includes. */
export const LOOKUP_PORT = '0';

export const writeEndpoint = ({ host, port }: Endpoint): string => `${host}:${port}`;

export function readEndpoint(item: unknown): Endpoint {
  const text = readText(item, 'a host and port').trim();
  const [, host, port] = /^(\[[^\]]*\]|[^:/]+):(\d+|\*)$/.exec(text) ?? [];
  if (!host || !port) expected('a host and port, such as db.example.com:5432, *.example.com:* or [::1]:6379', item);
  if (Number(port) > 65_535) invalid(`The port of ${quoted(text)} is above 65535.`);
  return { host: readSitePattern(host), port: port === '*' ? port : String(Number(port)) };
}

const isNamed = ({ host, isImplied }: Endpoint): boolean => !isImplied && !host.startsWith('*');
const rankOf = (entry: Endpoint): number => Number(entry.byName === true) + Number(isNamed(entry));

/** Endpoints, indexed by host and then by port. */
export class EndpointSet {
  readonly entries: readonly Endpoint[];
  readonly #hosts = new Map<string, Map<string, Endpoint>>();

  /** No two entries may have the same host and port. */
  constructor(entries: readonly Endpoint[]) {
    this.entries = entries;
    for (const entry of entries) {
      this.#hosts.set(entry.host, (this.#hosts.get(entry.host) ?? new Map()).set(entry.port, entry));
    }
  }

  /** A named host stays beside a wildcard that covers it, since it alone can reach a private address. */
  static minimal(entries: readonly Endpoint[]): EndpointSet {
    const strongestFirst = entries.toSorted((a, b) => rankOf(b) - rankOf(a));
    const set = new EndpointSet(distinct(strongestFirst, writeEndpoint));
    const needed = set.entries.filter((entry) => !set.#covers({ ...entry, byName: isNamed(entry) }, entry));
    return new EndpointSet(needed.sort((a, b) => (writeEndpoint(a) < writeEndpoint(b) ? -1 : 1)));
  }

  covers(endpoint: Endpoint): boolean {
    return this.#covers(endpoint);
  }

  #covers({ host, port, byName }: Endpoint, except?: Endpoint): boolean {
    return (byName ? [host] : hostsCovering(host)).some((wider) => {
      const ports = this.#hosts.get(wider);
      if (!ports) return false;
      for (const entry of port === LOOKUP_PORT ? ports.values() : [ports.get(port), ports.get('*')]) {
        if (entry && entry !== except && !(byName && entry.isImplied)) return true;
      }
      return false;
    });
  }

  /** What both cover, on the hosts of this set. */
  *sharedWithin(other: EndpointSet): Generator<Endpoint> {
    for (const entry of this.entries) {
      const isCovered = other.covers(entry);
      for (const host of hostsCovering(entry.host)) {
        const ports = other.#hosts.get(host);
        if (!ports) continue;
        // Each host times each port could be a hundred million, and adds nothing to an entry that is wholly covered.
        const takesEach = entry.port === '*' && (!isCovered || host === entry.host);
        for (const wider of takesEach ? ports.values() : [ports.get(entry.port), ports.get('*')]) {
          if (!wider) continue;
          const port = entry.port === '*' ? wider.port : entry.port;
          yield { host: entry.host, port, isImplied: !isNamed(entry) || !isNamed(wider) };
        }
      }
    }
  }

  /** The look-ups of this set that `other` allows. They are no overlap: denying one port leaves the name usable. */
  lookupsWithin(other: EndpointSet): Endpoint[] {
    return this.entries
      .filter((entry) => entry.port === LOOKUP_PORT && other.covers(entry))
      .map((entry) => ({ ...entry, isImplied: !isNamed(entry) || !other.covers({ ...entry, byName: true }) }));
  }
}

export const endpointList: Lattice<EndpointSet> = {
  parse: (literal) => new EndpointSet(distinct(readList(literal, readEndpoint), writeEndpoint)),
  toJSON: (value) => value.entries.map(writeEndpoint),
  isEmpty: (value) => value.entries.length === 0,
  isFull: () => false,
  union: (values) => EndpointSet.minimal(values.flatMap((value) => value.entries)),
  intersect: (a, b) =>
    EndpointSet.minimal([...a.sharedWithin(b), ...b.sharedWithin(a), ...a.lookupsWithin(b), ...b.lookupsWithin(a)]),
  isSubsetOf: (a, b) => a.entries.every((entry) => b.covers(entry)),
  overlaps: (a, b) => !a.sharedWithin(b).next().done || !b.sharedWithin(a).next().done,
  lacking: (a, b) => new EndpointSet(a.entries.filter((entry) => !b.covers(entry))),
};
