import { Buffer } from 'node:buffer';
import { compute, type Given } from '../encoding/compute.ts';
import { bufferOf, isArrayBuffer } from '../helpers/bytes.ts';
import { callbackOf, codeOf, integer, invalidType, nodeError, outOfRange } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { Cipheriv, Decipheriv } from './cipher.ts';
import { Hash, Hmac, hash, Sign, Verify } from './hash.ts';
import { equalBytes, fillRandomly, randomUUID } from './random.ts';

const RANDOM_INT_BYTES = 6;
const RANDOM_INT_SPAN = 2 ** (8 * RANDOM_INT_BYTES);

/** Each has a form that ends in `Sync`, and one with a callback after at most so many arguments. */
const PAIRED = {
  pbkdf2: 5,
  scrypt: 4,
  hkdf: 5,
  argon2: 2,
  generateKey: 2,
  generateKeyPair: 2,
  generatePrime: 2,
  checkPrime: 2,
};
/** Each takes a callback, or none, after so many arguments. */
const EITHER_WAY = { sign: 3, verify: 4, diffieHellman: 1, encapsulate: 1, decapsulate: 2 };
/** Node throws these before it starts the work. Others go to the callback. */
const ARGUMENT_ERROR = /^ERR_(MISSING|INCOMPATIBLE|CRYPTO_(INCOMPATIBLE|UNKNOWN|SIGN_KEY))/;

const webcrypto = () => runtime.require<typeof import('./webcrypto.internal.ts').default>('internal/webcrypto').crypto;
const exchange = () => runtime.require<typeof import('./exchange.internal.ts')>('internal/exchange');

/** The isolate waits for the work all the same. Only the answer comes later. */
function answerLater(given: unknown, work: () => unknown[]): undefined {
  const callback = callbackOf(given);
  try {
    setImmediate(callback, null, ...work());
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError || ARGUMENT_ERROR.test(`${codeOf(error)}`))
      throw error;
    setImmediate(callback, error);
  }
}

const nowOrLater = <T>(callback: unknown, result: T): T | undefined =>
  callback === undefined ? result : answerLater(callback, () => [result]);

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
function randomUUIDv7(options?: unknown): string {
  const time = Date.now().toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID(options).slice(15)}`;
}

function timingSafeEqual(first: unknown, second: unknown): boolean {
  const [a, b] = [binaryOf(first, 'buf1'), binaryOf(second, 'buf2')];
  if (a.length === b.length) return equalBytes(a, b);
  throw nodeError(RangeError, 'ERR_CRYPTO_TIMING_SAFE_EQUAL_LENGTH', 'Input buffers must have the same byte length');
}

const crypto: Record<string, unknown> = {
  Hash,
  Hmac,
  Sign,
  Verify,
  Cipheriv,
  Decipheriv,
  hash,
  createHash: (algorithm: unknown, options?: object) => Hash(algorithm, options),
  createHmac: (...args: unknown[]) => Hmac(...args),
  createSign: (...args: unknown[]) => Sign(...args),
  createVerify: (...args: unknown[]) => Verify(...args),
  createCipheriv: (...args: unknown[]) => Cipheriv(...args),
  createDecipheriv: (...args: unknown[]) => Decipheriv(...args),
  createECDH: (curve: unknown) => exchange().ECDH(curve),
  createDiffieHellman: (...args: unknown[]) => exchange().DiffieHellman(...args),
  createDiffieHellmanGroup: (name: unknown) => exchange().DiffieHellmanGroup(name),
  getDiffieHellman: (name: unknown) => exchange().DiffieHellmanGroup(name),
  getCipherInfo: (name: unknown, options?: unknown) => compute('cipher.info', name, options),
  getFips: () => 0,
  ...unsupportedMembers('crypto', 'setEngine setFips secureHeapUsed', 'It concerns the whole process.'),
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

for (const name of ['getHashes', 'getCiphers', 'getCurves']) crypto[name] = () => compute('crypto.list', name);
for (const name of ['publicEncrypt', 'publicDecrypt', 'privateEncrypt', 'privateDecrypt']) {
  crypto[name] = (key: unknown, data: unknown) => compute('rsa', name, key, data);
}
for (const [name, count] of Object.entries(PAIRED)) {
  crypto[`${name}Sync`] = (...args: unknown[]) => compute(name, ...args.slice(0, count));
  crypto[name] = (...args: unknown[]) => {
    const found = args.findIndex((argument, index) => index >= count - 1 && typeof argument === 'function');
    const at = found < 0 ? count : found;
    // Node looks at the callback last.
    if (found < 0) compute(name, ...args.slice(0, at));
    answerLater(args[at], () => {
      const result = compute(name, ...args.slice(0, at));
      return name === 'generateKeyPair' ? [result.publicKey, result.privateKey] : [result];
    });
  };
}
for (const [name, count] of Object.entries(EITHER_WAY)) {
  crypto[name] = (...args: unknown[]) => {
    const work = (): unknown => compute(name, ...args.slice(0, count));
    return args[count] === undefined ? work() : answerLater(args[count], () => [work()]);
  };
}
Object.defineProperty(crypto.generateKeyPair, Symbol.for('nodejs.util.promisify.custom'), {
  value: (type: unknown, options: unknown) =>
    new Promise((resolve) => resolve(compute('generateKeyPair', type, options))),
});
withLazy(crypto, {
  constants: () => Object.assign(Object.create(null), compute<Given>('crypto.constants')),
  ...exportsOf('internal/keys', 'KeyObject', 'createSecretKey', 'createPublicKey', 'createPrivateKey'),
  ...exportsOf('internal/exchange', 'DiffieHellman', 'DiffieHellmanGroup', 'ECDH'),
  ...exportsOf('internal/certificates', 'Certificate', 'X509Certificate'),
  ...exportsOf('internal/subtle', 'subtle'),
});

export default crypto;
