import type { X509Certificate } from 'node:crypto';
import type * as Rsa from '@peculiar/asn1-rsa';
import type * as Schema from '@peculiar/asn1-schema';
import type * as X509 from '@peculiar/asn1-x509';
import { loadLibrary } from '../common/load-library.ts';

/** The parts of a certificate that Node does not show. */
export interface CertificateDetails {
  readonly isVersion1: boolean;
  readonly subject: X509.Name;
  readonly issuer: X509.Name;
  readonly extensions: readonly X509.Extension[];
  readonly basicConstraints: X509.BasicConstraints | undefined;
  readonly keyUsage: readonly X509.KeyUsageType[] | undefined;
  readonly nameConstraints: X509.NameConstraints | undefined;
  /** Parsed on demand, since only a name constraint looks at them. Throws if they are malformed. */
  altNames(): readonly X509.GeneralName[];
  /** The identifier of its signature's algorithm; for RSA-PSS, which does not imply one, that of the hash. */
  readonly signedWith: string;
  /** Of a key on an elliptic curve. `bits` is the size of a coordinate, in whole bytes. */
  readonly curve: { readonly isNamed: boolean; readonly bits: number } | undefined;
}

const EC_PUBLIC_KEY = '1.2.840.10045.2.1';
const OBJECT_IDENTIFIER_TAG = 6;
const COMPRESSED_POINTS = [2, 3];

/** Node's `toLegacyObject()` has the size too, but crashes Node 24 on secp112r1. */
function curveOf({ algorithm, subjectPublicKey }: X509.SubjectPublicKeyInfo): CertificateDetails['curve'] {
  if (algorithm.algorithm !== EC_PUBLIC_KEY) return undefined;
  const [form = 0, ...coordinates] = new Uint8Array(subjectPublicKey);
  return {
    isNamed: new Uint8Array(algorithm.parameters ?? new ArrayBuffer(0))[0] === OBJECT_IDENTIFIER_TAG,
    bits: coordinates.length * (COMPRESSED_POINTS.includes(form) ? 8 : 4),
  };
}

/** Loads the X.509 library. The function that it gives throws for a malformed certificate. */
export async function certificateParser(): Promise<(certificate: X509Certificate) => CertificateDetails> {
  const { AsnConvert } = await loadLibrary<typeof Schema>('@peculiar/asn1-schema');
  const x509 = await loadLibrary<typeof X509>('@peculiar/asn1-x509');
  const rsa = await loadLibrary<typeof Rsa>('@peculiar/asn1-rsa');

  return ({ raw }) => {
    const { tbsCertificate: fields, signatureAlgorithm: signature } = AsnConvert.parse(raw, x509.Certificate);
    const extensions = [...(fields.extensions ?? [])];
    const extension = <T>(id: string, type: new () => T): T | undefined => {
      const [found, repeated] = extensions.filter(({ extnID }) => extnID === id);
      if (repeated) throw new Error(`The extension ${id} is repeated.`);
      return found && AsnConvert.parse(found.extnValue, type);
    };
    return {
      isVersion1: fields.version === x509.Version.v1,
      subject: fields.subject,
      issuer: fields.issuer,
      extensions,
      basicConstraints: extension(x509.id_ce_basicConstraints, x509.BasicConstraints),
      keyUsage: extension(x509.id_ce_keyUsage, x509.KeyUsage)?.toJSON(),
      nameConstraints: extension(x509.id_ce_nameConstraints, x509.NameConstraints),
      altNames: () => [...(extension(x509.id_ce_subjectAltName, x509.SubjectAlternativeName) ?? [])],
      signedWith:
        signature.algorithm === rsa.id_RSASSA_PSS && signature.parameters
          ? AsnConvert.parse(signature.parameters, rsa.RsaSaPssParams).hashAlgorithm.algorithm
          : signature.algorithm,
      curve: curveOf(fields.subjectPublicKeyInfo),
    };
  };
}
