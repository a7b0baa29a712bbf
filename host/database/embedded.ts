import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RootDatabase, Transaction } from 'lmdb';
import type { Changes, Driver, Location, Snapshot } from './driver.ts';
import { checkHeader, checkPages } from './lmdb-check.ts';

type Table = RootDatabase<Buffer, Buffer>;
type TableClass = { new (name: null, options: object): Table; prototype: Table };

const NO_BYTES = Buffer.alloc(0);
const LOSSES_BEFORE_CLAIM = 3;
const CLAIM_MS = 1000;
const OPEN_ATTEMPTS = 10;

const OPTIONS = {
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

/**
 * The last process to close a file destroys its mutexes, also under one that is just opening it. They are made anew
 * only once everybody has let go, and lmdb's `open` would fail without letting go. So its two steps are taken apart.
 */
async function openTable(path: string): Promise<Table> {
  const { openAsClass } = await import('lmdb');
  for (let attempt = 1; ; attempt++) {
    const Store = openAsClass({ ...OPTIONS, path }) as unknown as TableClass;
    try {
      return new Store(null, { ...OPTIONS, path, isRoot: true });
    } catch (error) {
      await Store.prototype.close.call({ isRoot: true });
      if (attempt === OPEN_ATTEMPTS) throw error;
      await sleep(Math.random() * 20 * attempt);
    }
  }
}

/** An LMDB file, which any number of hosts, threads and processes of one machine may share. */
export function embedded(file: string): Location {
  return {
    label: file,
    mayExist: () => existsSync(file),
    async open() {
      await mkdir(dirname(file), { recursive: true, mode: 0o700 });
      if (existsSync(file)) await checkHeader(file);
      const driver = new EmbeddedDriver(await openTable(file));
      try {
        await driver.read(() => checkPages(file));
      } catch (error) {
        await driver.close();
        throw error;
      }
      return driver;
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
  readonly #id = randomUUID();

  constructor(table: Table) {
    this.#table = table;
  }

  read<T>(use: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    return this.#withTransaction((transaction) => use(this.#snapshot(transaction)));
  }

  async update(lock: string, decide: (snapshot: Snapshot) => Promise<Changes>): Promise<void> {
    const lockKey = Buffer.from(`lock/${lock}`);
    const claimKey = `claim/${lock}`;
    for (let losses = 0; ; losses++) {
      const claimed = losses >= LOSSES_BEFORE_CLAIM;
      await this.#yieldToClaim(claimKey);
      if (claimed) await committed(this.#table.put(Buffer.from(claimKey), Buffer.from(this.#id), Date.now()));

      const { version, changes } = await this.#withTransaction(async (transaction) => ({
        version: this.#table.getEntry(lockKey, { transaction })?.version,
        changes: await decide(this.#snapshot(transaction)),
      }));
      if (changes.size === 0) return;
      if (await this.#commit(lockKey, version, claimed ? [...changes, [claimKey, null]] : changes)) return;
    }
  }

  close(): Promise<void> {
    return this.#table.close();
  }

  /**
   * A large update would lose every race against a stream of small ones, so a loser claims the next turn. That is only
   * courtesy, and it lapses: a claimant that died holds nobody up for long. A claim's version is the time it was made.
   */
  async #yieldToClaim(claimKey: string): Promise<void> {
    for (;;) {
      this.#table.resetReadTxn();
      const claim = this.#table.getEntry(Buffer.from(claimKey));
      if (!claim || claim.value.toString() === this.#id || Math.abs(Date.now() - (claim.version ?? 0)) > CLAIM_MS)
        return;
      await sleep(2);
    }
  }

  #commit(lockKey: Buffer, version: number | undefined, changes: Iterable<[string, Buffer | null]>): Promise<boolean> {
    const table = this.#table;
    const apply = (): void => {
      table.put(lockKey, NO_BYTES, (version ?? 0) + 1);
      for (const [key, value] of changes) {
        if (value) table.put(Buffer.from(key), value);
        else table.remove(Buffer.from(key));
      }
    };
    return committed(
      version === undefined ? table.ifNoExists(lockKey, apply) : table.ifVersion(lockKey, version, apply),
    );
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

async function committed(commit: Promise<boolean>): Promise<boolean> {
  try {
    return await commit;
  } catch (cause) {
    // The reason comes as a second rejected promise, which would end the process if left alone.
    (cause as { commitError?: Promise<never> }).commitError?.catch(() => {});
    throw new Error('a write failed. Is the disk full?', { cause });
  }
}
