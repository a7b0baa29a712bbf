import { Buffer } from 'node:buffer';
import { compute, type Given } from '../encoding/compute.ts';
import { expectType, invalidType, invalidValue } from '../helpers/errors.ts';
import {
  type CryptoKey,
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  isCryptoKey,
  type KeyObject,
  stateOf,
  type WebKey,
} from './keys.internal.ts';
import { fillRandomly } from './random.ts';
import {
  AES,
  bytes,
  bytesIn,
  CHACHA,
  CURVES,
  failingAs,
  failure,
  hashOf,
  ML_DSA,
  normalize,
  operate,
  RSA,
  required,
  whole,
} from './web-algorithms.ts';

const FORMATS = ['raw', 'raw-secret', 'raw-public', 'raw-seed', 'spki', 'pkcs8', 'jwk'];
const PUBLIC_USAGES = ['verify', 'encrypt', 'wrapKey'];
const RSA_PREFIXES: Record<string, string> = { 'RSASSA-PKCS1-v1_5': 'RS', 'RSA-PSS': 'PS', HMAC: 'HS' };
const NO_RAW = /^(AES-OCB|ChaCha|Argon|ML-)/;

const isSecret = (name: string): boolean => /^(AES|HMAC|HKDF|PBKDF2|Argon|ChaCha)/.test(name);
const isEc = (name: string): boolean => name === 'ECDSA' || name === 'ECDH';
const badData = (message = 'Invalid keyData'): Error => failure('DataError', message);

export function webKey(key: unknown): WebKey {
  if (!isCryptoKey(key)) throw invalidType('key', 'an instance of CryptoKey', key);
  return stateOf(key);
}

function usagesOf(usages: Given): string[] {
  if (typeof usages !== 'object' || !usages?.[Symbol.iterator]) throw invalidType('keyUsages', 'a sequence', usages);
  return [...usages];
}

export function formatOf(format: unknown): string {
  if (!FORMATS.includes(`${format}`)) throw invalidValue('format', format);
  return `${format}`;
}

function curveOf(algorithm: Given): string {
  const name = required(algorithm, 'namedCurve');
  if (!Object.hasOwn(CURVES, name)) throw failure('NotSupportedError', 'Unrecognized namedCurve');
  return CURVES[name] as string;
}

/** The `alg` of a JSON Web Key, where the standard gives one. */
function jwkAlgorithm({ name, hash, length }: Given): string | undefined {
  if (AES.includes(name)) return `A${length}${name.slice(4)}`;
  if (name === CHACHA) return 'C20P';
  if (name.startsWith('Ed') || ML_DSA.includes(name)) return name;
  const bits = /^SHA-(\d+)$/.exec(hash?.name)?.[1];
  if (!bits) return undefined;
  if (name === 'RSA-OAEP') return bits === '1' ? name : `${name}-${bits}`;
  return RSA_PREFIXES[name] + bits;
}

/** How many bits a new secret key for the algorithm has, or null if it takes any number. */
export function keyLength(algorithm: Given): number | null {
  const { name } = algorithm;
  if (name === CHACHA) return 256;
  if (AES.includes(name)) {
    if ([128, 192, 256].includes(whole(algorithm, 'length'))) return whole(algorithm, 'length');
    throw failure('OperationError', 'AES key length must be 128, 192, or 256 bits');
  }
  if (!isSecret(name)) throw failure('NotSupportedError', 'Unrecognized algorithm name');
  if (name !== 'HMAC') return null;
  const hash = hashOf(algorithm);
  if (algorithm.length !== undefined) {
    if (whole(algorithm, 'length') === 0) throw failure('OperationError', 'The length cannot be 0');
    return whole(algorithm, 'length');
  }
  if (hash.startsWith('sha3-'))
    throw failure('NotSupportedError', `Explicit algorithm length member is required for ${hash}`);
  return hash === 'sha1' || hash === 'sha256' ? 512 : 1024;
}

function pairOptions(algorithm: Given): [type: string, options?: object] {
  if (isEc(algorithm.name)) return ['ec', { namedCurve: curveOf(algorithm) }];
  if (!RSA.includes(algorithm.name)) return [algorithm.name.toLowerCase()];
  hashOf(algorithm);
  const publicExponent = bytesIn(algorithm, 'publicExponent').reduce((value, byte) => value * 256 + byte, 0);
  return ['rsa', { modulusLength: whole(algorithm, 'modulusLength'), publicExponent }];
}

export function generateKey(given: unknown, extractable: unknown, givenUsages: unknown): unknown {
  const usages = usagesOf(givenUsages);
  const algorithm = normalize(given, 'generateKey');
  if (isSecret(algorithm.name)) {
    const secret = fillRandomly(new Uint8Array(Math.ceil((keyLength(algorithm) as number) / 8)));
    return createSecretKey(secret).toCryptoKey(algorithm, extractable, usages);
  }
  const options = pairOptions(algorithm);
  const pair = operate(() => compute<Record<'publicKey' | 'privateKey', KeyObject>>('generateKeyPair', ...options));
  const isPublic = (usage: string): boolean => PUBLIC_USAGES.includes(usage);
  return {
    publicKey: pair.publicKey.toCryptoKey(algorithm, true, usages.filter(isPublic)),
    privateKey: pair.privateKey.toCryptoKey(
      algorithm,
      extractable,
      usages.filter((usage) => !isPublic(usage)),
    ),
  };
}

function fromJwk(jwk: Given, { name }: Given, extractable: unknown, usages: string[]): KeyObject {
  const use = /^(RSASSA|RSA-PSS|ECDSA|Ed|HMAC|ML-DSA)/.test(name) ? 'sig' : 'enc';
  if (usages.length > 0 && jwk.use !== undefined && jwk.use !== use) throw badData('Invalid JWK "use" Parameter');
  if (jwk.key_ops !== undefined) {
    const allowed = usagesOf(jwk.key_ops);
    if (new Set(allowed).size < allowed.length) throw badData('Duplicate key operation');
    if (!usages.every((usage) => allowed.includes(usage))) throw badData('Key operations and usage mismatch');
  }
  if (jwk.ext === false && extractable) throw badData('JWK "ext" Parameter and extractable mismatch');
  if (!isSecret(name)) return ((jwk.d ?? jwk.priv) ? createPrivateKey : createPublicKey)({ key: jwk, format: 'jwk' });
  if (jwk.kty !== 'oct') throw badData('Invalid JWK "kty" Parameter');
  if (typeof jwk.k !== 'string') throw badData();
  return createSecretKey(jwk.k, 'base64url');
}

function fromBytes(format: string, data: Buffer, algorithm: Given): KeyObject {
  const { name } = algorithm;
  if (isSecret(name)) return createSecretKey(data);
  if (format === 'spki') return createPublicKey({ key: data, format: 'der', type: format });
  if (format === 'pkcs8') return createPrivateKey({ key: data, format: 'der', type: format });
  const text = (part: Buffer): string => part.toString('base64url');
  if (ML_DSA.includes(name)) return createPublicKey({ format: 'jwk', key: { kty: 'AKP', alg: name, pub: text(data) } });
  if (!isEc(name)) return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: name, x: text(data) } });
  const point = compute<Buffer>('exchange.convert', data, curveOf(algorithm), 'uncompressed').subarray(1);
  const [x, y] = [point.subarray(0, point.length / 2), point.subarray(point.length / 2)].map(text);
  return createPublicKey({ format: 'jwk', key: { kty: 'EC', crv: algorithm.namedCurve, x, y } });
}

function hasFormat(name: string, format: string): boolean {
  if (format === 'jwk') return !/^(HKDF|PBKDF2|Argon)/.test(name);
  if (format === 'raw') return !NO_RAW.test(name) && !RSA.includes(name);
  if (isSecret(name)) return format === 'raw-secret';
  return format === 'spki' || format === 'pkcs8' || (format === 'raw-public' && !RSA.includes(name));
}

export function importKey(
  givenFormat: unknown,
  data: Given,
  given: unknown,
  extractable: unknown,
  givenUsages: unknown,
): CryptoKey {
  const format = formatOf(givenFormat);
  if (format === 'jwk') expectType(data ?? {}, 'object', 'keyData');
  const material = format === 'jwk' ? (data ?? {}) : bytes(data, 'keyData');
  const usages = usagesOf(givenUsages);
  const algorithm = normalize(given, 'importKey');
  const { name } = algorithm;
  if (isEc(name)) curveOf(algorithm);
  if (name === 'HMAC' || RSA.includes(name)) hashOf(algorithm);
  if (!hasFormat(name, format)) throw failure('NotSupportedError', `Unable to import ${name} using ${format} format`);
  const key = failingAs('DataError', 'Invalid keyData', () =>
    format === 'jwk' ? fromJwk(material, algorithm, extractable, usages) : fromBytes(format, material, algorithm),
  ).toCryptoKey(algorithm, extractable, usages);
  if (format === 'jwk' && material.alg !== undefined) {
    const made = stateOf(key).algorithm;
    const expected = name === 'ECDSA' ? `ES${made.namedCurve.slice(2).replace('521', '512')}` : jwkAlgorithm(made);
    const agrees = !expected || material.alg === expected || (name.startsWith('Ed') && material.alg === 'EdDSA');
    if (!agrees) throw badData('JWK "alg" does not match the requested algorithm');
  }
  return key;
}

/** A Buffer, or a JSON Web Key. */
export function exportKey(givenFormat: unknown, given: unknown): Given {
  const format = formatOf(givenFormat);
  const { key, algorithm, usages, extractable } = webKey(given);
  if (!hasFormat(algorithm.name, 'jwk'))
    throw failure('NotSupportedError', `${algorithm.name} key export is not supported`);
  if (!extractable) throw failure('InvalidAccessError', 'key is not extractable');
  if (format === 'jwk') {
    const alg = jwkAlgorithm(algorithm);
    return { key_ops: [...usages], ext: true, ...(alg && { alg }), ...key.export({ format }) };
  }
  if (!hasFormat(algorithm.name, format) || (format === 'pkcs8') !== (key.type === 'private')) {
    throw failure('NotSupportedError', `Unable to export ${algorithm.name} ${key.type} key using ${format} format`);
  }
  if (key.type === 'secret') return key.export();
  if (format === 'spki' || format === 'pkcs8') return key.export({ format: 'der', type: format });
  const { x, y, pub } = key.export({ format: 'jwk' });
  const parts = (y ? ['BA', x, y] : [x ?? pub]).map((part) => Buffer.from(part, 'base64url'));
  return Buffer.concat(parts);
}
