import { blake2b, blake2s } from '@noble/hashes/blake2.js';
import { md5, ripemd160, sha1 } from '@noble/hashes/legacy.js';
import { sha224, sha256, sha384, sha512, sha512_224, sha512_256 } from '@noble/hashes/sha2.js';
import { sha3_224, sha3_256, sha3_384, sha3_512, shake128, shake256 } from '@noble/hashes/sha3.js';
import type { CHash } from '@noble/hashes/utils.js';
import { invalidType, nodeError } from '../helpers/errors.ts';

export { hkdf } from '@noble/hashes/hkdf.js';
export { hmac } from '@noble/hashes/hmac.js';
export { pbkdf2 } from '@noble/hashes/pbkdf2.js';
export { scrypt } from '@noble/hashes/scrypt.js';

export interface Digester {
  update(data: Uint8Array): unknown;
  digest(): Uint8Array;
  clone(): Digester;
}

const HASHES = {
  blake2b512: blake2b,
  blake2s256: blake2s,
  md5,
  ripemd160,
  rmd160: ripemd160,
  sha1,
  sha224,
  sha256,
  'sha3-224': sha3_224,
  'sha3-256': sha3_256,
  'sha3-384': sha3_384,
  'sha3-512': sha3_512,
  sha384,
  sha512,
  'sha512-224': sha512_224,
  'sha512-256': sha512_256,
  shake128,
  shake256,
};

export const hashNames = Object.keys(HASHES);

/** OpenSSL takes 'sha256', 'SHA-256' and 'RSA-SHA256' alike. */
const plain = (name: string): string => name.toLowerCase().replace(/^rsa-|[-/]/g, '');
const byName = new Map(Object.entries(HASHES).map(([name, hash]) => [plain(name), hash as CHash]));

function find(name: unknown, argument: string): CHash | undefined {
  if (typeof name !== 'string') throw invalidType(argument, 'of type string', name);
  return byName.get(plain(name));
}

export function hashNamed(name: unknown, argument = 'hmac'): CHash {
  const hash = find(name, argument);
  if (!hash) throw nodeError(TypeError, 'ERR_CRYPTO_INVALID_DIGEST', `Invalid digest: ${name}`);
  return hash;
}

export function createDigester(name: unknown, outputLength?: number): Digester {
  const hash = find(name, 'algorithm');
  if (!hash) throw new Error(`Digest method not supported: ${name}`);
  if (outputLength === undefined || outputLength === hash.outputLen) return hash.create();
  if (hash === shake128 || hash === shake256) return (hash as typeof shake128).create({ dkLen: outputLength });
  throw nodeError(Error, 'ERR_OSSL_EVP_NOT_XOF_OR_INVALID_LENGTH', `${name} has a fixed output length`);
}
