import { constants, generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

const DAY = 86_400_000;

export function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'hex') : part)));
  const { length } = body;
  const digits = [length >> 16, (length >> 8) & 255, length & 255].slice(length < 256 ? 2 : length < 65_536 ? 1 : 0);
  const size = length < 128 ? digits : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.of(tag, ...size), body]);
}

export const sequence = (...parts) => der(0x30, ...parts);
const ATTRIBUTES = { CN: '550403', O: '55040a', E: '2a864886f70d010901' };
/** From a common name, or from parts such as "O=Acme/CN=Tools". */
export const named = (name) =>
  sequence(
    ...name.split('/').map((part) => {
      const [type, text] = part.includes('=') ? part.split('=') : ['CN', part];
      return der(0x31, sequence(der(6, ATTRIBUTES[type]), der(type === 'E' ? 0x16 : 0x0c, Buffer.from(text))));
    }),
  );
const inDays = (days) =>
  der(0x18, Buffer.from(new Date(Date.now() + days * DAY).toISOString().replace(/[-:T]|\.\d+/g, '')));
export const critical = (id, value) => sequence(der(6, id), '0101ff', der(4, value));
export const nonCritical = (id, value) => sequence(der(6, id), der(4, value));

export const SERVER_ONLY = critical('551d25', sequence('06082b06010505070301'));

const SHA256 = sequence('0609608648016503040201');
const MGF1_SHA256 = sequence('06092a864886f70d010108', SHA256);
const rsa = (last) => sequence(der(6, `2a864886f70d0101${last}`), '0500');
const pss = (...parameters) => sequence('06092a864886f70d01010a', sequence(...parameters));
const ALGORITHMS = {
  ed25519: sequence('06032b6570'),
  'rsa md5': rsa('04'),
  'rsa sha1': rsa('05'),
  'rsa sha224': rsa('0e'),
  'rsa sha256': rsa('0b'),
  'rsa ripemd160': sequence('06062b2403030102', '0500'),
  'rsa sha3-256': sequence('060960864801650304030e', '0500'),
  'pss sha1': pss(),
  'pss sha256': pss(der(0xa0, SHA256), der(0xa1, MGF1_SHA256)),
  'ec sha1': sequence('06072a8648ce3d0401'),
  'ec sha256': sequence('06082a8648ce3d040302'),
};

let serial = 0x1000;

/** A certificate and its key. Without an issuer it signs itself. `algorithm` must suit the issuer's key. */
export function certify(name, options = {}) {
  const { issuer, ca, pathLength, from = -1, to = 30, extra = [], algorithm = 'ed25519', version = 3 } = options;
  const { keys = generateKeyPairSync('ed25519'), basicConstraints = true } = options;
  const spki = keys.publicKey.export({ format: 'der', type: 'spki' });
  const id = spki.subarray(-8);
  const constraints = sequence(ca ? '0101ff' : '', pathLength === undefined ? '' : der(2, Buffer.of(pathLength)));
  const extensions = [
    basicConstraints ? critical('551d13', constraints) : '',
    // Without key identifiers, OpenSSL takes a certificate whose issuer has its name for self-signed.
    nonCritical('551d0e', der(4, id)),
    nonCritical('551d23', sequence(der(0x80, issuer?.id ?? id))),
    ...extra,
  ];
  const signed = sequence(
    version === 3 ? 'a003020102' : '',
    der(2, (serial++).toString(16)),
    ALGORITHMS[algorithm],
    named(issuer?.name ?? name),
    sequence(inDays(from), inDays(to)),
    named(name),
    spki,
    version === 3 ? der(0xa3, sequence(...extensions)) : '',
  );
  const [scheme, hash = null] = algorithm.split(' ');
  const padding = scheme === 'pss' && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 20 };
  const signature = sign(hash, signed, { key: issuer?.key ?? keys.privateKey, ...padding });
  const certificate = new X509Certificate(sequence(signed, ALGORITHMS[algorithm], der(3, '00', signature)));
  return { name, id, keys, key: keys.privateKey, certificate, pem: certificate.toString() };
}
