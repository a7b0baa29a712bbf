import { Buffer } from 'node:buffer';
import { finished, Transform } from 'node:stream';
import type { Given } from '../encoding/compute.ts';
import type { Callback } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { runtime } from '../runtime.ts';
import { constants, Engine, FORMATS, setting } from './zlib-engine.internal.ts';

const ENGINE = Symbol('engine');
const FINISHED = Symbol('finished');
const RESUME = Symbol('resume');
/** A flush waits its turn among the writes, as an empty chunk. */
const flushes = new WeakMap<Buffer, number>();

interface ZlibStream extends Transform {
  [ENGINE]: Engine;
  [RESUME]: (() => void) | undefined;
  _handle: Engine | null;
  [FINISHED]: boolean;
  _defaultFlushFlag: number;
  _finishFlushFlag: number;
  flush(kind: number, callback: () => void): void;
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
  function (format: string, options: Given) {
    const engine = new Engine(format, options).open();
    Reflect.apply(Transform, this, [
      { ...options, flush: undefined, encoding: null, objectMode: false, writableObjectMode: false },
    ]);
    // Not documented, but packages that inflate synchronously use them.
    Object.assign(this, {
      [ENGINE]: engine,
      _handle: engine,
      _writeState: engine.writeState,
      _chunkSize: engine.chunkSize,
      _outBuffer: Buffer.alloc(engine.chunkSize),
      _outOffset: 0,
      _defaultFlushFlag: options.flush || constants.Z_NO_FLUSH,
      _finishFlushFlag: engine.finishFlush,
    });
  },
  {
    get bytesWritten(): number {
      return this[ENGINE].bytesWritten;
    },
    _transform(chunk: Buffer, _encoding: string, callback: Callback): void {
      const isLast = this.writableEnded && this.writableLength === chunk.length;
      const flush = isLast ? this._finishFlushFlag : (flushes.get(chunk) ?? this._defaultFlushFlag);
      this[FINISHED] = isLast;
      const pieces = this[ENGINE].pieces(chunk, flush);
      runtime.nextTick(pump, this, pieces, callback);
    },
    _flush(callback: Callback): void {
      if (this[FINISHED]) callback(null);
      else pump(this, this[ENGINE].pieces(Buffer.alloc(0), this._finishFlushFlag), callback);
    },
    _read(size: number): void {
      const resume = this[RESUME];
      this[RESUME] = undefined;
      if (resume) runtime.nextTick(resume);
      else Transform.prototype._read.call(this, size);
    },
    _processChunk(chunk: Buffer, flush: number): Buffer {
      return this[ENGINE].whole(chunk, flush, false);
    },
    get _closed(): boolean {
      return !this._handle;
    },
    _destroy(error: unknown, callback: Callback): void {
      this[ENGINE].close();
      this._handle = null;
      callback(error);
    },
    flush(first?: number | (() => void), second?: () => void): void {
      const callback = typeof first === 'function' ? first : second;
      const kind = setting(typeof first === 'function' ? undefined : first, 'kind', 0, 5, this[ENGINE].fullFlush);
      if (!this.writableEnded) {
        const marker = Buffer.alloc(0);
        flushes.set(marker, kind);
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
    params(level: unknown, strategy: unknown, callback?: () => void): void {
      const settings = [setting(level, 'level', -1, 9, -1), setting(strategy, 'strategy', 0, 4, 0)] as const;
      this.flush(constants.Z_SYNC_FLUSH, () => {
        if (this.destroyed) return;
        const pending = this[ENGINE].params(...settings);
        if (pending?.length) this.push(pending);
        callback?.();
      });
    },
  },
);

export default Object.fromEntries(
  FORMATS.map((format) => [
    format,
    oldStyleClass(format, ZlibBase, function (options?: object) {
      ZlibBase.call(this, format, options ?? {});
    }),
  ]),
);
