import type { DatabaseSync, StatementSync } from 'node:sqlite';
import { crc32 } from 'node:zlib';
import { Damage } from './failures.ts';

/** The first entry, which holds no value. No stored key is empty. */
const START = Buffer.alloc(0);
/** Stands for "no next key": UTF-8 never holds this byte. */
const END = Buffer.of(0xff);

interface Entry {
  key: Uint8Array;
  next: Uint8Array;
  /** The id of the value's row. */
  content: number;
  /** Over the key and the value. */
  contentSum: number;
}

function checksum({ key, next, content, contentSum }: Entry): number {
  return sumOf(next, sumOf(key, crc32(`${key.length} ${content} ${contentSum}`)));
}

// zlib starts afresh when it is given no memory, which an empty array may amount to.
const sumOf = (bytes: Uint8Array, start = 0): number => (bytes.length > 0 ? crc32(bytes, start) : start);

const same = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0;
const before = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) < 0;
const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/**
 * An ordered table of keys and bytes that notices damage, which SQLite alone does not. Each entry has a checksum, and
 * names the key that follows it. So a key counts as missing only if a sound entry reaches across its place: a row that
 * damage has hidden is an error too. The caller holds a transaction.
 */
export class Rows {
  readonly #floor: StatementSync;
  readonly #below: StatementSync;
  readonly #putEntry: StatementSync;
  readonly #deleteEntry: StatementSync;
  readonly #content: StatementSync;
  readonly #putContent: StatementSync;
  readonly #deleteContent: StatementSync;

  /** Makes the tables, empty. Values lie apart, so that linking a key rewrites no neighbour's value. */
  static create(database: DatabaseSync): Rows {
    database.exec(`DROP TABLE IF EXISTS entries; DROP TABLE IF EXISTS contents;
      CREATE TABLE entries (key BLOB PRIMARY KEY, next BLOB, content INTEGER, contentSum INTEGER, sum INTEGER) WITHOUT ROWID;
      CREATE TABLE contents (id INTEGER PRIMARY KEY, value BLOB)`);
    const rows = new Rows(database);
    rows.#save({ key: START, next: END, content: 0, contentSum: 0 });
    return rows;
  }

  constructor(database: DatabaseSync) {
    // An empty array may be bound as NULL.
    const blob = "coalesce(?, x'')";
    const last = (comparison: string): StatementSync =>
      database.prepare(
        `SELECT key, next, content, contentSum, sum FROM entries WHERE key ${comparison} ${blob} ORDER BY key DESC LIMIT 1`,
      );
    this.#floor = last('<=');
    this.#below = last('<');
    this.#putEntry = database.prepare(`INSERT OR REPLACE INTO entries VALUES (${blob}, ?, ?, ?, ?)`);
    this.#deleteEntry = database.prepare('DELETE FROM entries WHERE key = ?');
    this.#content = database.prepare('SELECT value FROM contents WHERE id = ?');
    this.#putContent = database.prepare(`INSERT OR REPLACE INTO contents VALUES (?, ${blob})`);
    this.#deleteContent = database.prepare('DELETE FROM contents WHERE id = ?');
  }

  get(name: string): Buffer | undefined {
    const key = Buffer.from(name);
    const entry = this.#covering(key);
    return same(entry.key, key) ? this.#valueOf(entry) : undefined;
  }

  /** Up to `limit` rows with `from <= key < to`. */
  range(from: Buffer, to: Buffer, limit: number): [string, Buffer][] {
    const rows: [string, Buffer][] = [];
    const first = this.#covering(from);
    let key = from.length > 0 && same(first.key, from) ? from : first.next;
    while (rows.length < limit && before(key, to) && before(key, END)) {
      const entry = this.#covering(key);
      if (!same(entry.key, key)) throw new Damage('a row is missing');
      rows.push([asBuffer(key).toString(), this.#valueOf(entry)]);
      key = entry.next;
    }
    return rows;
  }

  put(name: string, value: Uint8Array): void {
    const key = Buffer.from(name);
    const found = this.#covering(key);
    const exists = same(found.key, key);
    const content = Number(this.#putContent.run(exists ? found.content : null, value).lastInsertRowid);
    if (!exists) this.#save({ ...found, next: key });
    this.#save({ key, next: found.next, content, contentSum: sumOf(value, sumOf(key)) });
  }

  delete(name: string): void {
    const key = Buffer.from(name);
    const found = this.#covering(key);
    if (!same(found.key, key)) return;
    const previous = this.#entry(this.#below, key);
    if (!same(previous.next, key)) throw new Damage('a row is missing');
    this.#save({ ...previous, next: found.next });
    this.#deleteEntry.run(key);
    this.#deleteContent.run(found.content);
  }

  /** The entry of this key, or the one that proves that there is none. */
  #covering(key: Uint8Array): Entry {
    const entry = this.#entry(this.#floor, key);
    if (before(key, entry.key) || !before(key, entry.next)) throw new Damage('a row is missing');
    return entry;
  }

  #entry(query: StatementSync, key: Uint8Array): Entry {
    const entry = query.get(key) as (Entry & { sum: number }) | undefined;
    if (!entry) throw new Damage('a row is missing');
    const sound = entry.key instanceof Uint8Array && entry.next instanceof Uint8Array && checksum(entry) === entry.sum;
    if (!sound) throw new Damage('a key fails its checksum');
    return entry;
  }

  #valueOf({ key, content, contentSum }: Entry): Buffer {
    const value = this.#content.get(content)?.value;
    if (value instanceof Uint8Array && sumOf(value, sumOf(key)) === contentSum) return asBuffer(value);
    throw new Damage('a value fails its checksum');
  }

  #save(entry: Entry): void {
    this.#putEntry.run(entry.key, entry.next, entry.content, entry.contentSum, checksum(entry));
  }
}
