import { Certificate, X509Certificate } from 'node:crypto';
import { type Budget, type Given, type Operation, oneOf, refusal } from './budget.ts';

const FIELDS = [
  ...['subject', 'subjectAltName', 'issuer', 'infoAccess', 'validFrom', 'validTo', 'serialNumber', 'keyUsage', 'ca'],
  ...['fingerprint', 'fingerprint256', 'fingerprint512', 'signatureAlgorithm', 'signatureAlgorithmOid', 'publicKey'],
];
const CHECKS = ['checkHost', 'checkEmail', 'checkIP', 'checkPrivateKey', 'verify', 'toString'];
const NIST_CURVES: unknown[] = ['prime256v1', 'secp384r1', 'secp521r1'];
const MAX_SHARED_BYTES = 256 * 1024;

function parse(budget: Budget, source: Given): X509Certificate {
  budget.limitShared(source?.length, MAX_SHARED_BYTES, 'The size of a certificate');
  return new X509Certificate(source);
}

export const certificateOperations: Record<string, Operation> = {
  'x509.parse': (budget, source) => parse(budget, source).raw,
  'x509.field': (budget, raw, name) => Reflect.get(parse(budget, raw), oneOf(FIELDS, name)),
  'x509.check': (budget, raw, name, value, options) =>
    (parse(budget, raw) as Given)[oneOf(CHECKS, name)](value, options),
  'x509.issuedBy': (budget, raw, issuer) => parse(budget, raw).checkIssued(parse(budget, issuer)),
  'x509.legacy'(budget, raw) {
    const certificate = parse(budget, raw);
    const key = certificate.publicKey;
    // Node crashes on a key that cannot be written, and on a curve that has no NIST name.
    key.export({ format: 'der', type: 'spki' });
    const type = key.asymmetricKeyType;
    if (type === undefined || (type === 'ec' && !NIST_CURVES.includes(key.asymmetricKeyDetails?.namedCurve))) {
      throw refusal('ERR_NOT_SUPPORTED', 'X509Certificate.toLegacyObject supports only P-256, P-384 and P-521 curves');
    }
    return certificate.toLegacyObject();
  },
  spkac: (_, name, spkac) => Certificate[oneOf(['exportChallenge', 'exportPublicKey', 'verifySpkac'], name)](spkac),
};
