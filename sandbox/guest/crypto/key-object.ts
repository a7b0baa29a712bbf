import { Buffer } from 'node:buffer';
import { anyBytesOf } from '../helpers/bytes.ts';
import { invalidType, invalidValue } from '../helpers/errors.ts';
import { subtle } from './deferred-subtle.ts';

/** Secret keys only. */
export class KeyObject {
  readonly #bytes: Buffer;

  constructor(bytes: Uint8Array) {
    this.#bytes = Buffer.alloc(bytes.length);
    this.#bytes.set(bytes);
  }

  static from(key: unknown): KeyObject {
    if (!isCryptoKey(key)) throw invalidType('key', 'an instance of CryptoKey', key);
    return new KeyObject(subtle().secretOf(key));
  }

  get type(): string {
    return 'secret';
  }
  get symmetricKeySize(): number {
    return this.#bytes.length;
  }
  get [Symbol.toStringTag](): string {
    return 'KeyObject';
  }

  export({ format = 'buffer' } = {}): Buffer | object {
    if (format === 'jwk') return { kty: 'oct', k: this.#bytes.toString('base64url') };
    if (format !== 'buffer') throw invalidValue('options.format', format, "must be one of: undefined, 'buffer', 'jwk'");
    return Buffer.from(this.#bytes);
  }

  equals(other: unknown): boolean {
    if (!(other instanceof KeyObject)) throw invalidType('otherKeyObject', 'an instance of KeyObject', other);
    return this.#bytes.equals(other.#bytes);
  }
}

const isCryptoKey = (value: unknown): boolean => Object.prototype.toString.call(value) === '[object CryptoKey]';

export function keyBytesOf(key: unknown, name: string, encoding?: string): Uint8Array {
  if (key instanceof KeyObject) return key.export() as Buffer;
  return isCryptoKey(key) ? subtle().secretOf(key) : anyBytesOf(key, name, encoding);
}
