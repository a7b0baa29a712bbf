import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Row, Snapshot } from './driver.ts';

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
}

/** Collects changes, to be committed together. Its reads see the snapshot alone, never those changes. */
export class Writer extends Reader {
  readonly changes = new Map<string, Buffer | null>();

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
