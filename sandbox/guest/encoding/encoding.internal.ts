import { TextDecoder as Decoder, TextEncoder as Encoder } from '@exodus/bytes/encoding.js';
import { nodeError } from '../helpers/errors.ts';
import { decodeText, encodeText, LARGE } from './codecs.ts';

export { TextDecoderStream, TextEncoderStream } from '@exodus/bytes/encoding.js';

const { encode } = Encoder.prototype;
Encoder.prototype.encode = function (text) {
  if (typeof text !== 'string' || text.length < LARGE) return encode.call(this, text);
  return new Uint8Array(encodeText(text, 'utf8').buffer as ArrayBuffer);
};

export const TextEncoder: unknown = Object.defineProperty(Encoder, 'name', { value: 'TextEncoder' });

/** Adds Node's error codes. */
export class TextDecoder extends Decoder {
  #isStreaming = false;

  constructor(...args: ConstructorParameters<typeof Decoder>) {
    try {
      super(...args);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw nodeError(RangeError, 'ERR_ENCODING_NOT_SUPPORTED', `The "${args[0]}" encoding is not supported`);
    }
  }

  override decode(...args: Parameters<InstanceType<typeof Decoder>['decode']>): string {
    const [input, options] = args;
    const isWhole = !this.#isStreaming && !options?.stream;
    this.#isStreaming = Boolean(options?.stream);
    if (isWhole && input instanceof Uint8Array && input.length >= LARGE && this.encoding === 'utf-8') {
      const text = decodeText(input, 'utf8');
      if (!this.fatal || !text.includes('\ufffd'))
        return !this.ignoreBOM && text[0] === '\ufeff' ? text.slice(1) : text;
    }
    try {
      return super.decode(...args);
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      if (args[0]?.byteLength === undefined && args[0] !== undefined) {
        throw Object.assign(error, { code: 'ERR_INVALID_ARG_TYPE' });
      }
      const message = `The encoded data was not valid for encoding ${this.encoding}`;
      throw nodeError(TypeError, 'ERR_ENCODING_INVALID_ENCODED_DATA', message);
    }
  }
}
Object.defineProperty(TextDecoder, 'name', { value: 'TextDecoder' });
