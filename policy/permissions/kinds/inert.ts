import { orEverything } from '../../algebra/lattice.ts';
import { ALONE, type Entry, type PrefixSet, prefixList } from '../../algebra/prefix-set.ts';
import { ManifestException } from '../../text/errors.ts';
import { expected, invalid, type Json } from '../../text/literal.ts';
import { attribute, classOf, isNamed, parseXml, splitList, writeXml } from '../../text/xml.ts';
import { type Kind, kind, safe, type XmlForm } from './kind.ts';

/** One line of XML for something of .NET's that has no meaning here, and is only kept to be written back. */
export function readForeignXml(item: unknown, tag: string): string {
  if (typeof item !== 'string') expected(`an <${tag}> element as text`, item);
  try {
    const node = parseXml(item);
    if (!isNamed(node, tag)) expected(`an <${tag}> element as text`, item);
    classOf(node);
    return writeXml(node, null);
  } catch (error) {
    // A position inside the string would pass for one in the file.
    return error instanceof ManifestException ? invalid(error.reason) : invalid(String(error));
  }
}

/** For a kind with no attributes of its own, which is therefore written as JSON in the attribute `Value`. */
export const asJsonOnly = (className: string): XmlForm<Json> => ({
  className,
  attributes: [],
  read: () => false,
  write: () => ({}),
});

const foreignElements = prefixList((item) => {
  const xml = readForeignXml(item, 'IPermission');
  return { key: xml + ALONE, literal: xml };
});

/** Permissions of .NET classes that Plugward does not have. */
export const dotnet = kind<PrefixSet<Entry>, readonly string[]>({
  name: 'dotnet',
  role: 'inert',
  values: { ...orEverything(foreignElements), parse: foreignElements.parse },
  xml: asJsonOnly(''),
  describe: (elements) =>
    elements === true ? [] : elements.map((xml) => safe(`${classOf(parseXml(xml))} (no effect)`)),
});

/** Stands in for a kind that some other application defines, so that its policy can be read and written back. */
export function undefinedKind(name: string): Kind {
  const literals = prefixList((item) => ({ key: item + ALONE, literal: item as string }));
  return kind<PrefixSet<Entry>, Json>({
    name,
    role: 'inert',
    values: orEverything({
      ...literals,
      parse: (literal) => literals.parse(JSON.stringify(literal)),
      toJSON(value) {
        const all = value.entries.map(({ literal }) => JSON.parse(literal as string));
        return all.length === 1 ? all[0] : all.flat();
      },
    }),
    xml: {
      ...asJsonOnly(name),
      // Whichever of the short forms of `definePermission` it has.
      read: (node) =>
        attribute(node, 'Level') ?? [
          ...splitList(attribute(node, 'Flags'), ','),
          ...splitList(attribute(node, 'Names'), ';'),
        ],
    },
    describe: () => [safe(`${name}, which this application does not define (no effect)`)],
  });
}
