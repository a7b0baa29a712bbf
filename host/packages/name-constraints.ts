import { BlockList, isIP } from 'node:net';
import type { GeneralName, GeneralSubtree, Name, NameConstraints } from '@peculiar/asn1-x509';
import type { CertificateDetails } from './certificate.ts';

/** Names times constraints, for one certificate under one issuer. */
const MAX_COMPARISONS = 4096;
const [COMMON_NAME, EMAIL_ADDRESS, UTF8_MAILBOX] = ['2.5.4.3', '1.2.840.113549.1.9.1', '1.3.6.1.5.5.7.8.9'];
const LABEL = /^(?!-)[\w-]+(?<!-)$/;

const lowerCase = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

/** One string for each part of a name, equal where OpenSSL finds the parts equal: ASCII case and spacing aside. */
const partsOf = (name: Name): string[] =>
  Array.from(name, (part) =>
    Array.from(part, ({ type, value }) => {
      const text = lowerCase(value.toString()).replace(/[ \t-\r]+/g, ' ');
      return JSON.stringify([type, value.anyValue !== undefined, text.replace(/^ | $/g, '')]);
    })
      .sort()
      .join(),
  );

function startsWith(name: Name, base: Name): boolean {
  const parts = partsOf(name);
  return partsOf(base).every((part, index) => part === parts[index]);
}

export const isSelfIssued = ({ subject, issuer }: CertificateDetails): boolean =>
  subject.length === issuer.length && startsWith(subject, issuer);

/** `.example.com` stands for the hosts below example.com, and `example.com` for that host. */
const isHost = (host: string, base: string): boolean =>
  base.startsWith('.') ? lowerCase(host).endsWith(lowerCase(base)) : lowerCase(host) === lowerCase(base);

function isMailbox(address: string, base: string): boolean | undefined {
  const [at, baseAt] = [address.lastIndexOf('@'), base.lastIndexOf('@')];
  if (at < 0) return undefined;
  if (baseAt > 0 && address.slice(0, at) !== base.slice(0, baseAt)) return false;
  return isHost(address.slice(at + 1), base.slice(baseAt + 1));
}

function isInSubnet(address: string, subnet: string): boolean | undefined {
  const [network = '', bits] = subnet.split('/');
  if (!isIP(address) || !isIP(network) || bits === undefined) return undefined;
  if (isIP(address) !== isIP(network)) return false;
  const family = isIP(address) === 4 ? 'ipv4' : 'ipv6';
  const list = new BlockList();
  list.addSubnet(network, Number(bits), family);
  return list.check(address, family);
}

/** For a name and a subtree of the same form. Undefined where that cannot be told. */
function isWithin(name: GeneralName, { base, minimum, maximum }: GeneralSubtree): boolean | undefined {
  if (minimum !== 0 || maximum !== undefined) return undefined;
  const { directoryName, dNSName, rfc822Name, uniformResourceIdentifier: uri, iPAddress } = name;
  if (directoryName && base.directoryName) return startsWith(directoryName, base.directoryName);
  if (dNSName !== undefined)
    return !base.dNSName || isHost(dNSName, base.dNSName) || isHost(dNSName, `.${base.dNSName}`);
  if (rfc822Name !== undefined) return isMailbox(rfc822Name, base.rfc822Name ?? '');
  if (iPAddress !== undefined) return isInSubnet(iPAddress, base.iPAddress ?? '');
  const host = uri && /^[^:]+:\/\/(?:[^/?#@]*@)?([^:/?#@]+)(?::\d*)?(?:[/?#]|$)/.exec(uri)?.[1];
  return host ? isHost(host, base.uniformResourceIdentifier ?? '') : undefined;
}

function formOf(name: GeneralName): string | undefined {
  if (name.otherName) return name.otherName.typeId === UTF8_MAILBOX ? 'rfc822Name' : name.otherName.typeId;
  return Object.entries(name).find(([, value]) => value !== undefined)?.[0];
}

function namesOf(details: CertificateDetails, isPublisher: boolean): GeneralName[] {
  const { subject } = details;
  const attributes = Array.from(subject, (part) => [...part]).flat();
  const valuesOf = (id: string) => attributes.filter(({ type }) => type === id).map(({ value }) => value.toString());
  const altNames = details.altNames();
  const looksLikeHost = (text: string) => text.includes('.') && text.split('.').every((label) => LABEL.test(label));
  const countsCommonName = isPublisher && altNames.every(({ dNSName }) => dNSName === undefined);
  return [
    ...(subject.length > 0 ? [{ directoryName: subject }] : []),
    ...valuesOf(EMAIL_ADDRESS).map((rfc822Name) => ({ rfc822Name })),
    ...(countsCommonName ? valuesOf(COMMON_NAME).filter(looksLikeHost) : []).map((dNSName) => ({ dNSName })),
    ...altNames,
  ];
}

/** RFC 5280, 4.2.1.10. A name that cannot be compared with a constraint of its form does not meet it. */
export function meetsConstraints(
  details: CertificateDetails,
  { permittedSubtrees, excludedSubtrees }: NameConstraints,
  { isPublisher }: { isPublisher: boolean },
): boolean {
  const [permitted, excluded] = [[...(permittedSubtrees ?? [])], [...(excludedSubtrees ?? [])]];
  const names = namesOf(details, isPublisher);
  if (names.length * (permitted.length + excluded.length) > MAX_COMPARISONS) return false;
  return names.every((name) => {
    const answers = (subtrees: GeneralSubtree[]) =>
      subtrees.filter(({ base }) => formOf(base) === formOf(name)).map((subtree) => isWithin(name, subtree));
    const allowed = answers(permitted);
    if (allowed.includes(undefined) || (allowed.length > 0 && !allowed.includes(true))) return false;
    return answers(excluded).every((answer) => answer === false);
  });
}
