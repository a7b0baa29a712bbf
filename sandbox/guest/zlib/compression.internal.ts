import { Duplex } from 'node:stream';
import zlib from 'node:zlib';
import { invalidValue } from '../helpers/errors.ts';
import { webInterface } from '../helpers/web-interface.ts';

type Formats = Record<string, () => Duplex>;

class ZlibStream {
  readonly #pair: ReturnType<typeof Duplex.toWeb>;

  constructor(formats: Formats, format: string) {
    const create = Object.hasOwn(formats, format) ? formats[format] : undefined;
    if (!create) throw invalidValue('format', format);
    const stream = create();
    const destroy = stream._destroy;
    // The standard has a TypeError for bad data.
    stream._destroy = (error: NodeJS.ErrnoException | null, callback) => {
      const isOfData = typeof error?.errno === 'number';
      const reported = isOfData
        ? Object.assign(new TypeError(error.message, { cause: error }), { code: error.code })
        : error;
      destroy.call(stream, reported, callback);
    };
    this.#pair = Duplex.toWeb(stream);
  }

  get readable(): unknown {
    return this.#pair.readable;
  }
  get writable(): unknown {
    return this.#pair.writable;
  }
}

export class CompressionStream extends ZlibStream {
  constructor(format: string) {
    const { createGzip, createDeflate, createDeflateRaw, createBrotliCompress } = zlib;
    super(
      { gzip: createGzip, deflate: createDeflate, 'deflate-raw': createDeflateRaw, brotli: createBrotliCompress },
      format,
    );
  }
}

export class DecompressionStream extends ZlibStream {
  constructor(format: string) {
    const { createGunzip, createInflate, createInflateRaw, createBrotliDecompress } = zlib;
    super(
      { gzip: createGunzip, deflate: createInflate, 'deflate-raw': createInflateRaw, brotli: createBrotliDecompress },
      format,
    );
  }
}

webInterface(CompressionStream, 'CompressionStream');
webInterface(DecompressionStream, 'DecompressionStream');
