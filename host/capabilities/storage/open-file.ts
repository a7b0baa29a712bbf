import type { FileMode, SeekOrigin } from '../../../sandbox/guest/types/isolated-storage.ts';
import { IsolatedStorageException } from '../../common/errors.ts';
import { KeyedQueue } from '../../common/queue.ts';
import type { Resource } from '../../gate/capability.ts';
import type { Files } from './files.ts';
import { type StorePath, shown } from './paths.ts';
import type { StoreChoice } from './scopes.ts';

/** A position in a file. It buffers nothing and holds no right: each use gets its Files after a demand of its own. */
export class OpenFile implements Resource {
  readonly choice: StoreChoice;
  readonly #path: StorePath;
  readonly #mode: FileMode;
  readonly #queue = new KeyedQueue();
  #position = 0;

  constructor(choice: StoreChoice, path: StorePath, mode: FileMode) {
    this.choice = choice;
    this.#path = path;
    this.#mode = mode;
  }

  read(files: Files, length: number | undefined, most: number): Promise<Uint8Array> {
    return this.#inTurn(async () => {
      this.#refuseInAppendMode('read');
      const bytes = await files.read(this.#path, { start: this.#position, length, most });
      this.#position += bytes.length;
      return bytes;
    });
  }

  write(files: Files, bytes: Uint8Array): Promise<void> {
    return this.#inTurn(async () => {
      this.#position = await files.write(this.#path, bytes, this.#mode === 'Append' ? 'end' : this.#position);
    });
  }

  seek(files: Files, offset: number, origin: SeekOrigin): Promise<number> {
    return this.#inTurn(async () => {
      this.#refuseInAppendMode('seek');
      const base = origin === 'end' ? await this.#size(files) : origin === 'current' ? this.#position : 0;
      const position = base + offset;
      if (position < 0 || !Number.isSafeInteger(position)) {
        throw new IsolatedStorageException('EINVAL', `${position} is not a position in ${shown(this.#path)}.`);
      }
      this.#position = position;
      return position;
    });
  }

  size(files: Files): Promise<number> {
    return this.#inTurn(() => this.#size(files));
  }

  close(): Promise<void> {
    return this.#queue.idle('');
  }

  async #size(files: Files): Promise<number> {
    return (await files.stat(this.#path)).size;
  }

  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    return this.#queue.run('', task);
  }

  #refuseInAppendMode(action: string): void {
    if (this.#mode !== 'Append') return;
    throw new IsolatedStorageException(
      'EBADF',
      `Cannot ${action}: ${shown(this.#path)} was opened with Append, which only writes at the end.`,
    );
  }
}
