import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

const DAY = 86_400_000;

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'hex') : part)));
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.of(tag, ...size), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const named = (name) => sequence(der(0x31, sequence('0603550403', der(0x0c, Buffer.from(name)))));
const inDays = (days) =>
  der(0x18, Buffer.from(new Date(Date.now() + days * DAY).toISOString().replace(/[-:T]|\.\d+/g, '')));
const critical = (id, value) => sequence(der(6, id), '0101ff', der(4, value));
const ED25519 = sequence('06032b6570');

export const SERVER_ONLY = critical('551d25', sequence('06082b06010505070301'));
export const NAME_CONSTRAINTS = critical('551d1e', sequence(der(0xa0, sequence(der(0x82, Buffer.from('a.example'))))));

/** A certificate and its key. Without an issuer it signs itself. */
export function certify(
  name,
  { issuer, ca, pathLength, from = -1, to = 30, extra = [], keys = generateKeyPairSync('ed25519') } = {},
) {
  const constraints = sequence(ca ? '0101ff' : '', pathLength === undefined ? '' : der(2, Buffer.of(pathLength)));
  const signed = sequence(
    'a003020102020101',
    ED25519,
    named(issuer?.name ?? name),
    sequence(inDays(from), inDays(to)),
    named(name),
    keys.publicKey.export({ format: 'der', type: 'spki' }),
    der(0xa3, sequence(critical('551d13', constraints), ...extra)),
  );
  const certificate = new X509Certificate(
    sequence(signed, ED25519, der(3, '00', sign(null, signed, issuer?.key ?? keys.privateKey))),
  );
  return { name, keys, key: keys.privateKey, certificate, pem: certificate.toString() };
}
