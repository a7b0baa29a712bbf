import { Buffer } from 'node:buffer';
import { bufferOf, isArrayBuffer } from '../helpers/bytes.ts';
import { illegalConstructor, invalidType, nodeError } from '../helpers/errors.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { fillRandomly } from './random.ts';

export interface Algorithm {
  name: string;
  [parameter: string]: unknown;
}

interface KeyAlgorithm {
  name: string;
  length?: number;
  hash?: { name: string };
}

interface Jwk {
  kty?: string;
  k?: string;
  alg?: string;
  ext?: boolean;
  key_ops?: string[];
}

const CIPHERING = ['encrypt', 'decrypt', 'wrapKey', 'unwrapKey'];
const DERIVING = ['deriveKey', 'deriveBits'];
const USAGES: Record<string, string[]> = {
  HMAC: ['sign', 'verify'],
  'AES-GCM': CIPHERING,
  'AES-CBC': CIPHERING,
  'AES-CTR': CIPHERING,
  'AES-KW': ['wrapKey', 'unwrapKey'],
  PBKDF2: DERIVING,
  HKDF: DERIVING,
};
const ASYMMETRIC = /^(?:RSA|ECD|ED\d|X\d|ML-)/;
const AES_BITS = [128, 192, 256];

export const refusal = (name: string, message: string): Error => new DOMException(message, name);

/** A copy, since the work is done later and the caller may reuse its buffer. */
export function sourceBytes(source: unknown, name: string): Uint8Array {
  if (isArrayBuffer(source)) return new Uint8Array(source).slice();
  if (ArrayBuffer.isView(source)) return new Uint8Array(bufferOf(source));
  throw invalidType(name, 'an instance of ArrayBuffer, Buffer, TypedArray, or DataView', source);
}

export function algorithmOf(given: unknown, known: readonly string[] = Object.keys(USAGES)): Algorithm {
  const algorithm = (typeof given === 'string' ? { name: given } : given) as Algorithm | undefined;
  if (algorithm?.name === undefined) throw nodeError(TypeError, 'ERR_MISSING_OPTION', "The algorithm needs a 'name'");
  const name = String(algorithm.name).toUpperCase();
  if (ASYMMETRIC.test(name)) unsupported(`${algorithm.name} in crypto.subtle`)();
  if (!known.includes(name)) throw refusal('NotSupportedError', 'Unrecognized algorithm name');
  return { ...algorithm, name };
}

export const hashNameOf = (given: unknown): string =>
  algorithmOf(given, ['SHA-1', 'SHA-256', 'SHA-384', 'SHA-512']).name;

const records = new WeakMap<
  object,
  { secret: Uint8Array; algorithm: KeyAlgorithm; extractable: boolean; usages: string[] }
>();

function recordOf(key: unknown) {
  const record = records.get(key as object);
  if (!record) throw invalidType('key', 'an instance of CryptoKey', key);
  return record;
}

export class CryptoKey {
  constructor() {
    throw illegalConstructor();
  }
  get type(): string {
    return 'secret';
  }
  get algorithm(): KeyAlgorithm {
    return recordOf(this).algorithm;
  }
  get extractable(): boolean {
    return recordOf(this).extractable;
  }
  get usages(): string[] {
    return recordOf(this).usages;
  }
  get [Symbol.toStringTag](): string {
    return 'CryptoKey';
  }
}

export const secretOf = (key: unknown): Uint8Array => recordOf(key).secret;

export function secretFor(key: unknown, { name }: Algorithm, usage: string): Uint8Array {
  const { secret, algorithm, usages } = recordOf(key);
  if (algorithm.name === name && usages.includes(usage)) return secret;
  throw refusal('InvalidAccessError', 'The requested operation is not valid for the provided key');
}

function describeKey({ name, hash }: Algorithm, length: number): KeyAlgorithm {
  if (name === 'HMAC') {
    if (length === 0) throw refusal('DataError', 'Zero-length key is not supported');
    return { name, length, hash: { name: hashNameOf(hash) } };
  }
  if (!name.startsWith('AES')) return { name };
  if (!AES_BITS.includes(length)) throw refusal('DataError', 'Invalid key length');
  return { name, length };
}

export function makeKey(
  secret: Uint8Array,
  algorithm: Algorithm,
  extractable: unknown,
  usages: Iterable<string>,
): CryptoKey {
  const wanted = [...new Set(usages)];
  const possible = USAGES[algorithm.name] ?? [];
  if (wanted.length === 0) throw refusal('SyntaxError', 'Usages cannot be empty when creating a secret key');
  if (!wanted.every((usage) => possible.includes(usage)))
    throw refusal('SyntaxError', `Unsupported key usage for ${algorithm.name}`);
  if (extractable && possible === DERIVING) throw refusal('SyntaxError', `${algorithm.name} keys are not extractable`);
  const key = Object.create(CryptoKey.prototype);
  records.set(key, {
    secret,
    algorithm: describeKey(algorithm, secret.length * 8),
    extractable: Boolean(extractable),
    usages: wanted,
  });
  return key;
}

/** The length in bits of a key that is to be generated or derived. */
export function keyLengthOf({ name, length, hash }: Algorithm): number {
  if (name === 'HMAC') return Number(length ?? (['SHA-1', 'SHA-256'].includes(hashNameOf(hash)) ? 512 : 1024));
  if (!name.startsWith('AES')) throw refusal('NotSupportedError', 'Unrecognized algorithm name');
  if (!AES_BITS.includes(length as number))
    throw refusal('OperationError', 'AES key length must be 128, 192, or 256 bits');
  return length as number;
}

export const randomSecret = (algorithm: Algorithm): Uint8Array =>
  fillRandomly(new Uint8Array(Math.ceil(keyLengthOf(algorithm) / 8)));

const jwkAlgorithm = ({ name, length, hash }: KeyAlgorithm): string =>
  hash ? hash.name.replace('SHA-', 'HS') : name.replace('AES-', `A${length}`);

function checkFormat(format: unknown): void {
  if (format !== 'raw' && format !== 'jwk') throw refusal('NotSupportedError', `A secret key has no ${format} format`);
}

export function importKey(
  format: unknown,
  data: unknown,
  algorithm: Algorithm,
  extractable: unknown,
  usages: Iterable<string>,
): CryptoKey {
  checkFormat(format);
  if (format === 'raw') return makeKey(sourceBytes(data, 'keyData'), algorithm, extractable, usages);
  const { kty, k, alg, ext, key_ops: allowed } = data as Jwk;
  if (kty !== 'oct' || typeof k !== 'string') throw refusal('DataError', 'A secret JWK has "kty": "oct", and "k"');
  const key = makeKey(new Uint8Array(Buffer.from(k, 'base64url')), algorithm, extractable, usages);
  if (alg !== undefined && alg !== jwkAlgorithm(key.algorithm))
    throw refusal('DataError', 'JWK "alg" does not match the requested algorithm');
  if (ext === false && extractable) throw refusal('DataError', 'JWK "ext" Parameter and extractable mismatch');
  if (allowed && !key.usages.every((usage) => allowed.includes(usage)))
    throw refusal('DataError', 'Key operations and usage mismatch');
  return key;
}

export function exportKey(format: unknown, key: unknown): ArrayBuffer | Jwk {
  const { secret, algorithm, extractable, usages } = recordOf(key);
  checkFormat(format);
  if (!extractable) throw refusal('InvalidAccessError', 'key is not extractable');
  if (format === 'raw') return new Uint8Array(secret).buffer;
  return {
    key_ops: [...usages],
    ext: true,
    alg: jwkAlgorithm(algorithm),
    kty: 'oct',
    k: bufferOf(secret).toString('base64url'),
  };
}
