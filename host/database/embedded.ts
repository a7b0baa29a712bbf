import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { RootDatabase, Transaction } from 'lmdb';
import type { Changes, Driver, Location, Snapshot } from './driver.ts';

type Table = RootDatabase<Buffer, Buffer>;

const NO_BYTES = Buffer.alloc(0);

/** An LMDB file, which any number of hosts, threads and processes of one machine may share. */
export function embedded(file: string): Location {
  return {
    label: file,
    mayExist: () => existsSync(file),
    async open() {
      const { open } = await import('lmdb');
      await mkdir(dirname(file), { recursive: true, mode: 0o700 });
      const options = {
        noSubdir: true,
        encoding: 'binary',
        keyEncoding: 'binary',
        useVersions: true,
        // A commit is acknowledged only once it is on the disk.
        overlappingSync: false,
        // Batching by turn makes a promise of its own, which nothing could catch when the disk is full.
        eventTurnBatching: false,
        maxReaders: 1024,
        permissionsMode: 0o600,
      } as const;
      return new EmbeddedDriver(open(file, options));
    },
  };
}

/**
 * Updates are optimistic: decided on a snapshot, then committed by LMDB's own thread if the lock's version has not moved.
 * LMDB's callback transactions would hold the file's one write lock until this event loop got round to them, so that a
 * busy or paused application would stall every other process.
 */
class EmbeddedDriver implements Driver {
  readonly #table: Table;

  constructor(table: Table) {
    this.#table = table;
  }

  read<T>(use: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    return this.#withTransaction((transaction) => use(this.#snapshot(transaction)));
  }

  async update(lock: string, decide: (snapshot: Snapshot) => Promise<Changes>): Promise<void> {
    const lockKey = Buffer.from(`lock/${lock}`);
    for (;;) {
      const { version, changes } = await this.#withTransaction(async (transaction) => ({
        version: this.#table.getEntry(lockKey, { transaction })?.version,
        changes: await decide(this.#snapshot(transaction)),
      }));
      if (changes.size === 0 || (await this.#commit(lockKey, version, changes))) return;
    }
  }

  close(): Promise<void> {
    return this.#table.close();
  }

  async #commit(lockKey: Buffer, version: number | undefined, changes: Changes): Promise<boolean> {
    const table = this.#table;
    const apply = (): void => {
      table.put(lockKey, NO_BYTES, (version ?? 0) + 1);
      for (const [key, value] of changes) {
        if (value) table.put(Buffer.from(key), value);
        else table.remove(Buffer.from(key));
      }
    };
    try {
      return await (version === undefined
        ? table.ifNoExists(lockKey, apply)
        : table.ifVersion(lockKey, version, apply));
    } catch (error) {
      // The cause comes as a second rejected promise, which would end the process if left alone.
      (error as { commitError?: Promise<never> }).commitError?.catch(() => {});
      throw error;
    }
  }

  async #withTransaction<T>(use: (transaction: Transaction) => Promise<T>): Promise<T> {
    // Otherwise the snapshot may predate a write that another process has already acknowledged.
    this.#table.resetReadTxn();
    const transaction = this.#table.useReadTransaction();
    try {
      return await use(transaction);
    } finally {
      transaction.done();
    }
  }

  #snapshot(transaction: Transaction): Snapshot {
    return {
      getMany: async (keys) => keys.map((key) => this.#table.get(Buffer.from(key), { transaction })),
      range: async (start, end, limit) =>
        Array.from(this.#table.getRange({ start, end, limit, transaction }), (row) => [row.key.toString(), row.value]),
    };
  }
}
