import { Buffer } from 'node:buffer';
import { SLICE_BYTES } from '../../wire/compute.ts';
import { compute, forgetHandle, type Given, ownHandle } from '../encoding/compute.ts';
import { invalidType, nodeError, outOfRange } from '../helpers/errors.ts';

const tables = compute<[typeof import('node:zlib').constants, object]>('zlib.constants');
export const constants = Object.freeze(Object.assign(Object.create(null) as object, tables[0]));
export const codes = Object.freeze(tables[1]);

export const FORMATS = [
  ...['Deflate', 'Inflate', 'Gzip', 'Gunzip', 'DeflateRaw', 'InflateRaw', 'Unzip'],
  ...['BrotliCompress', 'BrotliDecompress', 'ZstdCompress', 'ZstdDecompress'],
];

const PASSED_ON = 'level windowBits memLevel strategy dictionary params pledgedSrcSize flush finishFlush'.split(' ');
const NOTHING = Buffer.alloc(0);
/** Input that finds no room for its output is sent again, so a step gets less than it may give. */
const STEP_INPUT = SLICE_BYTES / 4;

/** A number in a range. As in Node, NaN means the default. */
export function setting(value: unknown, name: string, least: number, most: number, fallback: number): number {
  if (value === undefined || Number.isNaN(value)) return fallback;
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  if (!Number.isFinite(value) || value < least || value > most)
    throw outOfRange(name, `>= ${least} and <= ${most}`, value);
  return value;
}

/** One stream of the process's zlib, shaped like the native handle of Node's, which pngjs and minizlib drive themselves. */
export class Engine {
  /** What is left of the output and of the input after `writeSync`. */
  readonly writeState = new Uint32Array(2);
  readonly chunkSize: number;
  readonly finishFlush: number;
  readonly fullFlush: number;
  readonly maxOutputLength: number;
  bytesWritten = 0;
  readonly #compresses: boolean;
  /** The handle, or before the first request how to make the stream. */
  #source: number | [format: string, options: object] | undefined;
  #unread: Buffer = NOTHING;

  constructor(format: string, options: Given) {
    const { MAX_SAFE_INTEGER: most } = Number;
    const [full, finish] = format.startsWith('Brotli') || format.startsWith('Zstd') ? [1, 2] : [3, 4];
    this.chunkSize = setting(options.chunkSize, 'options.chunkSize', 64, most, constants.Z_DEFAULT_CHUNK);
    this.finishFlush = setting(options.finishFlush, 'options.finishFlush', 0, finish + 1, finish);
    this.fullFlush = full;
    this.maxOutputLength = setting(options.maxOutputLength, 'options.maxOutputLength', 1, most, most);
    this.#compresses = /^(Deflate|Gzip)|Compress$/.test(format);
    this.#source = [format, Object.fromEntries(PASSED_ON.map((name) => [name, options[name]]))];
  }

  /** Has Node check the options now. */
  open(): this {
    this.#source = ownHandle(this, compute('zlib.open', this.#source));
    return this;
  }

  reset(): void {
    compute('zlib.reset', this.#source);
  }

  /** Gives what was pending under the old ones. */
  params(level: number, strategy: number): Buffer | undefined {
    return compute('zlib.params', this.#source, level, strategy);
  }

  close(): void {
    if (typeof this.#source === 'number') compute('release', this.#source);
    this.#source = undefined;
    forgetHandle(this);
  }

  #step(
    flush: number,
    input: Uint8Array,
    room: number,
    closes = false,
  ): [output: Buffer, taken: number, more: boolean] {
    const piece = this.#compresses ? input : input.subarray(0, STEP_INPUT);
    const isAll = piece.length === input.length;
    const [output, taken, isFull, handle] = compute(
      'zlib.write',
      this.#source,
      isAll ? flush : 0,
      piece,
      room,
      closes && isAll,
    );
    this.#source = handle;
    this.bytesWritten += taken;
    return [output, taken, isFull || (!isAll && taken === piece.length)];
  }

  writeSync(
    flush: number,
    input: Uint8Array | null,
    from: number,
    available: number,
    output: Uint8Array,
    to: number,
    room: number,
  ): void {
    let left = (input ?? NOTHING).subarray(from, from + available);
    let written = 0;
    for (let more = true; more && written < room; ) {
      if (this.#unread.length === 0) {
        const [piece, taken, goesOn] = this.#step(flush, left, room - written);
        [this.#unread, left, more] = [piece, left.subarray(taken), goesOn];
      } else more = left.length > 0;
      const fitting = this.#unread.subarray(0, room - written);
      output.set(fitting, to + written);
      written += fitting.length;
      this.#unread = this.#unread.subarray(fitting.length);
    }
    this.writeState.set([room - written, left.length]);
  }

  /** Gives the output piece by piece, so that a reader can stop it. Returns how much input lay past the end of the data. */
  *pieces(input: Uint8Array, flush: number, size = this.chunkSize, closes = false): Generator<Buffer, number> {
    let left = input;
    for (let more = true; more; ) {
      const [output, taken, goesOn] = this.#step(flush, left, SLICE_BYTES, closes);
      [left, more] = [left.subarray(taken), goesOn];
      for (let at = 0; at < output.length; at += size) yield output.subarray(at, at + size);
    }
    return left.length;
  }

  whole(input: Uint8Array, flush: number, closes: boolean): Buffer {
    const pieces: Buffer[] = [];
    let length = 0;
    try {
      for (const piece of this.pieces(input, flush, Number.MAX_SAFE_INTEGER, closes)) {
        length += piece.length;
        if (length > this.maxOutputLength) {
          const message = `Cannot create a Buffer larger than ${this.maxOutputLength} bytes`;
          throw nodeError(RangeError, 'ERR_BUFFER_TOO_LARGE', message);
        }
        pieces.push(piece);
      }
    } finally {
      if (closes) this.close();
    }
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }
}
