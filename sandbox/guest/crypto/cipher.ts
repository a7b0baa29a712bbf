import type { StringDecoder } from 'node:string_decoder';
import { anyBytesOf, bufferOf, bytesOf } from '../helpers/bytes.ts';
import { type Callback, nodeError } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import type { CipherState } from './ciphers.internal.ts';
import { ciphers } from './deferred.ts';
import { keyBytesOf } from './key-object.ts';
import { LazyTransform } from './lazy-transform.ts';

export interface CipherOptions {
  authTagLength?: number;
}

const invalidState = (operation: string): Error =>
  nodeError(Error, 'ERR_CRYPTO_INVALID_STATE', `Invalid state for operation ${operation}`);

abstract class Ciphering extends LazyTransform {
  protected readonly state: CipherState;
  #decoder: StringDecoder | undefined;

  constructor(direction: 'encrypt' | 'decrypt', name: unknown, key: unknown, iv: unknown, options?: CipherOptions) {
    super();
    const nonce = iv === null ? new Uint8Array() : anyBytesOf(iv, 'iv');
    this.state = new (ciphers().CipherState)(direction, name, keyBytesOf(key, 'key'), nonce, options?.authTagLength);
  }

  /** A character, or a group of base64, may lie across two pieces. */
  #output(bytes: Uint8Array, encoding: string | undefined, step: 'write' | 'end'): Buffer | string {
    if (!encoding || encoding === 'buffer') return bufferOf(bytes);
    const { StringDecoder } = runtime.require<typeof import('node:string_decoder')>('string_decoder');
    this.#decoder ??= new StringDecoder(encoding as BufferEncoding);
    return this.#decoder[step](bufferOf(bytes));
  }

  update(data: unknown, inputEncoding?: string, outputEncoding?: string): Buffer | string {
    if (this.state.finished) throw invalidState('update');
    return this.#output(this.state.update(bytesOf(data, 'data', inputEncoding)), outputEncoding, 'write');
  }

  final(outputEncoding?: string): Buffer | string {
    if (this.state.finished) throw invalidState('final');
    return this.#output(this.state.final(), outputEncoding, 'end');
  }

  setAutoPadding(padded: unknown = true): this {
    this.state.padded = Boolean(padded);
    return this;
  }

  setAAD(data: unknown, options?: { encoding?: string }): this {
    if (this.state.finished || !this.state.authenticates) throw invalidState('setAAD');
    this.state.associate(anyBytesOf(data, 'aadbuf', options?.encoding));
    return this;
  }

  _transform(chunk: unknown, _encoding: string, callback: Callback): void {
    callback(null, this.update(chunk));
  }

  _flush(callback: Callback): void {
    try {
      this.push(this.final());
    } catch (error) {
      callback(error);
      return;
    }
    callback(null);
  }
}

export class Cipheriv extends Ciphering {
  constructor(name: unknown, key: unknown, iv: unknown, options?: CipherOptions) {
    super('encrypt', name, key, iv, options);
  }

  getAuthTag(): Buffer {
    if (!this.state.tag) throw invalidState('getAuthTag');
    return bufferOf(this.state.tag);
  }
}

export class Decipheriv extends Ciphering {
  constructor(name: unknown, key: unknown, iv: unknown, options?: CipherOptions) {
    super('decrypt', name, key, iv, options);
  }

  setAuthTag(tag: unknown, encoding?: string): this {
    if (this.state.finished || this.state.tag || !this.state.authenticates) throw invalidState('setAuthTag');
    this.state.expectTag(anyBytesOf(tag, 'buffer', encoding));
    return this;
  }
}
