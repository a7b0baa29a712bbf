import { subtle } from '../../lib/files/crypto/deferred.ts';
import { fillRandomly, randomUUID } from '../../lib/files/crypto/random.ts';
import { defineLazily } from '../../lib/files/lazy.ts';

const MOST_RANDOM_BYTES = 65536;

class Crypto {
  get subtle(): unknown {
    return subtle().subtle;
  }

  getRandomValues<T extends ArrayBufferView>(array: T): T {
    if (!ArrayBuffer.isView(array) || !/Int\d|Uint\d/.test(Object.prototype.toString.call(array))) {
      throw new DOMException('The data argument must be an integer-type TypedArray', 'TypeMismatchError');
    }
    if (array.byteLength > MOST_RANDOM_BYTES) {
      throw new DOMException('The requested length exceeds 65,536 bytes', 'QuotaExceededError');
    }
    return fillRandomly(array);
  }

  randomUUID(): string {
    return randomUUID();
  }

  get [Symbol.toStringTag](): string {
    return 'Crypto';
  }
}

const webcrypto = { crypto: new Crypto(), Crypto };
defineLazily(webcrypto, 'internal/subtle', ['CryptoKey', 'SubtleCrypto']);

export default webcrypto;
