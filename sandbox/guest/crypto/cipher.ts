import { Buffer } from 'node:buffer';
import type { StringDecoder } from 'node:string_decoder';
import { SLICE_BYTES } from '../../wire/compute.ts';
import { compute, forgetHandle, type Given, ownHandle } from '../encoding/compute.ts';
import { anyBytesOf, bytesOf } from '../helpers/bytes.ts';
import { type Callback, invalidValue, nodeError } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { runtime } from '../runtime.ts';
import { LazyTransform, STREAM_OPTIONS } from './lazy-transform.ts';

/** In these modes each update is a whole message. */
const UNSLICED = /ccm|wrap|xts|siv|cts/i;
const STATE = Symbol('state');

interface State {
  handle: number | undefined;
  readonly sliceBytes: number;
  decoder?: StringDecoder & { encoding?: string };
  tag?: Buffer;
}

interface Ciphering extends LazyTransform {
  [STATE]: State;
  update(data: unknown, encoding?: string): Buffer;
  final(): Buffer;
}

const invalidState = (operation: string): Error =>
  nodeError(Error, 'ERR_CRYPTO_INVALID_STATE', `Invalid state for operation ${operation}`);

function step(self: Ciphering, method: string, value: unknown, options?: unknown): Buffer {
  const { handle } = self[STATE];
  if (handle !== undefined) return compute('cipher.step', handle, method, value, options);
  throw method === 'update' ? new Error('Trying to add data in unsupported state') : invalidState(method);
}

/** A character, or a group of base64, may lie across two pieces. */
function output(state: State, bytes: Buffer, encoding: string | undefined, part: 'write' | 'end'): Buffer | string {
  if (!encoding || encoding === 'buffer') return bytes;
  const { StringDecoder } = runtime.require<typeof import('node:string_decoder')>('string_decoder');
  const decoder: NonNullable<State['decoder']> = new StringDecoder(encoding as BufferEncoding);
  state.decoder ??= decoder;
  if (state.decoder.encoding !== decoder.encoding) {
    throw invalidValue('outputEncoding', encoding, `cannot be changed from '${state.decoder.encoding}'`);
  }
  return state.decoder[part](bytes);
}

const shared: object & ThisType<Ciphering> = {
  update(data: unknown, inputEncoding?: string, outputEncoding?: string) {
    const input = bytesOf(data, 'data', inputEncoding);
    const { sliceBytes } = this[STATE];
    const pieces = [step(this, 'update', input.subarray(0, sliceBytes))];
    for (let at = sliceBytes; at < input.length; at += sliceBytes) {
      pieces.push(step(this, 'update', input.subarray(at, at + sliceBytes)));
    }
    return output(
      this[STATE],
      pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] as Buffer),
      outputEncoding,
      'write',
    );
  },
  final(outputEncoding?: string) {
    const state = this[STATE];
    const { handle } = state;
    if (handle === undefined) throw nodeError(Error, 'ERR_CRYPTO_INVALID_STATE', 'Invalid state');
    state.handle = undefined;
    forgetHandle(state);
    const [bytes, tag] = compute('cipher.final', handle);
    state.tag = tag;
    return output(state, bytes, outputEncoding, 'end');
  },
  setAutoPadding(padded: unknown) {
    step(this, 'setAutoPadding', Boolean(padded));
    return this;
  },
  setAAD(data: unknown, options?: Given) {
    step(this, 'setAAD', data, options && { encoding: options.encoding, plaintextLength: options.plaintextLength });
    return this;
  },
  _transform(chunk: unknown, encoding: string, callback: Callback): void {
    callback(null, this.update(chunk, encoding));
  },
  _flush(callback: Callback): void {
    try {
      this.push(this.final());
    } catch (error) {
      callback(error);
      return;
    }
    callback(null);
  },
};

const cipherClass = (name: string, members: object & ThisType<Ciphering>) =>
  oldStyleClass<Ciphering>(
    name,
    LazyTransform,
    function (cipher: string, key: unknown, iv: unknown, options: Given) {
      const secret = typeof key === 'string' ? bytesOf(key, 'key', options?.encoding) : key;
      const handle = compute<number>('cipher.open', name === 'Cipheriv', cipher, secret, iv, options?.authTagLength);
      this[STATE] = { handle, sliceBytes: UNSLICED.test(cipher) ? Number.MAX_SAFE_INTEGER : SLICE_BYTES };
      this[STREAM_OPTIONS] = options;
      ownHandle(this[STATE], handle);
    },
    { ...shared, ...members },
  );

export const Cipheriv = cipherClass('Cipheriv', {
  getAuthTag(): Buffer {
    const { tag } = this[STATE];
    if (!tag) throw invalidState('getAuthTag');
    return Buffer.from(tag);
  },
});

export const Decipheriv = cipherClass('Decipheriv', {
  setAuthTag(tag: unknown, encoding?: string) {
    step(this, 'setAuthTag', anyBytesOf(tag, 'buffer', encoding));
    return this;
  },
});
