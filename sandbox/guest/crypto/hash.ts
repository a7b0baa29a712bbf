import { bufferOf, bytesOf, encoded } from '../helpers/bytes.ts';
import { type Callback, nodeError } from '../helpers/errors.ts';
import { hashes } from './deferred.ts';
import type { Digester } from './hashes.internal.ts';
import { keyBytesOf } from './key-object.ts';
import { LazyTransform } from './lazy-transform.ts';

class Digesting extends LazyTransform {
  readonly #digester: Digester;
  #result: Uint8Array | undefined;
  #finished = false;

  constructor(digester: Digester) {
    super();
    this.#digester = digester;
  }

  protected open(): Digester {
    if (this.#finished) throw nodeError(Error, 'ERR_CRYPTO_HASH_FINALIZED', 'Digest already called');
    return this.#digester;
  }

  update(data: unknown, encoding?: string): this {
    this.open().update(bytesOf(data, 'data', encoding));
    return this;
  }

  digest(encoding?: string): Buffer | string {
    const result = this.#result ?? this.open().digest();
    this.#result = undefined;
    this.#finished = true;
    return encoded(result, encoding);
  }

  _transform(chunk: unknown, _encoding: string, callback: Callback): void {
    this.update(chunk);
    callback(null);
  }

  /** Code that pipes into a hash often calls `digest` afterwards all the same. */
  _flush(callback: Callback): void {
    if (!this.#finished) {
      this.#result = this.#digester.digest();
      this.push(bufferOf(this.#result));
    }
    callback(null);
  }
}

export class Hash extends Digesting {
  constructor(algorithm: unknown, options?: { outputLength?: number }) {
    super(
      algorithm instanceof Hash ? algorithm.open().clone() : hashes().createDigester(algorithm, options?.outputLength),
    );
  }

  copy(): Hash {
    return new Hash(this);
  }
}

export class Hmac extends Digesting {
  constructor(algorithm: unknown, key: unknown, options?: { encoding?: string }) {
    super(hashes().hmac.create(hashes().hashNamed(algorithm), keyBytesOf(key, 'key', options?.encoding)));
  }
}
