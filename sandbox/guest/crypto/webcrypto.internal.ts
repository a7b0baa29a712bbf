import { illegalConstructor } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { runtime } from '../runtime.ts';
import { fillRandomly, randomUUID } from './random.ts';

const MOST_RANDOM_BYTES = 65536;

class Crypto {
  constructor() {
    throw illegalConstructor();
  }

  get subtle(): unknown {
    return runtime.require<typeof import('./subtle.internal.ts')>('internal/subtle').subtle;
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

const webcrypto = { crypto: Object.create(Crypto.prototype) as Crypto, Crypto };
withLazy(webcrypto, { ...exportsOf('internal/keys', 'CryptoKey'), ...exportsOf('internal/subtle', 'SubtleCrypto') });

export default webcrypto;
