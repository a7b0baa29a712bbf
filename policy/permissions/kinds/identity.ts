import { flags, type Lattice, orEverything } from '../../algebra/lattice.ts';
import { ALONE, type Entry, prefixList } from '../../algebra/prefix-set.ts';
import { type Evidence, type Publisher, parseZone, readDigest, readPublicKey, ZONES } from '../../evidence/evidence.ts';
import { leniently, patternOfUrl, readSitePattern, readUrlPattern, writeUrlPattern } from '../../evidence/url.ts';
import { at, compact, invalid, type Json, optional, readList, readRecord, readText } from '../../text/literal.ts';
import { jsonLine } from '../../text/printable.ts';
import { attribute, type XmlAttributes, type XmlElement } from '../../text/xml.ts';
import { urlList } from '../url-set.ts';
import { type Kind, kind, PERMISSIONS_NAMESPACE, safe } from './kind.ts';

/** A key alone, a key and a name, or all three. */
export interface StrongNameLiteral {
  readonly publicKey: string;
  readonly name?: string;
  readonly version?: string;
}

interface ItemForm<Item> {
  readonly attributes: readonly string[];
  /** Undefined for an identity that no plugin can have. */
  read(node: XmlElement): unknown;
  write(item: Item): XmlAttributes;
}

/** In XML, .NET puts one identity in the attributes of the permission, and several in elements a level down. */
function identity<Value, Item>(name: string, what: string, values: Lattice<Value>, form: ItemForm<Item>): Kind {
  return kind<Value, readonly Item[]>({
    name: `${name}Identity`,
    role: 'identity',
    values: orEverything(values),
    xml: {
      className: `${PERMISSIONS_NAMESPACE}.${name.charAt(0).toUpperCase()}${name.slice(1)}IdentityPermission`,
      attributes: form.attributes,
      read(node, keep) {
        const holders = [node, ...node.children.flatMap((list) => list.children)];
        const items = holders.filter((one) => form.attributes.some((key) => attribute(one, key))).map(form.read);
        if (!items.includes(undefined)) return items;
        keep(node);
        return [];
      },
      write(items) {
        const tag = name.charAt(0).toUpperCase() + name.slice(1);
        const children = items.map((item) => ({ name: tag, attributes: form.write(item), children: [] }));
        if (children.length === 1) return { attributes: children[0]?.attributes ?? {} };
        return { children: [{ name: `${tag}s`, attributes: {}, children }] };
      },
    },
    describe: (items) => [safe(`Be known by ${items === true ? `any ${what}` : `the ${what} ${jsonLine(items)}`}`)],
  });
}

const inAttribute = (name: string): ItemForm<string> => ({
  attributes: [name],
  read: (node) => attribute(node, name),
  write: (item) => ({ [name]: item }),
});

const zoneFlags = flags('zone', ZONES);
const zones = { ...zoneFlags, parse: (literal: unknown) => zoneFlags.parse(readList(literal, parseZone)) };

function siteEntry(item: unknown): Entry {
  const site = readSitePattern(item);
  const reversed = site.split('.').reverse().join('.');
  return { key: site.startsWith('*') ? reversed.slice(0, -1) : reversed + ALONE, literal: site };
}

/** As in .NET, whoever has a strong name also has its key and name, and its key alone. */
function strongNameEntries(item: unknown): Entry[] {
  const keys = ['publicKey', 'name', 'version'];
  const given = readRecord(typeof item === 'string' ? { publicKey: item } : item, 'a strong name', keys);
  const literal = compact({
    publicKey: at('publicKey', () => readPublicKey(given.publicKey)),
    name: optional(given, 'name', (name) => readText(name, 'a name')),
    version: optional(given, 'version', (version) => readText(version, 'a version')),
  });
  if (literal.version && !literal.name) invalid('A strong name with a version needs a name too.');
  if (literal.version && /[\s^~<>=*|]/.test(literal.version)) invalid('An identity has one version, not a range.');
  return Object.entries(literal).map((_, index, all) => {
    const part = Object.freeze(Object.fromEntries(all.slice(0, index + 1)));
    return { key: JSON.stringify(Object.values(part)), literal: part as Json };
  });
}

const strongNameParts = prefixList(strongNameEntries);

const strongNames: typeof strongNameParts = {
  ...strongNameParts,
  toJSON({ entries }) {
    const implied = new Set(
      entries.map(({ literal }) => JSON.stringify(Object.values(literal as object).slice(0, -1))),
    );
    return entries.filter(({ key }) => !implied.has(key)).map(({ literal }) => literal);
  },
  lacking: (a, b) => strongNameParts.parse(strongNameParts.toJSON(strongNameParts.lacking(a, b))),
};

/** Undefined for .NET's RSA keys, with which no plugin is signed. */
export function publicKeyAttribute(node: XmlElement): string | undefined {
  const blob = attribute(node, 'PublicKeyBlob')?.replace(/\s/g, '') ?? '';
  return /^[\da-f]{64}$/i.test(blob) ? readPublicKey(blob) : undefined;
}

export const publicKeyBlob = (publicKey: string): string =>
  Buffer.from(publicKey, 'base64url').toString('hex').toUpperCase();

const strongNameForm: ItemForm<StrongNameLiteral> = {
  attributes: ['PublicKeyBlob', 'Name', 'AssemblyVersion'],
  read(node) {
    const publicKey = publicKeyAttribute(node);
    return publicKey && { publicKey, name: attribute(node, 'Name'), version: attribute(node, 'AssemblyVersion') };
  },
  write: ({ publicKey, name, version }) => ({
    PublicKeyBlob: publicKeyBlob(publicKey),
    Name: name,
    AssemblyVersion: version,
  }),
};

/** Any of the facts of a publisher; a lone string is a thumbprint. */
export function readPublisher(item: unknown): Partial<Publisher> {
  const keys = ['subject', 'thumbprint', 'publicKeyHash'];
  const given = readRecord(typeof item === 'string' ? { thumbprint: item } : item, 'a publisher', keys);
  const facts = compact({
    subject: optional(given, 'subject', (subject) => readText(subject, 'a subject')),
    thumbprint: optional(given, 'thumbprint', readDigest),
    publicKeyHash: optional(given, 'publicKeyHash', readDigest),
  });
  if (Object.keys(facts).length === 0) invalid(`A publisher needs one of ${keys.join(', ')}.`);
  return Object.freeze(facts);
}

function publisherEntries(item: unknown): Entry[] {
  return Object.entries(readPublisher(item)).map(([fact, value]) => ({
    key: `${fact} ${value}${ALONE}`,
    literal: Object.freeze({ [fact]: value }),
  }));
}

function publicKeyHashOf(certificateHex: string): string {
  const { createHash, X509Certificate } = process.getBuiltinModule('node:crypto');
  try {
    const { publicKey } = new X509Certificate(Buffer.from(certificateHex.replace(/\s/g, ''), 'hex'));
    return createHash('sha256')
      .update(publicKey.export({ type: 'spki', format: 'der' }))
      .digest('hex');
  } catch {
    return invalid('The attribute does not hold an X.509 certificate in hex.');
  }
}

/** .NET stores the whole certificate, and compares its key. */
export const publisherForm: ItemForm<Partial<Publisher>> = {
  attributes: ['Subject', 'Thumbprint', 'PublicKeyHash', 'X509Certificate', 'X509v3Certificate'],
  read(node) {
    const certificate = attribute(node, 'X509Certificate') ?? attribute(node, 'X509v3Certificate');
    return {
      subject: attribute(node, 'Subject'),
      thumbprint: attribute(node, 'Thumbprint'),
      publicKeyHash: certificate ? publicKeyHashOf(certificate) : attribute(node, 'PublicKeyHash'),
    };
  },
  write: (facts) => ({ Subject: facts.subject, Thumbprint: facts.thumbprint, PublicKeyHash: facts.publicKeyHash }),
};

export const IDENTITY_KINDS: readonly Kind[] = [
  identity('zone', 'zone', zones, inAttribute('Zone')),
  identity(
    'url',
    'URL',
    urlList((item) => [readUrlPattern(item)], writeUrlPattern),
    inAttribute('Url'),
  ),
  identity('site', 'site', prefixList(siteEntry), inAttribute('Site')),
  identity('strongName', 'strong name', strongNames, strongNameForm),
  identity('publisher', 'publisher', prefixList(publisherEntries), publisherForm),
];

/** The literal of the identity permissions that follow from the host's evidence. */
export function identityLiteral({ zone, url, site, strongName, publisher }: Evidence): Record<string, unknown> {
  const pattern = url === undefined ? undefined : patternOfUrl(new URL(url));
  // A URL that servers read in two ways identifies nothing, and nor does one such as data:, which has no place.
  const identifies = pattern?.path.startsWith('/') && (pattern.host || pattern.scheme === 'file');
  return {
    zoneIdentity: zone,
    urlIdentity: pattern && identifies && leniently(pattern).key === pattern.key ? writeUrlPattern(pattern) : undefined,
    siteIdentity: site,
    strongNameIdentity: strongName,
    publisherIdentity: publisher && { ...publisher, subject: publisher.subject || undefined },
  };
}
