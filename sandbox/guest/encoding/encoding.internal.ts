import { TextDecoder as Decoder, TextEncoder as Encoder } from '@exodus/bytes/encoding.js';
import { nodeError } from '../helpers/errors.ts';

export { TextDecoderStream, TextEncoderStream } from '@exodus/bytes/encoding.js';

export const TextEncoder: unknown = Object.defineProperty(Encoder, 'name', { value: 'TextEncoder' });

/** Adds Node's error codes. */
export class TextDecoder extends Decoder {
  constructor(...args: ConstructorParameters<typeof Decoder>) {
    try {
      super(...args);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw nodeError(RangeError, 'ERR_ENCODING_NOT_SUPPORTED', `The "${args[0]}" encoding is not supported`);
    }
  }

  override decode(...args: Parameters<InstanceType<typeof Decoder>['decode']>): string {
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
