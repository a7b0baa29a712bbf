import { createHash } from 'node:crypto';
import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull } from 'node:os';
import type { Pool, PoolClient } from 'pg';
import { type Changes, type Driver, type Flush, type Location, type Snapshot, Unresponsive } from './driver.ts';
import { createTables, type Query, TABLES, type Table } from './postgres-schema.ts';
import { labelOf } from './postgres-url.ts';
import { Watchdog } from './watchdog.ts';

/** Each of a host's four tables has its own, so that busy stores hold up no revocation. */
const CONNECTIONS_PER_TABLE = 5;
const ROWS_PER_STATEMENT = 64;
const SILENT_SECONDS = 10;
/** How long a client that holds a lock may do nothing. */
const IDLE_HOLDER_MS = 30_000;
/** A lock is waited for in short spells, so that a server that is well is never silent for long. */
const LOCK_SPELL_MS = 5000;
const LOCK_SPELLS = 7;
const LOCK_NOT_AVAILABLE = '55P03';

const ignore = (): void => {};

/** With `require`, because Node remembers a failed `import()` for the life of the process. */
export function loadPg(): typeof import('pg') {
  // Node also remembers a package.json that it could not open as missing, so a lack of descriptors has to show first.
  closeSync(openSync(devNull, 'r'));
  try {
    return createRequire(import.meta.url)('pg');
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    throw new Error('The package "pg" is needed for PostgreSQL. Install it: npm install pg', { cause });
  }
}

const silence = (): Unresponsive => new Unresponsive(`the server gave no answer for ${SILENT_SECONDS} s.`);

function watched(client: PoolClient): Query {
  return (text, values) =>
    new Promise((resolve, reject) => {
      const watchdog = new Watchdog(SILENT_SECONDS, () => {
        watchdog.stop();
        reject(silence());
      });
      client
        .query(text, values)
        .then(resolve, reject)
        .finally(() => watchdog.stop());
    });
}

/** One table in a PostgreSQL database, which several machines may share. With no `table`, that of the option `roaming`. */
export function postgres(url: string, table?: Table): Location {
  const label = labelOf(url);
  return {
    label,
    mayExist: async () => true,
    async open() {
      const pg = loadPg();
      const pool = new pg.Pool({
        connectionString: url,
        allowExitOnIdle: true,
        connectionTimeoutMillis: SILENT_SECONDS * 1000,
        keepAlive: true,
        ...(table && { max: CONNECTIONS_PER_TABLE }),
      });
      // A lost connection fails its query, and the pool replaces it. Unheard, the event would end the process.
      pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));
      const driver = new PostgresDriver(pool, table ?? TABLES.roaming);
      try {
        await driver.prepare((query) => createTables(query, label, table ? 'all' : 'roaming'));
      } catch (error) {
        await driver.close();
        throw error;
      }
      return driver;
    },
  };
}

class PostgresDriver implements Driver {
  readonly #pool: Pool;
  readonly #table: Table;

  constructor(pool: Pool, table: Table) {
    this.#pool = pool;
    this.#table = table;
  }

  /** Under the lock that earlier releases take to create their one table. */
  prepare(create: (query: Query) => Promise<void>): Promise<void> {
    return this.#locked(TABLES.roaming, create);
  }

  read<T>(_lock: string, use: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    return this.#transaction('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', (query) =>
      use(snapshotOf(query, this.#table)),
    );
  }

  update(lock: string, decide: (snapshot: Snapshot, flush: Flush) => Promise<Changes>): Promise<void> {
    return this.#locked(lock, async (query) => {
      const flush: Flush = (changes) => apply(query, this.#table, changes);
      await flush(await decide(snapshotOf(query, this.#table), flush));
    });
  }

  close(): Promise<void> {
    return this.#pool.end();
  }

  async #locked(lock: string, use: (query: Query) => Promise<void>): Promise<void> {
    for (let spell = 0; spell < LOCK_SPELLS; spell++) {
      try {
        return await this.#transaction(beginLocked(lock), use);
      } catch (error) {
        if ((error as { code?: string }).code !== LOCK_NOT_AVAILABLE) throw error;
      }
    }
    throw new Unresponsive(`another client has held a lock for ${(LOCK_SPELLS * LOCK_SPELL_MS) / 1000} s.`);
  }

  async #transaction<T>(begin: string, use: (query: Query) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect().catch((error: Error) => {
      // pg gives its timeouts no code.
      throw /timeout/.test(error.message) ? silence() : error;
    });
    const query = watched(client);
    let broken = false;
    try {
      await query(begin);
      const result = await use(query);
      await query('COMMIT');
      return result;
    } catch (error) {
      // A silent server would not answer this either. It rolls back when the connection goes.
      broken = error instanceof Unresponsive || !(await query('ROLLBACK').catch(ignore));
      throw error;
    } finally {
      client.release(broken);
    }
  }
}

/**
 * READ COMMITTED, so that what is read once the lock is held includes the work of its last holder. The commit waits for
 * the disk even on a server whose default is not to.
 */
function beginLocked(lock: string): string {
  const number = createHash('sha256').update(`plugward/${lock}`).digest().readBigInt64BE();
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = ${LOCK_SPELL_MS};
    SET LOCAL idle_in_transaction_session_timeout = ${IDLE_HOLDER_MS};
    SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off';
    SELECT pg_advisory_xact_lock('${number}'::bigint)`;
}

function snapshotOf(query: Query, table: Table): Snapshot {
  const select = async (where: string, values: unknown[]) => {
    const { rows } = await query<{ key: Buffer; value: Buffer }>(
      `SELECT key, value FROM ${table} WHERE ${where}`,
      values,
    );
    return rows.map((row) => [row.key.toString(), row.value] as const);
  };
  return {
    async getMany(keys) {
      const found = new Map(await select('key = ANY($1)', [keys.map((key) => Buffer.from(key))]));
      return keys.map((key) => found.get(key));
    },
    range: (from, to, limit) => select('key >= $1 AND key < $2 ORDER BY key LIMIT $3', [from, to, limit]),
  };
}

async function apply(query: Query, table: Table, changes: Changes): Promise<void> {
  const removed: Buffer[] = [];
  const written: Buffer[][] = [];
  for (const [key, value] of changes) {
    if (value) written.push([Buffer.from(key), value]);
    else removed.push(Buffer.from(key));
  }
  if (removed.length > 0) await query(`DELETE FROM ${table} WHERE key = ANY($1)`, [removed]);
  for (let start = 0; start < written.length; start += ROWS_PER_STATEMENT) {
    // One parameter for each value: those travel as bytes, where an array would be spelled out in hex.
    const rows = written.slice(start, start + ROWS_PER_STATEMENT);
    const places = rows.map((_, index) => `($${2 * index + 1}, $${2 * index + 2})`).join();
    await query(
      `INSERT INTO ${table} VALUES ${places} ON CONFLICT (key) DO UPDATE SET value = excluded.value`,
      rows.flat(),
    );
  }
}
