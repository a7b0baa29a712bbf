import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Flush, Row, Snapshot } from './driver.ts';

const PAGE_ROWS = 256;

/** No UTF-8 text holds this byte, so it sorts after every key with the same beginning. */
const AFTER_ALL = Buffer.of(0xff);
const JUST_AFTER = Buffer.of(0);

export const parseRecord = <T>(bytes: Buffer): T => JSON.parse(bytes.toString());

/** Reads from one snapshot. */
export class Reader {
  readonly #snapshot: Snapshot;

  constructor(snapshot: Snapshot) {
    this.#snapshot = snapshot;
  }

  getMany(keys: readonly string[]): Promise<(Buffer | undefined)[]> {
    return this.#snapshot.getMany(keys);
  }

  async get(key: string): Promise<Buffer | undefined> {
    return (await this.getMany([key]))[0];
  }

  async getRecord<T>(key: string): Promise<T | undefined> {
    const bytes = await this.get(key);
    return bytes && parseRecord<T>(bytes);
  }

  first(prefix: string, limit: number): Promise<Row[]> {
    const from = Buffer.from(prefix);
    return this.#snapshot.range(from, Buffer.concat([from, AFTER_ALL]), limit);
  }

  /** Every row whose key starts with `prefix`. The event loop gets a turn between pages. */
  async *scan(prefix: string): AsyncGenerator<Row> {
    let from = Buffer.from(prefix);
    const to = Buffer.concat([from, AFTER_ALL]);
    for (;;) {
      const page = await this.#snapshot.range(from, to, PAGE_ROWS);
      yield* page;
      const last = page[PAGE_ROWS - 1];
      if (!last) return;
      from = Buffer.concat([Buffer.from(last[0]), JUST_AFTER]);
      await nextTurn();
    }
  }

  /** What follows `prefix` in its keys, up to the next slash. Each is given once, at the cost of one row. */
  async namesBelow(prefix: string): Promise<string[]> {
    const names: string[] = [];
    const to = Buffer.concat([Buffer.from(prefix), AFTER_ALL]);
    for (let from = Buffer.from(prefix); ; ) {
      const [row] = await this.#snapshot.range(from, to, 1);
      if (!row) return names;
      const name = row[0].slice(prefix.length).replace(/\/.*/s, '');
      names.push(name);
      from = Buffer.concat([Buffer.from(`${prefix}${name}/`), AFTER_ALL]);
    }
  }
}

/** Collects changes, to be committed together. Its reads see the snapshot alone, not those changes. */
export class Writer extends Reader {
  readonly changes = new Map<string, Buffer | null>();
  readonly #flush: Flush | undefined;

  constructor(snapshot: Snapshot, flush?: Flush) {
    super(snapshot);
    this.#flush = flush;
  }

  /** Frees the memory of the changes so far, where the backend can take them. Reads may then see them. */
  async flush(): Promise<void> {
    if (!this.#flush) return;
    await this.#flush(this.changes);
    this.changes.clear();
  }

  put(key: string, value: Buffer): void {
    this.changes.set(key, value);
  }

  putRecord(key: string, record: object): void {
    this.put(key, Buffer.from(JSON.stringify(record)));
  }

  delete(key: string): void {
    this.changes.set(key, null);
  }
}
