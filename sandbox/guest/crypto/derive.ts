import { anyBytesOf, bufferOf } from '../helpers/bytes.ts';
import { integer, nodeError } from '../helpers/errors.ts';
import { hashes } from './deferred.ts';
import { KeyObject, keyBytesOf } from './key-object.ts';
import { fillRandomly } from './random.ts';

type ScryptOptions = Partial<Record<'N' | 'r' | 'p' | 'cost' | 'blockSize' | 'parallelization' | 'maxmem', number>>;

const INT32_MAX = 2 ** 31 - 1;

/** Each checks its arguments, and returns the work, which `crypto` runs at once or for a callback. */
export const derivations = {
  pbkdf2(password: unknown, salt: unknown, iterations: unknown, length: unknown, digest: unknown) {
    const hash = hashes().hashNamed(digest, 'digest');
    const inputs = [anyBytesOf(password, 'password'), anyBytesOf(salt, 'salt')] as const;
    const settings = {
      c: integer(iterations, 'iterations', 1, INT32_MAX),
      dkLen: integer(length, 'keylen', 0, INT32_MAX),
    };
    return () => bufferOf(hashes().pbkdf2(hash, ...inputs, settings));
  },

  scrypt(password: unknown, salt: unknown, length: unknown, options: ScryptOptions = {}) {
    const inputs = [anyBytesOf(password, 'password'), anyBytesOf(salt, 'salt')] as const;
    const dkLen = integer(length, 'keylen', 0, INT32_MAX);
    const N = integer(options.N || options.cost || 16384, 'N');
    const r = integer(options.r || options.blockSize || 8, 'r');
    const p = integer(options.p || options.parallelization || 1, 'p');
    if (N < 2 || (N & (N - 1)) !== 0 || 128 * r * (N + p + 2) > (options.maxmem || 32 * 1024 * 1024)) {
      const message = 'Invalid scrypt params: N must be a power of two, and 128 * N * r less than maxmem';
      throw nodeError(RangeError, 'ERR_CRYPTO_INVALID_SCRYPT_PARAMS', message);
    }
    return () => bufferOf(hashes().scrypt(...inputs, { N, r, p, dkLen }));
  },

  hkdf(digest: unknown, key: unknown, salt: unknown, info: unknown, length: unknown) {
    const hash = hashes().hashNamed(digest, 'digest');
    const inputs = [keyBytesOf(key, 'ikm'), anyBytesOf(salt, 'salt'), anyBytesOf(info, 'info')] as const;
    const size = integer(length, 'length');
    if (size > 255 * hash.outputLen) throw nodeError(RangeError, 'ERR_CRYPTO_INVALID_KEYLEN', 'Invalid key length');
    return () =>
      hashes()
        .hkdf(hash, ...inputs, size)
        .slice().buffer;
  },

  generateKey(type: unknown, options?: { length?: number }) {
    const bits = integer(options?.length, 'options.length', 8, INT32_MAX);
    if (type !== 'hmac' && !(type === 'aes' && [128, 192, 256].includes(bits))) {
      throw nodeError(
        TypeError,
        'ERR_INVALID_ARG_VALUE',
        "A key is of type 'hmac', or 'aes' with 128, 192 or 256 bits",
      );
    }
    return () => new KeyObject(fillRandomly(new Uint8Array(bits >> 3)));
  },
};
