import { Buffer } from 'node:buffer';
import { finished, Transform } from 'node:stream';
import type { Callback } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { constants, Engine, FORMATS, type Format, type ZlibOptions } from './zlib-engine.internal.ts';

const ENGINE = Symbol('engine');
const RESUME = Symbol('resume');
/** A flush waits its turn among the writes, as an empty chunk. */
const flushes = new WeakMap<Buffer, number>();

interface ZlibStream extends Transform {
  [ENGINE]: Engine;
  [RESUME]: (() => void) | undefined;
  _handle: Engine | null;
  _defaultFlushFlag: number;
}

/** Stops whenever the reader is behind, so that a small input cannot fill the heap. */
function pump(stream: ZlibStream, pieces: Generator<Buffer, number>, done: Callback): void {
  while (!stream.destroyed) {
    let next: IteratorResult<Buffer, number>;
    try {
      next = pieces.next();
    } catch (error) {
      done(error);
      return;
    }
    if (next.done) {
      if (next.value > 0) stream.push(null);
      break;
    }
    if (!stream.push(next.value)) {
      stream[RESUME] = () => pump(stream, pieces, done);
      return;
    }
  }
  done(null);
}

const ZlibBase = oldStyleClass<ZlibStream>(
  'ZlibBase',
  Transform,
  function (format: Format, options: ZlibOptions) {
    const engine = new Engine(format, options);
    Reflect.apply(Transform, this, [{ ...options, flush: undefined, encoding: null, objectMode: false }]);
    // Not documented, but packages that inflate synchronously use them.
    Object.assign(this, {
      [ENGINE]: engine,
      _handle: engine,
      _writeState: engine.writeState,
      _chunkSize: engine.chunkSize,
      _outBuffer: Buffer.alloc(engine.chunkSize),
      _outOffset: 0,
      _defaultFlushFlag: options.flush ?? constants.Z_NO_FLUSH,
      _finishFlushFlag: engine.finishFlush,
    });
  },
  {
    get bytesWritten(): number {
      return this[ENGINE].bytesWritten;
    },
    _transform(chunk: Buffer, _encoding: string, callback: Callback): void {
      const pieces = this[ENGINE].pieces(chunk, flushes.get(chunk) ?? this._defaultFlushFlag);
      runtime.nextTick(pump, this, pieces, callback);
    },
    _flush(callback: Callback): void {
      pump(this, this[ENGINE].pieces(Buffer.alloc(0), this[ENGINE].finishFlush), callback);
    },
    _read(size: number): void {
      const resume = this[RESUME];
      this[RESUME] = undefined;
      if (resume) runtime.nextTick(resume);
      else Transform.prototype._read.call(this, size);
    },
    _processChunk(chunk: Buffer, flush: number): Buffer {
      return this[ENGINE].whole(chunk, flush);
    },
    flush(first?: number | (() => void), second?: () => void): void {
      const callback = typeof first === 'function' ? first : second;
      if (!this.writableEnded) {
        const marker = Buffer.alloc(0);
        flushes.set(marker, typeof first === 'number' ? first : constants.Z_FULL_FLUSH);
        this.write(marker, callback);
      } else if (callback && this.writableFinished) runtime.nextTick(callback);
      else if (callback) this.once('end', callback);
    },
    reset(): void {
      this[ENGINE].reset();
    },
    close(callback?: Callback): void {
      if (callback) finished(this, callback);
      this.destroy();
    },
    params: unsupported('params of a zlib stream'),
  },
);

export default Object.fromEntries(
  Object.keys(FORMATS).map((format) => [
    format,
    oldStyleClass(format, ZlibBase, function (options?: ZlibOptions) {
      ZlibBase.call(this, format, options ?? {});
    }),
  ]),
);
