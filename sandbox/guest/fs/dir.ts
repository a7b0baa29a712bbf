import { type Callback, nodeError } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import type { Dirent } from './stats.ts';

/** The entries that a folder had when it was opened. */
export class Dir {
  readonly path: string;
  #entries: Iterator<Dirent, undefined> | undefined;

  constructor(path: string, entries: Dirent[]) {
    this.path = path;
    this.#entries = entries.values();
  }

  #open(): Iterator<Dirent, undefined> {
    if (!this.#entries) throw nodeError(Error, 'ERR_DIR_CLOSED', 'Directory handle was closed');
    return this.#entries;
  }

  #later<T>(work: () => T, callback: Callback | undefined): Promise<T> | undefined {
    if (!callback) return new Promise((resolve) => resolve(work()));
    runtime.nextTick(callback, null, work());
    return undefined;
  }

  readSync(): Dirent | null {
    return this.#open().next().value ?? null;
  }

  read(callback?: Callback): Promise<Dirent | null> | undefined {
    return this.#later(() => this.readSync(), callback);
  }

  closeSync(): void {
    this.#open();
    this.#entries = undefined;
  }

  close(callback?: Callback): Promise<void> | undefined {
    return this.#later(() => this.closeSync(), callback);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Dirent> {
    try {
      for (let entry = this.readSync(); entry; entry = this.readSync()) yield entry;
    } finally {
      this.#entries = undefined;
    }
  }

  [Symbol.dispose](): void {
    this.#entries = undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#entries = undefined;
  }
}
