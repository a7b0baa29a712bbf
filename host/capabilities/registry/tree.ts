import { PlugwardError } from '../../../policy/text/errors.ts';
import type { RegistryListing } from '../../../sandbox/guest/types/registry.ts';
import type { Database } from '../../database/database.ts';
import { digest } from '../../database/identity.ts';
import { quoted } from '../../database/names.ts';
import { parseRecord, type Reader, type Writer } from '../../database/transaction.ts';
import { decodeValue, encodeValue } from '../../database/values.ts';
import { foldCase, type Key, keyText } from './keys.ts';
import { type Item, Ledger } from './ledger.ts';

/** All the rows of a hive lie below this and its id, which is also their lock. */
export const HIVES = 'hive/';

/** One key of one user's registry, whether it exists or not. Each method is one transaction. */
export class RegistryKey {
  readonly #database: Database;
  readonly #key: Key;
  readonly #owner: string | null;
  readonly #hive: string;

  /** `owner` pays for what is written; see Item. */
  constructor(database: Database, key: Key, { user, owner }: { user: string; owner: string | null }) {
    this.#database = database;
    this.#key = key;
    this.#owner = owner;
    this.#hive = digest(key.hive, key.hive === 'HKEY_CURRENT_USER' ? user : null);
  }

  async get(name: string): Promise<unknown> {
    const bytes = await this.#database.read(this.#hive, (reader) => reader.get(this.#at('data') + foldCase(name)));
    return bytes && decodeValue(bytes);
  }

  list(): Promise<RegistryListing> {
    return this.#database.read(this.#hive, async (reader) => {
      await this.#mustExist(reader);
      const names = async (prefix: string) => (await itemsAt(reader, prefix)).map((item) => item.name);
      return { keys: await names(this.#at('key')), values: await names(this.#at('value')) };
    });
  }

  /** `beforeCreating` is called if the key is missing, and may throw to stop the write. */
  async set(name: string, value: unknown, beforeCreating?: () => void): Promise<void> {
    const bytes = encodeValue(value);
    const record = this.#at('value') + foldCase(name);
    await this.#write(async (writer, ledger) => {
      if (!(await this.#exists(writer))) {
        beforeCreating?.();
        await this.#create(writer, ledger);
      }
      const old = await writer.getRecord<Item>(record);
      if (old) ledger.remove(old);
      this.#put(writer, ledger, record, old?.name ?? name, bytes.length);
      writer.put(this.#at('data') + foldCase(name), bytes);
    });
  }

  create(): Promise<void> {
    return this.#write((writer, ledger) => this.#create(writer, ledger));
  }

  removeValue(name: string): Promise<void> {
    return this.#write(async (writer, ledger) => {
      const value = await writer.getRecord<Item>(this.#at('value') + foldCase(name));
      if (!value) throw this.#failure('ENOENT', `has no value ${quoted(name)}`);
      this.#deleteValue(writer, ledger, value);
    });
  }

  remove(): Promise<void> {
    return this.#write(async (writer, ledger) => {
      if (this.#key.path.length === 0) throw this.#failure('EPERM', 'is a hive, which cannot be removed');
      const record = this.#record(this.#key.path);
      const key = await writer.getRecord<Item>(record);
      if (!key) throw this.#failure('ENOENT', 'does not exist');
      if ((await writer.first(this.#at('key'), 1)).length > 0) throw this.#failure('ENOTEMPTY', 'has keys below it');
      for (const value of await itemsAt(writer, this.#at('value'))) this.#deleteValue(writer, ledger, value);
      writer.delete(record);
      ledger.remove(key);
    });
  }

  /** Where a key's subkeys, the records of its values, or those values' bytes lie. */
  #at(part: 'key' | 'value' | 'data', path = this.#key.path): string {
    return `${HIVES}${this.#hive}/${part}/${digest(...path.map(foldCase))}/`;
  }

  #record(path: readonly string[]): string {
    return this.#at('key', path.slice(0, -1)) + foldCase(path.at(-1) ?? '');
  }

  async #exists(reader: Reader, path = this.#key.path): Promise<boolean> {
    return path.length === 0 || (await reader.get(this.#record(path))) !== undefined;
  }

  async #mustExist(reader: Reader): Promise<void> {
    if (!(await this.#exists(reader))) throw this.#failure('ENOENT', 'does not exist');
  }

  #write(use: (writer: Writer, ledger: Ledger) => Promise<void>): Promise<void> {
    return this.#database.write(this.#hive, async (writer) => {
      const ledger = new Ledger();
      await use(writer, ledger);
      await ledger.settle(writer, `${HIVES}${this.#hive}/usage/`);
    });
  }

  async #create(writer: Writer, ledger: Ledger): Promise<void> {
    for (const [depth, name] of this.#key.path.entries()) {
      const path = this.#key.path.slice(0, depth + 1);
      if (!(await this.#exists(writer, path))) this.#put(writer, ledger, this.#record(path), name, 0);
    }
  }

  #put(writer: Writer, ledger: Ledger, record: string, name: string, size: number): void {
    const item: Item = { name, size, owner: this.#owner };
    writer.putRecord(record, item);
    ledger.add(item);
  }

  #deleteValue(writer: Writer, ledger: Ledger, value: Item): void {
    writer.delete(this.#at('value') + foldCase(value.name));
    writer.delete(this.#at('data') + foldCase(value.name));
    ledger.remove(value);
  }

  #failure(code: string, reason: string): PlugwardError {
    return new PlugwardError(code, `The registry key ${quoted(keyText(this.#key))} ${reason}.`);
  }
}

async function itemsAt(reader: Reader, prefix: string): Promise<Item[]> {
  const items: Item[] = [];
  for await (const [, record] of reader.scan(prefix)) items.push(parseRecord(record));
  return items;
}
