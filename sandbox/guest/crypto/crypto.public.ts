import { Buffer } from 'node:buffer';
import { anyBytesOf, bufferOf, isArrayBuffer } from '../helpers/bytes.ts';
import { callbackOf, integer, invalidType, nodeError, outOfRange } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { Cipheriv, type CipherOptions, Decipheriv } from './cipher.ts';
import { ciphers, hashes } from './deferred.ts';
import { derivations } from './derive.ts';
import { Hash, Hmac } from './hash.ts';
import { KeyObject } from './key-object.ts';
import { equalBytes, fillRandomly, randomUUID } from './random.ts';

const RANDOM_INT_BYTES = 6;
const RANDOM_INT_SPAN = 2 ** (8 * RANDOM_INT_BYTES);

const UNSUPPORTED = [
  ...['createSign', 'createVerify', 'sign', 'verify', 'Sign', 'Verify', 'X509Certificate', 'Certificate'],
  ...['createPublicKey', 'createPrivateKey', 'generateKeyPair', 'generateKeyPairSync'],
  ...['publicEncrypt', 'publicDecrypt', 'privateEncrypt', 'privateDecrypt', 'getCipherInfo', 'setEngine', 'setFips'],
  ...['createECDH', 'ECDH', 'createDiffieHellman', 'DiffieHellman', 'getDiffieHellman', 'diffieHellman'],
  ...['createDiffieHellmanGroup', 'DiffieHellmanGroup', 'encapsulate', 'decapsulate'],
  ...['argon2', 'argon2Sync', 'secureHeapUsed'],
  ...['generatePrime', 'generatePrimeSync', 'checkPrime', 'checkPrimeSync'],
];

const webcrypto = () => runtime.require<typeof import('./webcrypto.internal.ts').default>('internal/webcrypto').crypto;

function answerLater(given: unknown, work: () => unknown): undefined {
  const callback = callbackOf(given);
  Promise.resolve()
    .then(work)
    .then(
      (result) => runtime.nextTick(callback, null, result),
      (error) => runtime.nextTick(callback, error),
    );
}

const nowOrLater = <T>(callback: unknown, result: T): T | undefined =>
  callback === undefined ? result : answerLater(callback, () => result);

function binaryOf(value: unknown, name: string): Buffer {
  if (isArrayBuffer(value)) return Buffer.from(value);
  if (ArrayBuffer.isView(value)) return bufferOf(value);
  throw invalidType(name, 'an instance of ArrayBuffer, Buffer, TypedArray, or DataView', value);
}

function randomFillSync<T>(buffer: T, offset: unknown = 0, size?: unknown): T {
  const bytes = binaryOf(buffer, 'buf');
  const unit = (buffer as Partial<Uint8Array>).BYTES_PER_ELEMENT ?? 1;
  const start = integer(offset, 'offset', 0, bytes.length / unit);
  const count = integer(size ?? bytes.length / unit - start, 'size', 0, bytes.length / unit - start);
  fillRandomly(bytes.subarray(start * unit, (start + count) * unit));
  return buffer;
}

function randomInt(...args: unknown[]): number | undefined {
  const callback = typeof args.at(-1) === 'function' ? args.pop() : undefined;
  const [first, second] = args[1] === undefined ? [0, args[0]] : args;
  const min = integer(first, 'min', Number.MIN_SAFE_INTEGER);
  const span = integer(second, 'max', Number.MIN_SAFE_INTEGER) - min;
  if (span <= 0) throw outOfRange('max', `greater than the value of "min" (${min})`, second);
  if (span >= RANDOM_INT_SPAN) throw outOfRange('max - min', `<= ${RANDOM_INT_SPAN - 1}`, span);
  // Draws from the incomplete last span would favour small results.
  const fair = RANDOM_INT_SPAN - (RANDOM_INT_SPAN % span);
  for (;;) {
    const drawn = runtime.randomBytes(RANDOM_INT_BYTES).reduce((sum, byte) => sum * 256 + byte, 0);
    if (drawn < fair) return nowOrLater(callback, min + (drawn % span));
  }
}

function randomBytes(size: unknown, callback?: unknown): Buffer | undefined {
  const length = integer(typeof size === 'number' ? Math.floor(size) : size, 'size', 0, 2 ** 31 - 1);
  return nowOrLater(callback, fillRandomly(Buffer.alloc(length)));
}

/** The time in milliseconds, the version, and then the random part of a version 4. */
function randomUUIDv7(): string {
  const time = Date.now().toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

function timingSafeEqual(first: unknown, second: unknown): boolean {
  const [a, b] = [binaryOf(first, 'buf1'), binaryOf(second, 'buf2')];
  if (a.length === b.length) return equalBytes(a, b);
  throw nodeError(RangeError, 'ERR_CRYPTO_TIMING_SAFE_EQUAL_LENGTH', 'Input buffers must have the same byte length');
}

const crypto: Record<string, unknown> = {
  Hash,
  Hmac,
  Cipheriv,
  Decipheriv,
  KeyObject,
  createHash: (algorithm: unknown, options?: object) => new Hash(algorithm, options),
  createHmac: (algorithm: unknown, key: unknown, options?: object) => new Hmac(algorithm, key, options),
  hash: (algorithm: unknown, data: unknown, encoding = 'hex') => new Hash(algorithm).update(data).digest(encoding),
  createCipheriv: (name: unknown, key: unknown, iv: unknown, options?: CipherOptions) =>
    new Cipheriv(name, key, iv, options),
  createDecipheriv: (name: unknown, key: unknown, iv: unknown, options?: CipherOptions) =>
    new Decipheriv(name, key, iv, options),
  createSecretKey: (key: unknown, encoding?: string) => new KeyObject(anyBytesOf(key, 'key', encoding)),
  getHashes: () => [...hashes().hashNames],
  getCiphers: () => [...ciphers().cipherNames],
  getCurves: () => [],
  getFips: () => 0,
  // Packages read these as they load, also when they go on to use only HMAC.
  constants: { RSA_PKCS1_PADDING: 1, RSA_PKCS1_OAEP_PADDING: 4, RSA_PKCS1_PSS_PADDING: 6, RSA_PSS_SALTLEN_DIGEST: -1 },
  randomBytes,
  pseudoRandomBytes: randomBytes,
  randomFillSync,
  randomFill(buffer: unknown, ...rest: unknown[]): void {
    const callback = callbackOf(rest.pop());
    nowOrLater(callback, randomFillSync(buffer, ...rest));
  },
  randomInt,
  randomUUID,
  randomUUIDv7,
  getRandomValues: (array: ArrayBufferView) => webcrypto().getRandomValues(array),
  timingSafeEqual,
  get webcrypto() {
    return webcrypto();
  },
};

for (const [name, prepare] of Object.entries(derivations) as [string, (...args: unknown[]) => () => unknown][]) {
  crypto[`${name}Sync`] = (...args: unknown[]) => prepare(...args)();
  crypto[name] = (...args: unknown[]) => answerLater(args.pop(), prepare(...args));
}
for (const name of UNSUPPORTED) crypto[name] = unsupported(`crypto.${name}`);
withLazy(crypto, exportsOf('internal/subtle', 'subtle'));

export default crypto;
