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
    this.#pair = Duplex.toWeb(create());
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
