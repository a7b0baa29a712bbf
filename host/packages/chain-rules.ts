import type { X509Certificate } from 'node:crypto';
import type { CertificateDetails } from './certificate.ts';
import { isSelfIssued, meetsConstraints } from './name-constraints.ts';

export interface Link {
  readonly certificate: X509Certificate;
  readonly details: CertificateDetails;
}

const CODE_SIGNING = '1.3.6.1.5.5.7.3.3';
const ANY_USE = '2.5.29.37.0';
const PROXY = '1.3.6.1.5.5.7.1.14';

const MAY_BE_CRITICAL = new Set([
  '2.5.29.15', // key usage
  '2.5.29.17', // alternative names
  '2.5.29.19', // basic constraints
  '2.5.29.30', // name constraints
  '2.5.29.37', // extended key usage
  // The rest are about policies, revocation and Netscape's uses, none of which a host asks about.
  ...['2.5.29.32', '2.5.29.33', '2.5.29.36', '2.5.29.54'],
  ...['2.5.29.31', '1.3.6.1.5.5.7.48.1.5'],
  '2.16.840.1.113730.1.1',
]);

/** The good ones are listed, so that a weak one which nobody thought of is refused too. */
const STRONG_SIGNATURES = [
  /^1\.2\.840\.113549\.1\.1\.1[1-6]$/, // RSA with SHA-2
  /^1\.2\.840\.10045\.4\.3\.[1-4]$/, // ECDSA with SHA-2
  /^1\.3\.101\.11[23]$/, // Ed25519 and Ed448
  /^2\.16\.840\.1\.101\.3\.4\.2\.([1-9]|10)$/, // SHA-2 and SHA-3, under RSA-PSS
  /^2\.16\.840\.1\.101\.3\.4\.3\.\d+$/, // DSA with SHA-2, anything with SHA-3, ML-DSA and SLH-DSA
];

/** Below 112 bits of security. */
function keyFault({ certificate, details: { curve } }: Link): string | undefined {
  if (curve && !curve.isNamed) return 'has a key on a curve without a name';
  const key = curve ? undefined : certificate.publicKey.asymmetricKeyDetails;
  if (key?.modulusLength !== undefined && key.modulusLength < 2048) return 'has a key of fewer than 2048 bits';
  const groupBits = curve?.bits ?? key?.divisorLength;
  return groupBits !== undefined && groupBits < 224 ? 'has a key in a group of fewer than 224 bits' : undefined;
}

function mayIssue({ details }: Link, below: readonly Link[], isRoot: boolean): boolean {
  const { basicConstraints, keyUsage, isVersion1 } = details;
  if (keyUsage && !keyUsage.includes('keyCertSign')) return false;
  // Old roots have no basic constraints.
  if (!basicConstraints) return isRoot && (keyUsage !== undefined || (isVersion1 && isSelfIssued(details)));
  // An authority that certifies its own next key adds nothing to the length.
  const authorities = below.slice(1).filter((link) => !isSelfIssued(link.details));
  return basicConstraints.cA && authorities.length <= Number(basicConstraints.pathLenConstraint ?? Infinity);
}

/** What is wrong with the certificate at `depth` of a chain; the publisher's own is at 0, and the root is last. */
export function faultAt(chain: readonly Link[], depth: number, now: number): string | undefined {
  const link = chain[depth] as Link;
  const { certificate, details } = link;
  const [isPublisher, isRoot] = [depth === 0, depth === chain.length - 1];
  if (!(Date.parse(certificate.validFrom) <= now)) return `is not valid before ${certificate.validFrom}`;
  if (!(now <= Date.parse(certificate.validTo))) return `expired on ${certificate.validTo}`;

  const uses = certificate.keyUsage;
  if (uses && !uses.includes(CODE_SIGNING) && !uses.includes(ANY_USE)) return 'is not for signing code';
  if (isPublisher && details.keyUsage?.includes('digitalSignature') === false) return 'is not for signing code';
  if (!isPublisher && !mayIssue(link, chain.slice(0, depth), isRoot)) return 'may not issue the certificates below it';

  const unknown = details.extensions.find(({ extnID, critical }) => critical && !MAY_BE_CRITICAL.has(extnID));
  if (unknown) return `has a critical extension that Plugward does not check (${unknown.extnID})`;
  if (details.extensions.some(({ extnID }) => extnID === PROXY)) return 'is a proxy certificate';
  // A root is trusted for being listed, not for its signature.
  if (!isRoot && !STRONG_SIGNATURES.some((pattern) => pattern.test(details.signedWith)))
    return 'is signed with MD5, SHA-1 or another algorithm that is weak or unknown';

  const above = isPublisher || !isSelfIssued(details) ? chain.slice(depth + 1) : [];
  for (const { nameConstraints } of above.map((issuer) => issuer.details)) {
    if (nameConstraints && !meetsConstraints(details, nameConstraints, { isPublisher }))
      return "has a name outside its issuers' name constraints";
  }
  return keyFault(link);
}
