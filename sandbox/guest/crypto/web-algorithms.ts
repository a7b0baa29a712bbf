import { Buffer } from 'node:buffer';
import type { Given } from '../encoding/compute.ts';
import { bufferOf, isArrayBuffer } from '../helpers/bytes.ts';
import { invalidType, nodeError } from '../helpers/errors.ts';

export const RSA = ['RSASSA-PKCS1-v1_5', 'RSA-PSS', 'RSA-OAEP'];
export const AES = ['AES-CBC', 'AES-CTR', 'AES-GCM', 'AES-OCB', 'AES-KW'];
export const ML_DSA = ['ML-DSA-44', 'ML-DSA-65', 'ML-DSA-87'];
export const CURVES: Record<string, string> = { 'P-256': 'prime256v1', 'P-384': 'secp384r1', 'P-521': 'secp521r1' };
export const CHACHA = 'ChaCha20-Poly1305';

const ASYMMETRIC = [...RSA, 'ECDSA', 'ECDH', 'Ed25519', 'Ed448', 'X25519', 'X448', ...ML_DSA];
const KDFS = ['HKDF', 'PBKDF2', 'Argon2d', 'Argon2i', 'Argon2id'];
const CIPHERS = ['RSA-OAEP', ...AES.slice(0, -1), CHACHA];

/** The algorithms of each operation. */
const SUPPORTED = {
  digest: ['SHA-1', 'SHA-256', 'SHA-384', 'SHA-512', 'SHA3-256', 'SHA3-384', 'SHA3-512'],
  sign: [...RSA.slice(0, 2), 'ECDSA', 'Ed25519', 'Ed448', 'HMAC', ...ML_DSA],
  encrypt: CIPHERS,
  wrapKey: [...CIPHERS, 'AES-KW'],
  deriveBits: ['ECDH', 'X25519', 'X448', ...KDFS],
  generateKey: [...ASYMMETRIC, ...AES, CHACHA, 'HMAC'],
  importKey: [...ASYMMETRIC, ...AES, CHACHA, 'HMAC', ...KDFS],
};

export const failure = (name: string, message: string): Error => new DOMException(message, name);

export function required(dictionary: Given, member: string): Given {
  if (dictionary[member] !== undefined) return dictionary[member];
  throw nodeError(TypeError, 'ERR_MISSING_OPTION', `The algorithm needs '${member}'`);
}

/** A whole number, converted as Web IDL does. */
export function whole(dictionary: Given, member: string): number {
  const value = Math.trunc(Number(required(dictionary, member)));
  if (value >= 0 && value < 2 ** 32) return value;
  throw nodeError(TypeError, 'ERR_OUT_OF_RANGE', `'${member}' is outside the expected range`);
}

export function bytes(value: unknown, name: string): Buffer {
  if (isArrayBuffer(value)) return Buffer.from(value);
  if (ArrayBuffer.isView(value)) return bufferOf(value);
  throw invalidType(name, 'an instance of ArrayBuffer, Buffer, TypedArray, or DataView', value);
}

export const bytesIn = (dictionary: Given, member: string): Buffer => bytes(required(dictionary, member), member);

/** A copy of the algorithm's dictionary, with the name as the standard spells it. */
export function normalize(given: Given, operation: keyof typeof SUPPORTED): Given {
  const source = typeof given === 'object' && given !== null ? given : { name: given };
  const wanted = `${required(source, 'name')}`.toUpperCase();
  const name = SUPPORTED[operation].find((known) => known.toUpperCase() === wanted);
  if (!name) throw failure('NotSupportedError', 'Unrecognized algorithm name');
  const algorithm: Given = {};
  for (const member in source) algorithm[member] = source[member];
  return Object.assign(algorithm, { name });
}

/** Node's name for the hash of an algorithm. */
export const hashOf = (algorithm: Given): string =>
  normalize(required(algorithm, 'hash'), 'digest').name.replace('SHA-', 'sha').toLowerCase();

/** Gives what OpenSSL refuses the name that the standard has for it. */
export function failingAs<T>(name: string, message: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    const isLimit = /^ERR_(NOT_SUPPORTED|MEMORY_ALLOCATION_FAILED|MISSING_OPTION)$/.test((cause as Given).code);
    if (cause instanceof DOMException || isLimit) throw cause;
    throw Object.defineProperty(failure(name, message), 'cause', { value: cause, configurable: true, writable: true });
  }
}

export const operate = <T>(work: () => T): T =>
  failingAs('OperationError', 'The operation failed for an operation-specific reason', work);
