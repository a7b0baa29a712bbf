import { EventEmitter } from 'node:events';
import { nodeError } from '../helpers/errors.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { checkSignal, descriptorIn, type Options, optionsOf } from './arguments.ts';
import { constants, onDescriptors, pathPrograms, transfers, UNSUPPORTED } from './fs-core.internal.ts';
import { type Program, run } from './program.ts';

const streams = () => runtime.require<typeof import('./fs-streams.internal.ts')>('internal/fs-streams');

const isChunked = (data: unknown): data is AsyncIterable<unknown> =>
  typeof data === 'object' &&
  data !== null &&
  !ArrayBuffer.isView(data) &&
  (Symbol.asyncIterator in data || Symbol.iterator in data);

/** Unlike the other forms, these take a stream or any other iterable of chunks. */
async function writeFile(file: unknown, data: unknown, given?: unknown): Promise<void> {
  if (!isChunked(data)) return run(pathPrograms.writeFile(file, data, given));
  const { encoding, flag, mode, signal, flush } = optionsOf(given);
  checkSignal(signal);
  const fd = descriptorIn(file) ?? (await run(onDescriptors.open(file, flag ?? 'w', mode)));
  try {
    for await (const chunk of data) await run(pathPrograms.writeFile(fd, chunk, { encoding, signal }));
    if (flush) await run(onDescriptors.fsync(fd));
  } finally {
    if (descriptorIn(file) === undefined) await run(onDescriptors.close(fd));
  }
}

class FileHandle extends EventEmitter {
  #fd: number;

  constructor(fd: number) {
    super();
    this.#fd = fd;
  }

  get fd(): number {
    return this.#fd;
  }

  #openFor(syscall: string): number {
    if (this.#fd === -1) throw Object.assign(nodeError(Error, 'EBADF', 'file closed'), { syscall });
    return this.#fd;
  }

  async read(...args: unknown[]): Promise<object> {
    const [bytesRead, buffer] = await run(transfers.read(this.#openFor('read'), ...args));
    return { bytesRead, buffer };
  }
  async readv(given: unknown, position?: unknown): Promise<object> {
    const [bytesRead, buffers] = await run(transfers.readv(this.#openFor('readv'), given, position));
    return { bytesRead, buffers };
  }
  async write(data: unknown, ...args: unknown[]): Promise<object> {
    const [bytesWritten, buffer] = await run(transfers.write(this.#openFor('write'), data, ...args));
    return { bytesWritten, buffer };
  }
  async writev(given: unknown, position?: unknown): Promise<object> {
    const [bytesWritten, buffers] = await run(transfers.writev(this.#openFor('writev'), given, position));
    return { bytesWritten, buffers };
  }
  async readFile(options?: unknown): Promise<unknown> {
    return run(pathPrograms.readFile(this.#openFor('readFile'), options));
  }
  async writeFile(data: unknown, options?: unknown): Promise<void> {
    return writeFile(this.#openFor('writeFile'), data, options);
  }
  appendFile(data: unknown, options?: unknown): Promise<void> {
    return this.writeFile(data, options);
  }
  async stat(options?: Options): Promise<unknown> {
    return run(onDescriptors.fstat(this.#openFor('fstat'), options));
  }
  async truncate(length?: unknown): Promise<void> {
    return run(onDescriptors.ftruncate(this.#openFor('ftruncate'), length));
  }
  async chmod(mode: unknown): Promise<void> {
    return run(onDescriptors.fchmod(this.#openFor('fchmod'), mode));
  }
  async utimes(accessed: unknown, modified: unknown): Promise<void> {
    return run(onDescriptors.futimes(this.#openFor('futimes'), accessed, modified));
  }
  async sync(): Promise<void> {
    return run(onDescriptors.fsync(this.#openFor('fsync')));
  }
  datasync(): Promise<void> {
    return this.sync();
  }
  async chown(): Promise<void> {
    unsupported('FileHandle.chown')();
  }

  createReadStream(options?: object) {
    return streams().ReadStream(undefined, { ...options, fd: this });
  }
  createWriteStream(options?: object) {
    return streams().WriteStream(undefined, { ...options, fd: this });
  }
  readLines(options?: object): unknown {
    const { createInterface } = runtime.require<typeof import('node:readline')>('readline');
    return createInterface({ input: this.createReadStream(options), crlfDelay: Number.POSITIVE_INFINITY });
  }
  readableWebStream(): ReadableStream<Uint8Array> {
    return new ReadableStream({
      pull: async (controller) => {
        const chunk = new Uint8Array(64 * 1024);
        const [count] = await run(transfers.read(this.#openFor('read'), chunk));
        if (count === 0) controller.close();
        else controller.enqueue(chunk.subarray(0, count));
      },
    });
  }

  async close(): Promise<void> {
    const fd = this.#fd;
    this.#fd = -1;
    if (fd === -1) return;
    const closing = run(onDescriptors.close(fd));
    this.emit('close');
    await closing;
  }
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

const promises: Record<string, unknown> = { constants };

for (const [name, make] of Object.entries(pathPrograms) as [string, (...args: unknown[]) => Program<unknown>][]) {
  promises[name] = async (...args: unknown[]) => run(make(...args));
}
for (const name of [...UNSUPPORTED, 'lchmod']) promises[name] = async () => unsupported(`fs.promises.${name}`)();
promises.glob = async function* glob(patterns: unknown, options?: object): AsyncGenerator<unknown> {
  yield* await run(pathPrograms.glob(patterns, options));
};
promises.watch = (path: unknown, options?: object): AsyncGenerator<object> =>
  runtime.require<typeof import('./fs-watch.internal.ts')>('internal/fs-watch').changesAt(path, options);
promises.writeFile = writeFile;
promises.appendFile = async (file: unknown, data: unknown, given?: unknown) => {
  const options = optionsOf(given);
  return writeFile(file, data, { ...options, flag: options.flag ?? 'a' });
};
promises.mkdtempDisposable = async (prefix: unknown, options?: unknown): Promise<object> => {
  const path = await run(pathPrograms.mkdtemp(prefix, options));
  const remove = (): Promise<void> => run(pathPrograms.rm(path, { recursive: true, force: true }));
  return { path, remove, [Symbol.asyncDispose]: remove };
};
promises.open = async (path: unknown, flags?: unknown, mode?: unknown) =>
  new FileHandle(await run(onDescriptors.open(path, flags, mode)));

export default promises;
