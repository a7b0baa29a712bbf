import type { X509Certificate } from 'node:crypto';

const CODE_SIGNING = '1.3.6.1.5.5.7.3.3';
const ANY_USE = '2.5.29.37.0';
/** Object identifiers, as DER in hex. */
const [BASIC_CONSTRAINTS, KEY_USAGE, EXTENDED_KEY_USAGE, ALT_NAME, POLICIES] = [
  '551d13',
  '551d0f',
  '551d25',
  '551d11',
  '551d20',
];
const UNDERSTOOD = [BASIC_CONSTRAINTS, KEY_USAGE, EXTENDED_KEY_USAGE, ALT_NAME, POLICIES];
const MD5_AND_SHA1 = ['2a864886f70d010104', '2a864886f70d010105', '2a8648ce3d0401', '2a8648ce380403'];
const [INTEGER, EXTENSIONS] = [0x02, 0xa3];
const DIGITAL_SIGNATURE = 0x80;

/** The values in a run of DER. OpenSSL has parsed the certificate already; Node only does not show these parts. */
function items(der: Buffer | undefined): { tag: number; body: Buffer }[] {
  const found = [];
  for (let at = 0; der && at + 2 <= der.length; ) {
    const first = der.readUInt8(at + 1);
    const start = at + 2 + (first > 0x80 ? first - 0x80 : 0);
    const length = first > 0x80 ? der.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0) : first;
    found.push({ tag: der.readUInt8(at), body: der.subarray(start, start + length) });
    at = start + length;
  }
  return found;
}

const inside = (der: Buffer | undefined) => items(items(der)[0]?.body);

function detailsOf(certificate: X509Certificate) {
  const [signed, algorithm] = inside(certificate.raw);
  const extensions = inside(items(signed?.body).find(({ tag }) => tag === EXTENSIONS)?.body).map(({ body }) => {
    const parts = items(body);
    return {
      id: parts[0]?.body.toString('hex') ?? '',
      critical: parts.length > 2 && parts[1]?.body[0] !== 0,
      value: parts.at(-1)?.body,
    };
  });
  const extension = (id: string) => extensions.find((each) => each.id === id)?.value;
  const pathLength = inside(extension(BASIC_CONSTRAINTS)).find(({ tag }) => tag === INTEGER)?.body;
  return {
    weaklySigned: MD5_AND_SHA1.includes(items(algorithm?.body)[0]?.body.toString('hex') ?? ''),
    hasUnknownConstraint: extensions.some(({ id, critical }) => critical && !UNDERSTOOD.includes(id)),
    pathLength: pathLength?.length === 1 ? pathLength.readUInt8() : Number.POSITIVE_INFINITY,
    maySign: ((items(extension(KEY_USAGE))[0]?.body[1] ?? DIGITAL_SIGNATURE) & DIGITAL_SIGNATURE) !== 0,
  };
}

export const subjectOf = (certificate: X509Certificate): string => (certificate.subject ?? '').replaceAll('\n', ', ');

export const isIssuedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);

/** What is wrong with the certificate at `depth` of a chain; the publisher's own is at 0. */
function faultOf(certificate: X509Certificate, depth: number, isRoot: boolean, now: number): string | undefined {
  const { weaklySigned, hasUnknownConstraint, pathLength, maySign } = detailsOf(certificate);
  const uses = certificate.keyUsage;
  if (!(Date.parse(certificate.validFrom) <= now)) return `is not valid before ${certificate.validFrom}`;
  if (!(now <= Date.parse(certificate.validTo))) return `expired on ${certificate.validTo}`;
  if (uses && !uses.includes(CODE_SIGNING) && !uses.includes(ANY_USE)) return 'is not for signing code';
  if (depth === 0 && !maySign) return 'is not for signing code';
  if (depth > 0 && (!certificate.ca || depth - 1 > pathLength)) return 'may not issue the certificates below it';
  if (hasUnknownConstraint) return 'has a critical extension that Plugward does not check';
  if (weaklySigned && !isRoot) return 'is signed with MD5 or SHA-1';
  const { asymmetricKeyDetails: key } = certificate.publicKey;
  return key?.modulusLength !== undefined && key.modulusLength < 2048 ? 'has a key of fewer than 2048 bits' : undefined;
}

/** The chains from the first certificate, through the others, to each of the roots that it reaches. */
export function chainsToRoots(
  certificates: readonly X509Certificate[],
  roots: readonly X509Certificate[],
): X509Certificate[][] {
  const chains: X509Certificate[][] = [];
  const chain: X509Certificate[] = [];
  let next = certificates[0];
  while (next) {
    const last: X509Certificate = next;
    chain.push(last);
    for (const root of roots) {
      if (root.raw.equals(last.raw)) chains.push([...chain]);
      else if (isIssuedBy(last, root)) chains.push([...chain, root]);
    }
    next = certificates.find((issuer) => !chain.includes(issuer) && isIssuedBy(last, issuer));
  }
  return chains;
}

export function problemWith(chain: readonly X509Certificate[], now: number): string | undefined {
  for (const [depth, certificate] of chain.entries()) {
    const fault = faultOf(certificate, depth, depth === chain.length - 1, now);
    if (fault) return `The certificate of "${subjectOf(certificate)}" ${fault}.`;
  }
  return undefined;
}
