import { Buffer } from 'node:buffer';
import * as pako from 'pako';
import { anyBytesOf } from '../helpers/bytes.ts';
import { integer, nodeError } from '../helpers/errors.ts';

export const codes = {
  Z_OK: 0,
  Z_STREAM_END: 1,
  Z_NEED_DICT: 2,
  Z_ERRNO: -1,
  Z_STREAM_ERROR: -2,
  Z_DATA_ERROR: -3,
  Z_MEM_ERROR: -4,
  Z_BUF_ERROR: -5,
  Z_VERSION_ERROR: -6,
};

export const constants = {
  ...codes,
  Z_NO_FLUSH: 0,
  Z_PARTIAL_FLUSH: 1,
  Z_SYNC_FLUSH: 2,
  Z_FULL_FLUSH: 3,
  Z_FINISH: 4,
  Z_BLOCK: 5,
  Z_NO_COMPRESSION: 0,
  Z_BEST_SPEED: 1,
  Z_BEST_COMPRESSION: 9,
  Z_DEFAULT_COMPRESSION: -1,
  Z_DEFAULT_STRATEGY: 0,
  Z_FILTERED: 1,
  Z_HUFFMAN_ONLY: 2,
  Z_RLE: 3,
  Z_FIXED: 4,
  Z_MIN_WINDOWBITS: 8,
  Z_MAX_WINDOWBITS: 15,
  Z_DEFAULT_WINDOWBITS: 15,
  Z_MIN_CHUNK: 64,
  Z_MAX_CHUNK: Number.POSITIVE_INFINITY,
  Z_DEFAULT_CHUNK: 16384,
  Z_MIN_MEMLEVEL: 1,
  Z_MAX_MEMLEVEL: 9,
  Z_DEFAULT_MEMLEVEL: 8,
  Z_MIN_LEVEL: -1,
  Z_MAX_LEVEL: 9,
  Z_DEFAULT_LEVEL: -1,
};

/** zlib is told the framing through the sign and the high bits of its window size. */
export const FORMATS = {
  Deflate: { compresses: true, window: (bits: number) => bits },
  Inflate: { compresses: false, window: (bits: number) => bits },
  Gzip: { compresses: true, window: (bits: number) => bits + 16 },
  Gunzip: { compresses: false, window: (bits: number) => bits + 16 },
  DeflateRaw: { compresses: true, window: (bits: number) => -Math.max(bits, 9) },
  InflateRaw: { compresses: false, window: (bits: number) => -bits },
  Unzip: { compresses: false, window: (bits: number) => bits + 32 },
};
export type Format = keyof typeof FORMATS;

export interface ZlibOptions {
  level?: number;
  windowBits?: number;
  memLevel?: number;
  strategy?: number;
  dictionary?: unknown;
  chunkSize?: number;
  flush?: number;
  finishFlush?: number;
  maxOutputLength?: number;
  info?: boolean;
}

const GZIP_MAGIC = 0x1f;
const DEFLATE_METHOD = 8;

const setting = (
  options: ZlibOptions,
  name: keyof ZlibOptions,
  least: number,
  most: number,
  fallback: number,
): number => integer(options[name] ?? fallback, `options.${name}`, least, most);

function zlibError(status: number, message: string): Error {
  const code = Object.entries(codes).find(([, value]) => value === status)?.[0] ?? 'Z_ERRNO';
  return Object.assign(new Error(message), { errno: status, code });
}

/** One zlib stream, shaped like the native handle of Node's, which pngjs and minizlib drive themselves. */
export class Engine {
  /** What is left of the output and of the input after `writeSync`. */
  readonly writeState = new Uint32Array(2);
  readonly chunkSize: number;
  readonly finishFlush: number;
  readonly maxOutputLength: number;
  bytesWritten = 0;
  readonly #format: Format;
  readonly #dictionary: Buffer | undefined;
  readonly #stream = new pako.ZStream();
  #firstByte: number | undefined;
  #ended = false;
  #output: Buffer = Buffer.alloc(0);

  constructor(format: Format, options: ZlibOptions) {
    const { compresses, window } = FORMATS[format];
    const fromHeader = !compresses && options.windowBits === 0;
    const bits = window(fromHeader ? 15 : setting(options, 'windowBits', format === 'Gzip' ? 9 : 8, 15, 15));
    const level = setting(options, 'level', -1, 9, -1);
    const memLevel = setting(options, 'memLevel', 1, 9, 8);
    const strategy = setting(options, 'strategy', 0, 4, 0) as pako.Z_Strategy;
    this.chunkSize = setting(options, 'chunkSize', 64, Number.MAX_SAFE_INTEGER, constants.Z_DEFAULT_CHUNK);
    this.finishFlush = setting(options, 'finishFlush', 0, 5, constants.Z_FINISH);
    this.maxOutputLength = setting(options, 'maxOutputLength', 1, Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
    this.#format = format;
    this.#dictionary =
      options.dictionary === undefined ? undefined : anyBytesOf(options.dictionary, 'options.dictionary');
    if (compresses) pako.zlibDeflateInit2(this.#stream, level, DEFLATE_METHOD, bits, memLevel, strategy, false);
    else pako.zlibInflateInit2(this.#stream, bits);
    this.#setDictionary();
  }

  #setDictionary(): void {
    if (!this.#dictionary) return;
    if (this.#format === 'InflateRaw') pako.zlibInflateSetDictionary(this.#stream, this.#dictionary);
    else if (this.#format.startsWith('Deflate')) pako.zlibDeflateSetDictionary(this.#stream, this.#dictionary);
  }

  reset(): void {
    (FORMATS[this.#format].compresses ? pako.zlibDeflateReset : pako.zlibInflateReset)(this.#stream);
    this.#ended = false;
    this.#setDictionary();
  }

  /** The collector frees what there is to free. */
  close(): void {}

  #inflate(flush: pako.Z_FlushMode): number {
    const stream = this.#stream;
    if (stream.avail_in > 0) this.#firstByte ??= stream.input[stream.next_in];
    let status: number = this.#ended ? codes.Z_STREAM_END : pako.zlibInflate(stream, flush);
    if (status === codes.Z_NEED_DICT && this.#dictionary) {
      if (pako.zlibInflateSetDictionary(stream, this.#dictionary) !== codes.Z_OK)
        throw zlibError(status, 'Bad dictionary');
      status = pako.zlibInflate(stream, flush);
    }
    // A gzip file may hold several members, and be padded with zeros.
    const isGzip = this.#firstByte === GZIP_MAGIC && this.#format !== 'InflateRaw';
    while (isGzip && status === codes.Z_STREAM_END && stream.avail_in > 0 && stream.input[stream.next_in] !== 0) {
      this.reset();
      status = pako.zlibInflate(stream, flush);
    }
    this.#ended = status === codes.Z_STREAM_END;
    return status;
  }

  writeSync(
    flush: number,
    input: Uint8Array,
    from: number,
    available: number,
    output: Uint8Array,
    to: number,
    room: number,
  ): void {
    const stream = Object.assign(this.#stream, {
      input,
      next_in: from,
      avail_in: available,
      output,
      next_out: to,
      avail_out: room,
    });
    const mode = flush as pako.Z_FlushMode;
    const status = FORMATS[this.#format].compresses ? pako.zlibDeflate(stream, mode) : this.#inflate(mode);
    this.writeState.set([stream.avail_out, stream.avail_in]);
    this.bytesWritten += available - stream.avail_in;
    if (status === codes.Z_STREAM_END) return;
    if (status === codes.Z_NEED_DICT) throw zlibError(status, 'Missing dictionary');
    if (status !== codes.Z_OK && status !== codes.Z_BUF_ERROR) throw zlibError(status, stream.msg || 'zlib error');
    if (stream.avail_out > 0 && flush === constants.Z_FINISH)
      throw zlibError(codes.Z_BUF_ERROR, 'unexpected end of file');
  }

  /** Gives the output piece by piece, so that a reader can stop it. Returns how much input lay past the end of the data. */
  *pieces(input: Uint8Array, flush: number): Generator<Buffer, number> {
    let left = input.length;
    let room: number;
    do {
      if (this.#output.length === 0) this.#output = Buffer.alloc(this.chunkSize);
      const output = this.#output;
      this.writeSync(flush, input, input.length - left, left, output, 0, output.length);
      [room = 0, left = 0] = this.writeState;
      this.#output = output.subarray(output.length - room);
      if (room < output.length) yield output.subarray(0, output.length - room);
    } while (room === 0);
    return left;
  }

  whole(input: Uint8Array, flush = this.finishFlush): Buffer {
    const pieces: Buffer[] = [];
    let length = 0;
    for (const piece of this.pieces(input, flush)) {
      length += piece.length;
      if (length > this.maxOutputLength) {
        throw nodeError(
          RangeError,
          'ERR_BUFFER_TOO_LARGE',
          `Cannot create a Buffer larger than ${this.maxOutputLength} bytes`,
        );
      }
      pieces.push(piece);
    }
    return Buffer.concat(pieces);
  }
}
