import { Buffer } from 'node:buffer';
import { Readable, Writable } from 'node:stream';
import { type Callback, integer, outOfRange } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { runtime } from '../runtime.ts';
import { descriptorIn, type Options, optionsOf, pathOf } from './arguments.ts';
import { onDescriptors, transfers } from './fs-core.internal.ts';
import { type Program, run } from './program.ts';

interface StreamOptions extends Options {
  fd?: number | { fd: number; close(): Promise<void> };
  flags?: string | number;
  start?: number;
  end?: number;
  autoClose?: boolean;
}

const SOURCE = Symbol('source');

/** The file under a stream. Its requests go one at a time, so that closing waits for a read or write in flight. */
class Source {
  readonly options: StreamOptions;
  /** Whoever drives the stream later, the file is opened for the callers that made it. */
  readonly open: () => Promise<number>;
  #last: Promise<unknown> = Promise.resolve();

  constructor(options: StreamOptions, open: () => Promise<number>) {
    this.options = options;
    this.open = runtime.bind(open);
  }

  next<T>(work: () => Promise<T>, done: (error: Error | null, result?: T) => void): void {
    this.#last = this.#last.then(work).then(
      (result) => runtime.nextTick(done, null, result),
      (error) => runtime.nextTick(done, error),
    );
  }
}

type FileStream = (Readable | Writable) & {
  [SOURCE]: Source;
  fd: number | null;
  path: unknown;
  flags: string | number;
  start: number | undefined;
  pos: number | undefined;
};

function initialize(stream: FileStream, path: unknown, options: StreamOptions, defaultFlags: string): void {
  stream.fd = descriptorIn(options.fd) ?? null;
  if (stream.fd === null) stream.path = pathOf(path);
  stream.flags = options.flags ?? defaultFlags;
  stream.start = options.start === undefined ? undefined : integer(options.start, 'start');
  stream.pos = stream.start;
  stream[SOURCE] = new Source(options, () => run(onDescriptors.open(path, stream.flags, options.mode)));
}

function* release(fd: number, flush: boolean | undefined): Program {
  try {
    if (flush) yield* onDescriptors.fsync(fd);
  } finally {
    yield* onDescriptors.close(fd);
  }
}

const shared: ThisType<FileStream> & object = {
  _construct(callback: Callback): void {
    if (this.fd !== null) {
      callback(null);
      return;
    }
    this[SOURCE].next(this[SOURCE].open, (error, fd) => {
      this.fd = fd ?? null;
      callback(error);
      if (error) return;
      this.emit('open', fd);
      this.emit('ready');
    });
  },

  _destroy(cause: Error | null, callback: Callback): void {
    const { fd } = this;
    const { fd: given, flush } = this[SOURCE].options;
    const close = async (): Promise<void> => {
      if (fd !== null) await (typeof given === 'object' && given ? given.close() : run(release(fd, flush)));
    };
    this[SOURCE].next(close, (error) => {
      this.fd = null;
      callback(cause ?? error);
    });
  },
};

const PENDING = {
  configurable: true,
  get(this: FileStream): boolean {
    return this.fd === null;
  },
};

export const ReadStream = oldStyleClass<FileStream & Readable & { end: number; bytesRead: number }>(
  'ReadStream',
  Readable,
  function (path: unknown, given: unknown) {
    const options = optionsOf<StreamOptions>(given);
    initialize(this, path, options, 'r');
    const { end = Number.POSITIVE_INFINITY } = options;
    this.end = end === Number.POSITIVE_INFINITY ? end : integer(end, 'end');
    if ((this.start ?? 0) > end) throw outOfRange('start', `<= "end" (here: ${end})`, this.start);
    this.bytesRead = 0;
    Reflect.apply(Readable, this, [{ highWaterMark: 64 * 1024, ...options, autoDestroy: options.autoClose ?? true }]);
  },
  {
    ...shared,
    _read(size: number): void {
      const length = Math.min(size, this.end - (this.pos ?? this.bytesRead) + 1);
      if (length <= 0) {
        this.push(null);
        return;
      }
      const buffer = Buffer.alloc(length);
      const read = async (): Promise<number> => (await run(transfers.read(this.fd, buffer, 0, length, this.pos)))[0];
      this[SOURCE].next(read, (error, count = 0) => {
        this.bytesRead += count;
        if (this.pos !== undefined) this.pos += count;
        if (error) this.destroy(error);
        else this.push(count === 0 ? null : buffer.subarray(0, count));
      });
    },
    close(callback?: () => void): void {
      if (callback && this.closed) runtime.nextTick(callback);
      else if (callback) this.once('close', callback);
      this.destroy();
    },
  },
);

export const WriteStream = oldStyleClass<FileStream & Writable & { bytesWritten: number }>(
  'WriteStream',
  Writable,
  function (path: unknown, given: unknown) {
    const options = optionsOf<StreamOptions>(given);
    initialize(this, path, options, 'w');
    this.bytesWritten = 0;
    const settings = {
      highWaterMark: 64 * 1024,
      ...options,
      decodeStrings: true,
      autoDestroy: options.autoClose ?? true,
    };
    Reflect.apply(Writable, this, [settings]);
    if (options.encoding) this.setDefaultEncoding(options.encoding as BufferEncoding);
  },
  {
    ...shared,
    _write(chunk: Buffer, _encoding: string, callback: Callback): void {
      const write = async (): Promise<number> =>
        (await run(transfers.write(this.fd, chunk, 0, chunk.length, this.pos)))[0];
      this[SOURCE].next(write, (error, count = 0) => {
        this.bytesWritten += count;
        if (this.pos !== undefined) this.pos += count;
        callback(error);
      });
    },
    _writev(chunks: { chunk: Buffer }[], callback: Callback): void {
      this._write(Buffer.concat(chunks.map(({ chunk }) => chunk)), 'binary', callback);
    },
    close(callback?: () => void): void {
      if (callback && this.closed) runtime.nextTick(callback);
      else if (callback) this.once('close', callback);
      if (this[SOURCE].options.autoClose === false) this.once('finish', () => this.destroy());
      this.end();
    },
  },
);

for (const { prototype } of [ReadStream, WriteStream]) Object.defineProperty(prototype, 'pending', PENDING);

export { ReadStream as FileReadStream, WriteStream as FileWriteStream };
