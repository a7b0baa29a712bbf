import zlib, { constants } from 'node:zlib';
import { SLICE_BYTES } from '../../wire/compute.ts';
import { type Budget, type Given, MEGABYTE, type Operation, oneOf, refusal } from './budget.ts';

const COMPRESSORS = ['Deflate', 'DeflateRaw', 'Gzip', 'BrotliCompress', 'ZstdCompress'];
const FORMATS = [...COMPRESSORS, 'Inflate', 'InflateRaw', 'Gunzip', 'Unzip', 'BrotliDecompress', 'ZstdDecompress'];
const OPTIONS = 'level windowBits memLevel strategy dictionary params pledgedSrcSize flush finishFlush'.split(' ');
const KIND = 'zlib stream';
const OUTPUT_BYTES = 64 * 1024;
/** Deflating so little takes less time than the way to the thread pool and back. */
const SMALL_INPUT = 16 * 1024;

/** A stream's memory is `fixed`, and grows by `factor` for each uncompressed byte, by `most` at most. */
interface Footprint {
  fixed: number;
  factor: number;
  most: number;
}

function zstdFootprint(params: Given): Footprint {
  if (params[constants.ZSTD_c_nbWorkers]) throw refusal('ERR_NOT_SUPPORTED', 'A plugin cannot start Zstd workers');
  const level = Number(params[constants.ZSTD_c_compressionLevel] ?? 3) | 0;
  const megabytes = level > 19 ? 200 * 2 ** (Math.min(level, 22) - 20) : level > 12 ? 90 : level > 6 ? 32 : 4;
  const { ZSTD_c_windowLog, ZSTD_c_hashLog, ZSTD_c_chainLog, ZSTD_c_ldmHashLog } = constants;
  const tables = [ZSTD_c_hashLog, ZSTD_c_chainLog, ZSTD_c_ldmHashLog].map((name) => 8 * 2 ** (params[name] | 0));
  const window = 2 ** (params[ZSTD_c_windowLog] | 0 || (params[constants.ZSTD_c_enableLongDistanceMatching] ? 27 : 0));
  return { fixed: tables.reduce((a, b) => a + b, megabytes * MEGABYTE), factor: 1, most: window };
}

/** Estimates, as the libraries do not tell. */
function footprintOf(format: string, params: Given): Footprint {
  if (format === 'ZstdCompress') return zstdFootprint(params);
  if (format === 'ZstdDecompress')
    return { fixed: 256 * 1024, factor: 1, most: 2 ** params[constants.ZSTD_d_windowLogMax] };
  if (format === 'BrotliDecompress') {
    const isLarge = params[constants.BROTLI_DECODER_PARAM_LARGE_WINDOW];
    return { fixed: 128 * 1024, factor: 2, most: (isLarge ? 1024 : 16) * MEGABYTE };
  }
  if (format !== 'BrotliCompress')
    return { fixed: (COMPRESSORS.includes(format) ? 400 : 128) * 1024, factor: 0, most: 0 };
  const window = 2 ** Math.min(params[constants.BROTLI_PARAM_LGWIN] ?? 22, 30);
  const quality = params[constants.BROTLI_PARAM_QUALITY] ?? 11;
  return { fixed: (quality > 6 && quality < 10 ? 2 ** (quality - 4) : 2) * MEGABYTE, factor: 12, most: 12 * window };
}

/** Node's stream, driven through its native handle, which alone can stop when the output has no more room. */
class Codec {
  readonly handle: number;
  readonly #budget: Budget;
  readonly #format: string;
  readonly #stream: Given;
  readonly #footprint: Footprint;
  #plainBytes = 0;
  #fail: (error: Error) => void = () => {};
  /** zlib keeps pointers into the last input and output. */
  readonly #inUse: Buffer[] = [];

  /** `onlyInput` is the length of the whole input, where it comes in one piece. */
  constructor(budget: Budget, [format, given]: Given, onlyInput = Number.POSITIVE_INFINITY) {
    this.#budget = budget;
    this.#format = oneOf(FORMATS, format);
    const options = Object.fromEntries(OPTIONS.map((name) => [name, given[name]]));
    // Node takes '0101' and '1e2' for numbers, so one parameter could have many names.
    const numbered = Object.entries(options.params ?? {}).map(([name, value]) => [Number(name), value]);
    const params = Object.fromEntries(numbered);
    if (format === 'ZstdDecompress') {
      params[constants.ZSTD_d_windowLogMax] ||= Math.min(27, Math.floor(Math.log2(budget.maxBytes / 4)));
    }
    const footprint = footprintOf(format, params);
    footprint.fixed = Math.min(footprint.fixed, MEGABYTE + 32 * onlyInput) + 2 * (options.dictionary?.byteLength | 0);
    budget.expectRoom(footprint.fixed, `One more open ${KIND}`);
    this.#footprint = footprint;
    this.#stream = new (zlib as Given)[format]({ ...options, params, chunkSize: OUTPUT_BYTES });
    this.#stream.on('error', (error: Error) => this.#fail(error));
    this.#stream._handle.onerror = (message: string, errno: number, code: string) =>
      this.#fail(Object.assign(new Error(message), { errno, code }));
    this.handle = budget.hold(KIND, this, footprint.fixed, () => this.#stream.destroy());
  }

  get #isZlib(): boolean {
    return !/^(Brotli|Zstd)/.test(this.#format);
  }

  /** Gives the output, how much input was taken, and whether there is more output to come. */
  write(flush: Given, input: unknown, room: Given): [Buffer, number, boolean] | Promise<[Buffer, number, boolean]> {
    const mostFlush = this.#isZlib ? constants.Z_BLOCK : this.#format.startsWith('Brotli') ? 3 : 2;
    // The handle aborts the process on what it does not expect.
    if (!Number.isInteger(flush) || flush < 0 || flush > mostFlush || !(input instanceof Buffer) || !(room >= 1)) {
      throw Object.assign(new RangeError('The kind of flush is out of range'), { code: 'ERR_OUT_OF_RANGE' });
    }
    if (!COMPRESSORS.includes(this.#format)) {
      this.#budget.limitShared(input.length, SLICE_BYTES, 'One step of decompression');
      const step = this.#step(flush, input, Math.min(Math.floor(room), SLICE_BYTES));
      this.#charge(step[0].length);
      return step;
    }
    this.#charge(input.length);
    if (this.#budget.mayBlock || (this.#isZlib && input.length <= SMALL_INPUT)) return this.#compress(flush, input);
    return this.#compressInPool(flush, input);
  }

  reset(): void {
    this.#attempt(() => this.#stream.reset());
  }

  /** zlib would write what is pending to the last output, so that goes first. */
  params(level: Given, strategy: Given): Buffer | undefined {
    if (!this.#isZlib || !COMPRESSORS.includes(this.#format)) return undefined;
    const [pending] = this.#compress(constants.Z_SYNC_FLUSH, Buffer.alloc(0));
    this.#attempt(() => this.#stream._handle.params(level | 0, strategy | 0));
    return pending;
  }

  #charge(plainBytes: number): void {
    const { fixed, factor, most } = this.#footprint;
    this.#plainBytes += plainBytes;
    this.#budget.resize(this.handle, fixed + Math.min(factor * this.#plainBytes, most));
  }

  #attempt(work: () => void): void {
    let failure: Error | undefined;
    this.#fail = (error) => {
      failure = error;
    };
    work();
    if (!failure) return;
    this.#budget.release(this.handle);
    throw failure;
  }

  #step(flush: number, input: Buffer, room: number): [Buffer, number, boolean] {
    const output = Buffer.allocUnsafeSlow(room);
    this.#inUse.splice(0, 2, input.length <= SLICE_BYTES ? input : output, output);
    this.#attempt(() => this.#stream._handle.writeSync(flush, input, 0, input.length, output, 0, room));
    const [roomLeft, inputLeft] = this.#stream._writeState;
    return [output.subarray(0, room - roomLeft), input.length - inputLeft, roomLeft === 0];
  }

  #compress(flush: number, input: Buffer): [Buffer, number, boolean] {
    const pieces: Buffer[] = [];
    for (let at = 0, more = true; more; ) {
      const [piece, taken, isFull] = this.#step(flush, input.subarray(at), OUTPUT_BYTES);
      pieces.push(piece);
      at += taken;
      more = isFull;
    }
    return [Buffer.concat(pieces), input.length, false];
  }

  #compressInPool(flush: number, input: Buffer): Promise<[Buffer, number, boolean]> {
    return new Promise((resolve, reject) => {
      const pieces: Buffer[] = [];
      this.#fail = reject;
      this.#stream.push = (piece: Buffer | null) => !piece || pieces.push(piece) > 0;
      this.#stream._processChunk(input, flush, () => resolve([Buffer.concat(pieces), input.length, false]));
    });
  }
}

export const zlibOperations: Record<string, Operation> = {
  'zlib.constants': () => [{ ...constants }, { ...(zlib as Given).codes }],
  'zlib.crc32': (_, data, value) => zlib.crc32(data, value),
  'zlib.open': (budget, source) => new Codec(budget, source).handle,
  'zlib.reset': (budget, handle) => budget.get<Codec>(KIND, handle).reset(),
  'zlib.params': (budget, handle, level, strategy) => budget.get<Codec>(KIND, handle).params(level, strategy),
  /** The source is a handle, or how to make a stream. After the last input it is closed, so that one request can do. */
  'zlib.write'(budget, source, flush, input, room, isLast) {
    const isWhole = isLast && flush === constants.ZSTD_e_end && source[0] === 'ZstdCompress';
    const codec =
      typeof source === 'number'
        ? budget.get<Codec>(KIND, source)
        : new Codec(budget, source, isWhole && input instanceof Buffer ? input.length : undefined);
    const answer = ([output, taken, more]: [Buffer, number, boolean]): unknown => {
      const closes = isLast && !more;
      if (closes) budget.release(codec.handle);
      return [output, taken, more, closes ? undefined : codec.handle];
    };
    const abandon = (error: unknown): never => {
      budget.release(codec.handle);
      throw error;
    };
    try {
      const step = codec.write(flush, input, room);
      return step instanceof Promise ? step.then(answer, abandon) : answer(step);
    } catch (error) {
      return abandon(error);
    }
  },
};
