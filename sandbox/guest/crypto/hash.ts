import { Buffer } from 'node:buffer';
import { KEY_DATA, SLICE_BYTES } from '../../wire/compute.ts';
import { compute, forgetHandle, type Given, ownHandle } from '../encoding/compute.ts';
import { anyBytesOf, bytesOf, encoded } from '../helpers/bytes.ts';
import { type Callback, expectType, invalidType, invalidValue, nodeError } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { LazyTransform, STREAM_OPTIONS } from './lazy-transform.ts';

type Recipe = [kind: 'hash' | 'hmac' | 'sign' | 'verify', algorithm: unknown, extra?: unknown];

const NOTHING = new Uint8Array();
/** Algorithms that the process has accepted, and need not be asked about again. */
const known = new Set<string>();

/** Gathers input, so that a short message takes one request and leaves nothing in the process. */
class Digest {
  #source: Recipe | number;
  #pending = NOTHING;
  #length = 0;

  constructor(source: Recipe | number) {
    this.#source = source;
    if (typeof source === 'number') {
      ownHandle(this, source);
      return;
    }
    const [kind, algorithm, extra] = source;
    const name = typeof algorithm === 'string' && (kind !== 'hash' || extra === undefined) ? kind + algorithm : '';
    if (known.has(name)) return;
    compute('digest.check', source);
    if (name) known.add(name);
  }

  update(data: Uint8Array): void {
    if (this.#length + data.length > SLICE_BYTES) this.#flush();
    let at = 0;
    for (; data.length - at >= SLICE_BYTES; at += SLICE_BYTES) this.#send(data.subarray(at, at + SLICE_BYTES));
    const length = this.#length + data.length - at;
    if (length > this.#pending.length) {
      const larger = new Uint8Array(Math.max(length, 2 * this.#length, 64));
      larger.set(this.#pending.subarray(0, this.#length));
      this.#pending = larger;
    }
    this.#pending.set(at ? data.subarray(at) : data, this.#length);
    this.#length = length;
  }

  copy(options: unknown): Digest {
    const source = this.#source;
    const copy = new Digest(
      typeof source === 'number' ? compute('digest.copy', source, options) : ['hash', source[1], options],
    );
    copy.update(this.#pending.subarray(0, this.#length));
    return copy;
  }

  finish(key?: unknown, signature?: unknown): Given {
    if (typeof this.#source === 'number') forgetHandle(this);
    return compute('digest.finish', this.#source, this.#pending.subarray(0, this.#length), key, signature);
  }

  #flush(): void {
    if (this.#length > 0) this.#send(this.#pending.subarray(0, this.#length));
    this.#length = 0;
  }

  #send(data: Uint8Array): void {
    const handle = compute<number>('digest.update', this.#source, data);
    if (handle !== this.#source) this.#source = ownHandle(this, handle);
  }
}

const STATE = Symbol('state');

interface Digesting extends LazyTransform {
  [STATE]: { digest: Digest; finished: boolean; result?: Buffer };
  update(data: unknown, encoding?: string): this;
}

function start(self: Digesting, digest: Digest, options: unknown): void {
  self[STATE] = { digest, finished: false };
  self[STREAM_OPTIONS] = options;
}

function open(
  { [STATE]: state }: Digesting,
  code = 'ERR_CRYPTO_HASH_FINALIZED',
  message = 'Digest already called',
): Digest {
  if (state.finished) throw nodeError(Error, code, message);
  return state.digest;
}

function inputOf(data: unknown, encoding?: string): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === 'string' && encoding === 'hex' && data.length % 2 !== 0) {
    throw invalidValue('encoding', encoding, `is invalid for data of length ${data.length}`);
  }
  return bytesOf(data, 'data', Buffer.isEncoding(encoding as string) ? encoding : undefined);
}

/** Node gives a Buffer for an encoding that it does not know. */
export const output = (bytes: Buffer, encoding?: unknown): Buffer | string =>
  encoding && Buffer.isEncoding(`${encoding}`) ? encoded(bytes, `${encoding}`) : bytes;

const hashing = {
  update(this: Digesting, data: unknown, encoding?: string) {
    open(this).update(inputOf(data, encoding));
    return this;
  },
  digest(this: Digesting, encoding?: string) {
    const state = this[STATE];
    const result = state.result ?? open(this).finish();
    delete state.result;
    state.finished = true;
    return output(result, encoding);
  },
  _transform(this: Digesting, chunk: unknown, encoding: string, callback: Callback): void {
    this.update(chunk, encoding);
    callback(null);
  },
  /** Code that pipes into a hash often calls `digest` afterwards all the same. */
  _flush(this: Digesting, callback: Callback): void {
    const state = this[STATE];
    if (!state.finished) {
      state.result = state.digest.finish() as Buffer;
      this.push(Buffer.from(state.result));
    }
    callback(null);
  },
};

const lengthOption = (options: Given): unknown =>
  options?.outputLength === undefined ? undefined : { outputLength: options.outputLength };

export const Hash: (algorithm: unknown, options?: unknown) => Digesting = oldStyleClass<Digesting>(
  'Hash',
  LazyTransform,
  function (algorithm: unknown, options: unknown) {
    start(
      this,
      algorithm instanceof Digest ? algorithm : new Digest(['hash', algorithm, lengthOption(options)]),
      options,
    );
  },
  {
    ...hashing,
    copy(options: unknown) {
      return Hash(open(this).copy(lengthOption(options)), options);
    },
  },
);

export const Hmac = oldStyleClass<Digesting>(
  'Hmac',
  LazyTransform,
  function (algorithm: unknown, key: Given, options: Given) {
    expectType(algorithm, 'string', 'hmac');
    const data = key?.[KEY_DATA];
    const secret = data ? key : new Uint8Array(anyBytesOf(key, 'key', options?.encoding));
    if (data && data.type !== 'secret') compute('digest.check', ['hmac', algorithm, key]);
    start(this, new Digest(['hmac', algorithm, secret]), options);
  },
  {
    ...hashing,
    digest(encoding?: string) {
      return this[STATE].finished ? output(Buffer.alloc(0), encoding) : hashing.digest.call(this, encoding);
    },
  },
);

export function hash(algorithm: unknown, input: unknown, options: Given = 'hex'): Buffer | string {
  expectType(algorithm, 'string', 'algorithm');
  const data = bytesOf(input, 'input');
  if (typeof options !== 'string') expectType(options, 'object', 'options');
  const encoding = typeof options === 'string' ? options : (options.outputEncoding ?? 'hex');
  if (typeof encoding !== 'string') throw invalidType('outputEncoding', 'of type string', encoding);
  if (!Buffer.isEncoding(encoding) && encoding.toLowerCase() !== 'buffer')
    throw invalidValue('outputEncoding', encoding);
  const digest = new Digest(['hash', algorithm, lengthOption(options)]);
  digest.update(data);
  return output(digest.finish(), encoding);
}

const unsigned = (self: Digesting): Digest => open(self, 'ERR_CRYPTO_INVALID_STATE', 'Not initialised');

function signatureClass(name: string, kind: 'sign' | 'verify', members: object & ThisType<Digesting>) {
  return oldStyleClass<Digesting>(
    name,
    LazyTransform,
    function (algorithm: unknown, options: unknown) {
      start(this, new Digest([kind, algorithm]), options);
    },
    {
      update(data: unknown, encoding?: string) {
        unsigned(this).update(inputOf(data, encoding));
        return this;
      },
      _write: hashing._transform,
      ...members,
    },
  );
}

export const Sign = signatureClass('Sign', 'sign', {
  sign(key: unknown, encoding?: string) {
    const signature = unsigned(this).finish(key);
    this[STATE].finished = true;
    return output(signature, encoding);
  },
});

export const Verify = signatureClass('Verify', 'verify', {
  verify(key: unknown, signature: unknown, encoding?: string): boolean {
    const holds = unsigned(this).finish(
      key,
      typeof signature === 'string' ? bytesOf(signature, 'signature', encoding) : signature,
    );
    this[STATE].finished = true;
    return holds;
  },
});
