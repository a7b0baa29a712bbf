import { isDeepStrictEqual } from 'node:util';
import validRange from 'semver/ranges/valid.js';
import { type Evidence, parseZone, readDigest, readFacts, readPublicKey, type Zone } from '../evidence/evidence.ts';
import { hostCovers, readSitePattern } from '../evidence/url.ts';
import { isInRange } from '../evidence/version-range.ts';
import {
  publicKeyAttribute,
  publicKeyBlob,
  publisherForm,
  readPublisher,
  type StrongNameLiteral,
} from '../permissions/kinds/identity.ts';
import { readForeignXml } from '../permissions/kinds/inert.ts';
import { jsonAttribute } from '../permissions/permission-xml.ts';
import { at, compact, expected, invalid, type Json, optional, readRecord, readText } from '../text/literal.ts';
import { jsonLine } from '../text/printable.ts';
import { attribute, booleanAttribute, requiredAttribute, type XmlAttributes, type XmlElement } from '../text/xml.ts';
import { readUrlCondition, urlMatcher } from './url-condition.ts';

/** One sort of membership condition. Each reads the host's evidence only. */
export interface ConditionKind<Value = unknown> {
  readonly className: string;
  parse(value: unknown): Value;
  matcher(value: Value): (evidence: Evidence) => boolean;
  /** Undefined for a condition that no plugin can meet, such as an MD5 hash. */
  fromXml(node: XmlElement): unknown;
  toXml(value: Value): XmlAttributes;
}

const condition = <Value>(definition: ConditionKind<Value>): ConditionKind => definition;
const inPolicyNamespace = (name: string): string => `System.Security.Policy.${name}MembershipCondition`;

function withoutValue(name: string, matches: (evidence: Evidence) => boolean): ConditionKind {
  return {
    className: inPolicyNamespace(name),
    parse: (value) => value === true || expected('true', value),
    matcher: () => matches,
    fromXml: () => true,
    toXml: () => ({}),
  };
}

function withText<Text extends string>(name: string, kind: Pick<ConditionKind<Text>, 'parse' | 'matcher'>) {
  return condition<Text>({
    ...kind,
    className: inPolicyNamespace(name),
    fromXml: (node) => requiredAttribute(node, name),
    toXml: (text) => ({ [name]: text }),
  });
}

const AND_BELOW = '[*.]';

/**
 * `*.example.com` leaves out example.com itself, and `[*.]example.com` takes it in. .NET means the second by the first,
 * so its files are read that way, and the first is marked in XML.
 */
const site = condition<string>({
  className: inPolicyNamespace('Site'),
  parse: (value) =>
    typeof value === 'string' && value.startsWith(AND_BELOW)
      ? AND_BELOW + readSitePattern(`*.${value.slice(AND_BELOW.length)}`).slice(2)
      : readSitePattern(value),
  matcher(pattern) {
    const domain = pattern.replace(AND_BELOW, '');
    const patterns = domain === pattern ? [pattern] : [domain, `*.${domain}`];
    return ({ site: host }) => host !== undefined && patterns.some((one) => hostCovers(one, host));
  },
  fromXml(node) {
    const pattern = requiredAttribute(node, 'Site').trim();
    return booleanAttribute(node, 'SubdomainsOnly') ? pattern : pattern.replace(/^\*\./, AND_BELOW);
  },
  toXml: (pattern) => ({
    Site: pattern.replace(AND_BELOW, '*.'),
    SubdomainsOnly: pattern.startsWith('*.') ? 'true' : undefined,
  }),
});

const strongName = condition<StrongNameLiteral>({
  className: inPolicyNamespace('StrongName'),
  parse(value) {
    const keys = ['publicKey', 'name', 'version'];
    const given = readRecord(typeof value === 'string' ? { publicKey: value } : value, 'strongName', keys);
    const readRange = (range: unknown): string =>
      validRange(readText(range, 'a semver range')) ? (range as string) : expected('a semver range', range);
    return compact({
      publicKey: at('publicKey', () => readPublicKey(given.publicKey)),
      name: optional(given, 'name', (name) => readText(name, 'a name')),
      version: optional(given, 'version', readRange),
    });
  },
  matcher:
    ({ publicKey, name, version }) =>
    ({ strongName: held }) =>
      held?.publicKey === publicKey &&
      (name === undefined || name === held.name) &&
      (version === undefined || isInRange(held.version, version)),
  fromXml(node) {
    requiredAttribute(node, 'PublicKeyBlob');
    const publicKey = publicKeyAttribute(node);
    return publicKey && { publicKey, name: attribute(node, 'Name'), version: attribute(node, 'AssemblyVersion') };
  },
  toXml: ({ publicKey, name, version }) => ({
    PublicKeyBlob: publicKeyBlob(publicKey),
    Name: name,
    AssemblyVersion: version,
  }),
});

const hash = condition<string>({
  className: inPolicyNamespace('Hash'),
  parse: readDigest,
  matcher: (digest) => (evidence) => evidence.hash === digest,
  fromXml: (node) =>
    /SHA-?256/i.test(attribute(node, 'HashAlgorithm') ?? 'SHA256') ? requiredAttribute(node, 'HashValue') : undefined,
  toXml: (digest) => ({ HashValue: digest.toUpperCase(), HashAlgorithm: 'System.Security.Cryptography.SHA256Managed' }),
});

/** Every one of `facts` is among the evidence, with the same value. */
function holds(facts: object, held: object | undefined): boolean {
  const all = new Map(Object.entries(held ?? {}));
  return Object.entries(facts).every(([name, value]) => isDeepStrictEqual(all.get(name), value));
}

const publisher = condition<ReturnType<typeof readPublisher>>({
  className: inPolicyNamespace('Publisher'),
  parse: readPublisher,
  matcher: (facts) => (evidence) => holds(facts, evidence.publisher),
  fromXml: publisherForm.read,
  toXml: publisherForm.write,
});

const custom = condition<Readonly<Record<string, Json>>>({
  className: 'Plugward.CustomMembershipCondition',
  parse(value) {
    const facts = readFacts(value);
    return Object.keys(facts).length > 0 ? facts : invalid('A custom condition needs at least one fact to compare.');
  },
  matcher: (facts) => (evidence) => holds(facts, evidence.custom),
  fromXml: (node) => jsonAttribute(node, 'Value') ?? {},
  toXml: (facts) => ({ Value: jsonLine(facts) }),
});

export const CONDITION_KINDS: ReadonlyMap<string, ConditionKind> = new Map(
  Object.entries({
    all: withoutValue('All', () => true),
    zone: withText<Zone>('Zone', { parse: parseZone, matcher: (zone) => (evidence) => evidence.zone === zone }),
    site,
    url: withText('Url', { parse: readUrlCondition, matcher: urlMatcher }),
    applicationDirectory: withoutValue('ApplicationDirectory', urlMatcher('$AppDirUrl$/*')),
    hash,
    strongName,
    publisher,
    custom,
    dotnet: condition<string>({
      className: '',
      parse: (xml) => readForeignXml(xml, 'IMembershipCondition'),
      matcher: () => () => false,
      fromXml: () => undefined,
      toXml: () => ({}),
    }),
  }),
);
