import { Buffer } from 'node:buffer';
import EventEmitter from 'node:events';
import { runtime } from '../runtime.ts';

type Done = (error: null) => void;

/** Enough of a Writable to pipe to. A real one would load all of `stream` for each package that asks for `isTTY`. */
class LogStream extends EventEmitter {
  readonly fd: number;
  readonly writable = true;
  readonly #level: 'info' | 'error';
  #unfinished = '';

  constructor(fd: number, level: 'info' | 'error') {
    super();
    this.fd = fd;
    this.#level = level;
  }

  write(chunk: string | Uint8Array, encoding?: BufferEncoding | Done, callback?: Done): boolean {
    const bytes = typeof chunk === 'string' && typeof encoding === 'string' ? Buffer.from(chunk, encoding) : chunk;
    const text = this.#unfinished + (typeof bytes === 'string' ? bytes : Buffer.from(bytes).toString());
    const end = text.lastIndexOf('\n');
    if (end >= 0) runtime.log(this.#level, text.slice(0, end));
    this.#unfinished = text.slice(end + 1);
    if (this.#unfinished) runtime.nextTick(() => this.#flush());
    const done = typeof encoding === 'function' ? encoding : callback;
    if (done) runtime.nextTick(done, null);
    return true;
  }

  end(chunk?: string | Uint8Array | Done, encoding?: BufferEncoding | Done, callback?: Done): this {
    if (typeof chunk === 'function') return this.end('', chunk);
    this.write(chunk ?? '', encoding, callback);
    runtime.nextTick(() => this.emit('finish'));
    return this;
  }

  #flush(): void {
    if (this.#unfinished) runtime.log(this.#level, this.#unfinished);
    this.#unfinished = '';
  }
}

export const stdout: EventEmitter = new LogStream(1, 'info');
export const stderr: EventEmitter = new LogStream(2, 'error');
