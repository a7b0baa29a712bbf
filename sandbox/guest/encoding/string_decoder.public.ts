import { Buffer } from 'node:buffer';
import { StringDecoder as PackageDecoder } from 'string_decoder/lib/string_decoder.js';
import { invalidType, nodeError } from '../helpers/errors.ts';

type Decoder = PackageDecoder & { encoding: string };
type Input = string | NodeJS.ArrayBufferView;

function asBuffer(input: Input): Buffer {
  if (Buffer.isBuffer(input)) return input;
  if (ArrayBuffer.isView(input)) return Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  throw invalidType('buf', 'an instance of Buffer, TypedArray, or DataView', input);
}

const INNER = Symbol('decoder');
type Outer = Decoder & { [INNER]: PackageDecoder };

/** A function, because older packages call it on an object of their own. It adds base64url, views and strings. */
function StringDecoder(this: Outer, name?: BufferEncoding): void {
  if (name && !Buffer.isEncoding(name)) throw nodeError(TypeError, 'ERR_UNKNOWN_ENCODING', `Unknown encoding: ${name}`);
  const isUrl = name?.toLowerCase() === 'base64url';
  const inner = new PackageDecoder(isUrl ? 'base64' : name) as Decoder;
  Object.defineProperty(this, INNER, { value: inner, configurable: true });
  this.encoding = isUrl ? 'base64url' : inner.encoding;
}

const spelled = ({ encoding }: Outer, text: string): string =>
  encoding === 'base64url' ? text.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '') : text;

Object.assign(StringDecoder.prototype, {
  write(this: Outer, input: Input): string {
    return typeof input === 'string' ? input : spelled(this, this[INNER].write(asBuffer(input)));
  },
  end(this: Outer, input?: Input): string {
    const text = (input === undefined ? '' : this.write(input)) + spelled(this, this[INNER].end());
    // The package forgets to start afresh.
    Object.assign(this[INNER], { lastNeed: 0, lastTotal: 0 });
    return text;
  },
});

for (const name of ['lastChar', 'lastNeed', 'lastTotal']) {
  Object.defineProperty(StringDecoder.prototype, name, {
    get(this: Outer) {
      return Reflect.get(this[INNER], name);
    },
  });
}

export default { StringDecoder };
