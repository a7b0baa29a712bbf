import { Buffer } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { Readable, Writable } from 'node:stream';
import { type Callback, expectOptional, expectType, integer, outOfRange } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { runtime } from '../runtime.ts';
import { descriptorIn, type Options, optionsOf, pathOf } from './arguments.ts';

/** The callback forms of `fs`, or a stand-in for them such as memfs. */
type Backend = Record<string, (...args: unknown[]) => void>;

interface StreamOptions extends Options {
  fd?: number | FileHandle;
  fs?: Backend;
  flags?: string | number;
  start?: number;
  end?: number;
  autoClose?: boolean;
}

const SOURCE = Symbol('source');

/** The file under a stream. Its requests go one at a time, so that closing waits for a read or write in flight. */
class Source {
  readonly options: StreamOptions;
  readonly handle: FileHandle | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(options: StreamOptions) {
    this.options = options;
    this.handle = typeof options.fd === 'object' ? (options.fd ?? undefined) : undefined;
  }

  /** Looks the function up each time, since packages and tests replace those of `fs`. */
  call<T>(name: string, ...args: unknown[]): Promise<T> {
    const backend = this.options.fs ?? runtime.require<Backend>('fs');
    return new Promise((resolve, reject) =>
      backend[name]?.(...args, (error: unknown, result: T) => (error ? reject(error) : resolve(result))),
    );
  }

  async read(fd: number | null, into: Buffer, at: number | undefined): Promise<number> {
    if (this.handle) return (await this.handle.read(into, 0, into.length, at)).bytesRead;
    return this.call('read', fd, into, 0, into.length, at);
  }

  async write(fd: number | null, bytes: Buffer, at: number | undefined): Promise<number> {
    if (this.handle) return (await this.handle.write(bytes, 0, bytes.length, at)).bytesWritten;
    if (this.options.fs && !this.options.fs.write) return this.call('writev', fd, [bytes], at);
    return this.call('write', fd, bytes, 0, bytes.length, at);
  }

  async close(fd: number): Promise<void> {
    try {
      if (this.options.flush) await (this.handle?.sync() ?? this.call('fsync', fd));
    } finally {
      await (this.handle?.close() ?? this.call('close', fd));
    }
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
  mode: string | number;
  open?(): void;
  close(): void;
  start: number | undefined;
  pos: number | undefined;
};

/** Inherited options count too. */
function streamOptionsOf(given: unknown): StreamOptions {
  const options = optionsOf<Record<string, unknown>>(given);
  const copy: Record<string, unknown> = {};
  for (const name in options) copy[name] = options[name];
  return copy;
}

const stateOf = (stream: object): { autoDestroy: boolean } =>
  Reflect.get(stream, '_readableState') ?? Reflect.get(stream, '_writableState');

function initialize(stream: FileStream, path: unknown, options: StreamOptions, defaultFlags: string): void {
  stream.fd = descriptorIn(options.fd) ?? null;
  if (stream.fd === null) stream.path = pathOf(path);
  stream.flags = options.flags ?? defaultFlags;
  stream.start = options.start === undefined ? undefined : integer(options.start, 'start');
  stream.pos = stream.start;
  stream.mode = options.mode ?? 0o666;
  stream[SOURCE] = new Source(options);
  expectType(options.flush ?? false, 'boolean', 'options.flush');
  if (options.fd !== undefined && options.fd !== null) integer(stream.fd ?? options.fd, 'options.fd', -1);
  const { fs } = options;
  if (fs) {
    const transfer = defaultFlags === 'r' ? 'read' : fs.writev && !fs.write ? 'writev' : 'write';
    const needed = [
      transfer,
      stream.fd === null && 'open',
      options.autoClose !== false && 'close',
      options.flush && 'fsync',
    ];
    for (const name of needed) if (name) expectType(fs[name], 'function', `options.fs.${name}`);
    expectOptional(fs, 'function', 'writev');
  }
  (stream[SOURCE].handle as Partial<Readable> | undefined)?.once?.('close', () => stream.close());
}

/** A subclass, such as that of graceful-fs, may open the file itself, and then tells of it by an event. */
function openBySubclass(stream: FileStream, callback: Callback): void {
  const { emit } = stream;
  stream.emit = (name: string, ...args: unknown[]): boolean => {
    if (name === 'open' || name === 'error') {
      stream.emit = emit;
      callback(name === 'error' ? args[0] : null);
    }
    return name !== 'error' && Reflect.apply(emit, stream, [name, ...args]);
  };
  stream.open?.();
}

const shared: ThisType<FileStream> & object = {
  // This runs in a tick that the constructor scheduled, so the file is opened for the callers that made the stream.
  _construct(callback: Callback): void {
    if (this.fd !== null) callback(null);
    else if (this.open) openBySubclass(this, callback);
    else {
      const open = (): Promise<number> => this[SOURCE].call('open', this.path, this.flags, this.mode);
      this[SOURCE].next(open, (error, fd) => {
        this.fd = fd ?? null;
        callback(error);
        if (error) return;
        this.emit('open', fd);
        this.emit('ready');
      });
    }
  },

  get pending(): boolean {
    return this.fd === null;
  },
  get autoClose(): boolean {
    return stateOf(this).autoDestroy;
  },
  set autoClose(value: boolean) {
    stateOf(this).autoDestroy = value;
  },

  _destroy(cause: Error | null, callback: Callback): void {
    const { fd } = this;
    const close = async (): Promise<void> => {
      if (fd !== null) await this[SOURCE].close(fd);
    };
    this[SOURCE].next(close, (error) => {
      this.fd = null;
      callback(cause ?? error);
    });
  },
};

export const ReadStream = oldStyleClass<FileStream & Readable & { end: number; bytesRead: number }>(
  'ReadStream',
  Readable,
  function (path: unknown, given: unknown) {
    const options = streamOptionsOf(given);
    initialize(this, path, options, 'r');
    const { end = Number.POSITIVE_INFINITY } = options;
    this.end = end === Number.POSITIVE_INFINITY ? end : integer(end, 'end');
    if ((this.start ?? 0) > end) throw outOfRange('start', `<= "end" (here: ${end})`, this.start);
    this.bytesRead = 0;
    Reflect.apply(Readable, this, [{ highWaterMark: 64 * 1024, ...options, autoDestroy: options.autoClose ?? true }]);
  },
  {
    _read(size: number): void {
      const length = Math.min(size, this.end - (this.pos ?? this.bytesRead) + 1);
      if (length <= 0) {
        this.push(null);
        return;
      }
      const buffer = Buffer.alloc(length);
      const read = (): Promise<number> => this[SOURCE].read(this.fd, buffer, this.pos);
      this[SOURCE].next(read, (error, count = 0) => {
        this.bytesRead += count;
        if (this.pos !== undefined) this.pos += count;
        if (error && stateOf(this).autoDestroy) this.destroy(error);
        else if (error) this.emit('error', error);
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
    const options = streamOptionsOf(given);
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
    _write(chunk: Buffer, _encoding: string, callback: Callback): void {
      const write = (): Promise<number> => this[SOURCE].write(this.fd, chunk, this.pos);
      this[SOURCE].next(write, (error, count = 0) => {
        this.bytesWritten += count;
        if (this.pos !== undefined) this.pos += count;
        if (error || count >= chunk.length) callback(error);
        else if (count === 0) callback(new Error('The file took none of the bytes written to it'));
        else this._write(chunk.subarray(count), 'binary', callback);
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

for (const { prototype } of [ReadStream, WriteStream])
  Object.defineProperties(prototype, Object.getOwnPropertyDescriptors(shared));

export { ReadStream as FileReadStream, WriteStream as FileWriteStream };
