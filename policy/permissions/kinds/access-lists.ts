import { orEverything, type Parts, product } from '../../algebra/lattice.ts';
import { type Entry, type PrefixSet, prefixList } from '../../algebra/prefix-set.ts';
import { attribute, splitList, type XmlElement } from '../../text/xml.ts';
import { flagsAttribute, type Kind, kind, PERMISSIONS_NAMESPACE } from './kind.ts';

export type AccessLists = Parts<PrefixSet<Entry> | true>;
export type AccessListsLiteral<Access extends string> = { readonly [Name in Access]?: boolean | readonly string[] };

interface Definition {
  readonly name: string;
  readonly className: string;
  /** For each access, the words that go before an entry. */
  readonly verbs: Parts<string>;
  /** What `true` stands for, in words. */
  readonly everything: string;
  /** The attribute that lists the accesses granted on everything. */
  readonly allAttribute: string;
  readonly ignoredAttributes?: readonly string[];
  readEntry(item: unknown): Entry;
  isDangerous(access: string, entry: string | true): boolean;
}

const capitalised = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

/** A kind that has one list of paths, keys or names for each access. */
export function accessLists(definition: Definition): Kind {
  const { name, verbs, allAttribute } = definition;
  const accesses = Object.keys(verbs);
  const attributes = accesses.map(capitalised);
  const list = orEverything(prefixList(definition.readEntry));

  function read(node: XmlElement): unknown {
    const all = flagsAttribute(node, allAttribute, attributes, { NoAccess: [], AllAccess: attributes });
    const entriesOf = (key: string): string[] | true => all.includes(key) || splitList(attribute(node, key), ';');
    return Object.fromEntries(accesses.map((access) => [access, entriesOf(capitalised(access))]));
  }

  return kind<AccessLists, Parts<readonly string[] | true>>({
    name,
    role: 'resource',
    values: orEverything(product(name, Object.fromEntries(accesses.map((access) => [access, list])))),
    xml: {
      className: `${PERMISSIONS_NAMESPACE}.${definition.className}`,
      attributes: [...attributes, allAttribute, ...(definition.ignoredAttributes ?? [])],
      read,
      write(literal) {
        const all = accesses.filter((access) => literal[access] === true).map(capitalised);
        const lists = Object.entries(literal).flatMap(([access, entries]) =>
          entries === true ? [] : [[capitalised(access), entries.join(';')]],
        );
        return { attributes: { ...Object.fromEntries(lists), [allAttribute]: all.join(', ') || undefined } };
      },
    },
    describe: (literal) =>
      accesses.flatMap((access) => {
        const entries = literal === true ? true : (literal[access] ?? []);
        return (entries === true ? [true as const] : entries).map((entry) => ({
          text: `${verbs[access]} ${entry === true ? definition.everything : entry}`,
          dangerous: definition.isDangerous(access, entry),
        }));
      }),
  });
}
