import { Buffer } from 'node:buffer';
import { integer } from '../helpers/errors.ts';
import { ciphers, hashes } from './deferred.ts';
import { equalBytes } from './random.ts';
import {
  type Algorithm,
  algorithmOf,
  CryptoKey,
  exportKey,
  hashNameOf,
  importKey,
  keyLengthOf,
  makeKey,
  randomSecret,
  refusal,
  secretFor,
  secretOf,
  sourceBytes,
} from './web-keys.ts';

export { CryptoKey, secretOf };

type Direction = 'encrypt' | 'decrypt';
type Usages = Iterable<string>;

const CIPHERS = ['AES-GCM', 'AES-CBC', 'AES-CTR'];
const WRAPPERS = [...CIPHERS, 'AES-KW'];

const exactly = (bytes: Uint8Array): ArrayBuffer => new Uint8Array(bytes).buffer;
const hashOf = (algorithm: unknown) => hashes().hashNamed(hashNameOf(algorithm));

function runAes(direction: Direction, algorithm: Algorithm, secret: Uint8Array, data: Uint8Array): Uint8Array {
  const { name, iv, additionalData, tagLength = 128 } = algorithm;
  if (name === 'AES-KW') return ciphers().aeskw(secret)[direction](data);
  if (name === 'AES-CTR') {
    const counter = sourceBytes(algorithm.counter, 'counter');
    const bits = algorithm.length as number;
    const fits = bits >= 1 && bits <= 128 && data.length <= 16 * 2 ** bits;
    if (counter.length !== 16 || !fits) throw new Error('A counter has 16 bytes, and enough bits of them count');
    return ciphers().counterMode(secret, counter, bits, data);
  }
  const tagBytes = name === 'AES-GCM' ? (tagLength as number) / 8 : undefined;
  const cipher = name.replace('AES', `aes-${secret.length * 8}`);
  const state = new (ciphers().CipherState)(direction, cipher, secret, sourceBytes(iv, 'iv'), tagBytes);
  if (tagBytes && additionalData !== undefined) state.associate(sourceBytes(additionalData, 'additionalData'));
  if (tagBytes && direction === 'decrypt') {
    state.expectTag(data.subarray(-tagBytes));
    return Buffer.concat([state.update(data.subarray(0, -tagBytes)), state.final()]);
  }
  return Buffer.concat([state.update(data), state.final(), state.tag ?? new Uint8Array()]);
}

function crypt(direction: Direction, usage: string, algorithm: Algorithm, key: unknown, data: unknown): ArrayBuffer {
  const [secret, bytes] = [secretFor(key, algorithm, usage), sourceBytes(data, 'data')];
  try {
    return exactly(runAes(direction, algorithm, secret, bytes));
  } catch (error) {
    if ((error as { code?: unknown }).code === 'ERR_INVALID_ARG_TYPE') throw error;
    throw refusal('OperationError', (error as Error).message);
  }
}

function mac(usage: string, algorithm: unknown, key: CryptoKey, data: unknown): Uint8Array {
  const secret = secretFor(key, algorithmOf(algorithm, ['HMAC']), usage);
  return hashes().hmac(hashOf(key.algorithm.hash), secret, sourceBytes(data, 'data'));
}

function derive(usage: string, given: unknown, key: unknown, bits: unknown): Uint8Array {
  const algorithm = algorithmOf(given, ['PBKDF2', 'HKDF']);
  const secret = secretFor(key, algorithm, usage);
  if (typeof bits !== 'number' || bits % 8 !== 0) throw refusal('OperationError', 'length must be a multiple of 8');
  const [hash, salt] = [hashOf(algorithm.hash), sourceBytes(algorithm.salt, 'salt')];
  if (bits === 0) return new Uint8Array();
  if (algorithm.name === 'HKDF')
    return hashes().hkdf(hash, secret, salt, sourceBytes(algorithm.info, 'info'), bits / 8);
  return hashes().pbkdf2(hash, secret, salt, { c: integer(algorithm.iterations, 'iterations', 1), dkLen: bits / 8 });
}

/** The symmetric half of Web Crypto. */
export class SubtleCrypto {
  async digest(algorithm: unknown, data: unknown): Promise<ArrayBuffer> {
    return exactly(hashOf(algorithm)(sourceBytes(data, 'data')));
  }
  async sign(algorithm: unknown, key: CryptoKey, data: unknown): Promise<ArrayBuffer> {
    return exactly(mac('sign', algorithm, key, data));
  }
  async verify(algorithm: unknown, key: CryptoKey, signature: unknown, data: unknown): Promise<boolean> {
    return equalBytes(mac('verify', algorithm, key, data), sourceBytes(signature, 'signature'));
  }
  async encrypt(algorithm: unknown, key: unknown, data: unknown): Promise<ArrayBuffer> {
    return crypt('encrypt', 'encrypt', algorithmOf(algorithm, CIPHERS), key, data);
  }
  async decrypt(algorithm: unknown, key: unknown, data: unknown): Promise<ArrayBuffer> {
    return crypt('decrypt', 'decrypt', algorithmOf(algorithm, CIPHERS), key, data);
  }
  async generateKey(given: unknown, extractable: unknown, usages: Usages): Promise<CryptoKey> {
    const algorithm = algorithmOf(given);
    return makeKey(randomSecret(algorithm), algorithm, extractable, usages);
  }
  async importKey(
    format: unknown,
    data: unknown,
    algorithm: unknown,
    extractable: unknown,
    usages: Usages,
  ): Promise<CryptoKey> {
    return importKey(format, data, algorithmOf(algorithm), extractable, usages);
  }
  async exportKey(format: unknown, key: unknown): Promise<object> {
    return exportKey(format, key);
  }
  async deriveBits(algorithm: unknown, key: unknown, bits?: unknown): Promise<ArrayBuffer> {
    return exactly(derive('deriveBits', algorithm, key, bits));
  }
  async deriveKey(
    algorithm: unknown,
    key: unknown,
    given: unknown,
    extractable: unknown,
    usages: Usages,
  ): Promise<CryptoKey> {
    const wanted = algorithmOf(given);
    return makeKey(derive('deriveKey', algorithm, key, keyLengthOf(wanted)), wanted, extractable, usages);
  }
  async wrapKey(format: unknown, key: unknown, wrappingKey: unknown, given: unknown): Promise<ArrayBuffer> {
    const algorithm = algorithmOf(given, WRAPPERS);
    const exported = exportKey(format, key);
    if (format === 'raw') return crypt('encrypt', 'wrapKey', algorithm, wrappingKey, exported);
    const json = JSON.stringify(exported);
    const text = algorithm.name === 'AES-KW' ? json.padEnd(Math.ceil(json.length / 8) * 8) : json;
    return crypt('encrypt', 'wrapKey', algorithm, wrappingKey, Buffer.from(text));
  }
  async unwrapKey(
    format: unknown,
    wrapped: unknown,
    wrappingKey: unknown,
    wrapping: unknown,
    algorithm: unknown,
    extractable: unknown,
    usages: Usages,
  ): Promise<CryptoKey> {
    const bytes = crypt('decrypt', 'unwrapKey', algorithmOf(wrapping, WRAPPERS), wrappingKey, wrapped);
    const data = format === 'jwk' ? JSON.parse(Buffer.from(bytes).toString()) : bytes;
    return importKey(format, data, algorithmOf(algorithm), extractable, usages);
  }
  get [Symbol.toStringTag](): string {
    return 'SubtleCrypto';
  }
}

export const subtle = new SubtleCrypto();
