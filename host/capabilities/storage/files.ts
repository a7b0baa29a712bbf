import type { FileMode, StoreEntry } from '../../../sandbox/guest/types/isolated-storage.ts';
import { IsolatedStorageException, LimitException } from '../../common/errors.ts';
import { parseRecord, type Reader, type Writer } from '../../database/transaction.ts';
import { deleteContent, readContent, writeContent } from './content.ts';
import { costOf, type Entry, entryId } from './layout.ts';
import { type Pattern, type StorePath, shown } from './paths.ts';
import type { Charge, Store } from './store.ts';

const MAX_FILE_BYTES = 2 ** 30;
const MAX_LISTED = 100_000;

const ROOT: Entry = { name: '', type: 'folder', size: 0, modified: 0, id: entryId([]) };

const REASONS = {
  ENOENT: 'does not exist in the store',
  EEXIST: 'already exists in the store',
  EISDIR: 'is a folder, not a file',
  ENOTDIR: 'is a file, not a folder',
  ENOTEMPTY: 'is a folder that is not empty',
  EPERM: 'is the root of the store. To empty it, use clear()',
  EFBIG: `would be larger than a file can be, ${MAX_FILE_BYTES} bytes`,
};

const failure = (code: keyof typeof REASONS, path: StorePath): IsolatedStorageException =>
  new IsolatedStorageException(code, `${shown(path)} ${REASONS[code]}.`);

/** Adds a name to a listing, within the limit. */
export function addListed(names: string[], name: string): void {
  if (names.push(name) > MAX_LISTED)
    throw new LimitException('ERR_LIMIT', `A listing has at most ${MAX_LISTED} names.`);
}

/** The files and folders of a store. Each method is one transaction. */
export class Files {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async stat(path: StorePath): Promise<StoreEntry> {
    const entry = await this.#store.read((reader) => this.#find(reader, path));
    if (!entry) throw failure('ENOENT', path);
    return { name: entry.name, type: entry.type, size: entry.size, modified: new Date(entry.modified) };
  }

  async exists(path: StorePath): Promise<boolean> {
    return (await this.#store.read((reader) => this.#find(reader, path))) !== undefined;
  }

  /** Up to `length` bytes from `start`; ERR_LIMIT if that comes to more than `most`. */
  read(path: StorePath, { start = 0, length = MAX_FILE_BYTES, most = MAX_FILE_BYTES }): Promise<Uint8Array> {
    return this.#store.read(async (reader) => {
      const file = await this.#existing(reader, path, 'file');
      const count = Math.max(Math.min(length, file.size - start), 0);
      if (count > most) {
        const message = `One read gives at most ${most} bytes (the valueMb limit). Open ${shown(path)} and read it in parts.`;
        throw new LimitException('ERR_LIMIT', message);
      }
      return readContent(reader, this.#store.layout, file, start, count);
    });
  }

  replace(path: StorePath, bytes: Uint8Array): Promise<void> {
    return this.#store.write(async (writer, charge) => {
      const file = await this.#fileOrNew(writer, charge, path);
      this.#resize(writer, charge, path, file, bytes.length);
      deleteContent(writer, this.#store.layout, file);
      await writeContent(writer, this.#store.layout, { ...file, size: 0 }, 0, bytes);
    });
  }

  /** Returns the position after the last byte written. */
  write(path: StorePath, bytes: Uint8Array, at: number | 'end', { create = false } = {}): Promise<number> {
    return this.#store.write(async (writer, charge) => {
      const file = await (create ? this.#fileOrNew(writer, charge, path) : this.#existing(writer, path, 'file'));
      const start = at === 'end' ? file.size : at;
      const end = start + bytes.length;
      this.#resize(writer, charge, path, file, bytes.length > 0 ? Math.max(file.size, end) : file.size);
      await writeContent(writer, this.#store.layout, file, start, bytes);
      return end;
    });
  }

  /** Does to the file what opening it in this mode does. */
  prepare(path: StorePath, mode: FileMode): Promise<unknown> {
    if (mode === 'Open') return this.#store.read((reader) => this.#existing(reader, path, 'file'));
    return this.#store.write(async (writer, charge) => {
      const found = await this.#find(writer, path);
      if (found && mode === 'CreateNew') throw failure('EEXIST', path);
      if (!found && mode === 'Truncate') throw failure('ENOENT', path);
      const file = await this.#fileOrNew(writer, charge, path);
      if (found && (mode === 'OpenOrCreate' || mode === 'Append')) return;
      this.#resize(writer, charge, path, file, 0);
      deleteContent(writer, this.#store.layout, file);
    });
  }

  mkdir(path: StorePath): Promise<void> {
    return this.#store.write(async (writer, charge) => {
      for (let depth = 1; depth <= path.length; depth++) {
        const folder = path.slice(0, depth);
        const found = await this.#find(writer, folder);
        if (found?.type === 'file') throw failure(depth === path.length ? 'EEXIST' : 'ENOTDIR', folder);
        if (!found) writer.putRecord(this.#store.layout.entry(folder), newEntry(charge, folder, 'folder'));
      }
    });
  }

  remove(path: StorePath): Promise<void> {
    const { layout } = this.#store;
    return this.#store.write(async (writer, charge) => {
      const entry = await this.#find(writer, path);
      if (!entry) throw failure('ENOENT', path);
      if (entry === ROOT) throw failure('EPERM', path);
      if ((await writer.first(layout.children(path), 1)).length > 0) throw failure('ENOTEMPTY', path);
      writer.delete(layout.entry(path));
      deleteContent(writer, layout, entry);
      charge(-costOf(entry));
    });
  }

  list({ folder, prefix, matches }: Pattern, type?: Entry['type']): Promise<string[]> {
    return this.#store.read(async (reader) => {
      await this.#existing(reader, folder, 'folder');
      const children = this.#store.layout.children(folder);
      const names: string[] = [];
      for await (const [key, record] of reader.scan(children + prefix)) {
        if (!matches(key.slice(children.length))) continue;
        const entry = parseRecord<Entry>(record);
        if (!type || entry.type === type) addListed(names, entry.name);
      }
      return names;
    });
  }

  async #find(reader: Reader, path: StorePath): Promise<Entry | undefined> {
    return path.length === 0 ? ROOT : reader.getRecord<Entry>(this.#store.layout.entry(path));
  }

  async #existing(reader: Reader, path: StorePath, type: Entry['type']): Promise<Entry> {
    const entry = await this.#find(reader, path);
    if (!entry) throw failure('ENOENT', path);
    if (entry.type !== type) throw failure(type === 'file' ? 'EISDIR' : 'ENOTDIR', path);
    return entry;
  }

  async #fileOrNew(writer: Writer, charge: Charge, path: StorePath): Promise<Entry> {
    const entry = await this.#find(writer, path);
    if (entry?.type === 'folder') throw failure('EISDIR', path);
    if (entry) return entry;
    await this.#existing(writer, path.slice(0, -1), 'folder');
    return newEntry(charge, path, 'file');
  }

  #resize(writer: Writer, charge: Charge, path: StorePath, file: Entry, size: number): void {
    const resized: Entry = { ...file, size, modified: Date.now() };
    charge(costOf(resized) - costOf(file));
    if (size > MAX_FILE_BYTES) throw failure('EFBIG', path);
    writer.putRecord(this.#store.layout.entry(path), resized);
  }
}

function newEntry(charge: Charge, path: StorePath, type: Entry['type']): Entry {
  const entry: Entry = { name: path.at(-1) ?? '', type, size: 0, modified: Date.now(), id: entryId(path) };
  charge(costOf(entry));
  return entry;
}
