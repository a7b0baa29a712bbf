import { createHash } from 'node:crypto';
import type { Pool, PoolClient } from 'pg';
import type { Changes, Driver, Location, Snapshot } from './driver.ts';

const TABLE = 'plugward_roaming';
const ROWS_PER_STATEMENT = 64;
const PATIENCE_MS = 30_000;

const ignore = (): void => {};

export const isPostgresUrl = (text: string): boolean => /^postgres(ql)?:\/\//i.test(text);

/** One table in a PostgreSQL database, which several machines may share. */
export function postgres(url: string): Location {
  const address = URL.canParse(url) ? new URL(url) : undefined;
  return {
    label: address ? `${address.protocol}//${address.host}${address.pathname}` : 'PostgreSQL',
    mayExist: () => true,
    async open() {
      const { default: pg } = await import('pg').catch((cause: unknown) => {
        throw new Error('The package "pg" is needed for PostgreSQL. Install it: npm install pg', { cause });
      });
      const pool = new pg.Pool({
        connectionString: url,
        allowExitOnIdle: true,
        connectionTimeoutMillis: PATIENCE_MS,
        query_timeout: 2 * PATIENCE_MS,
        keepAlive: true,
      });
      // A lost connection fails its query, and the pool replaces it. Unheard, the event would end the process.
      pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));
      const driver = new PostgresDriver(pool);
      try {
        await driver.createTable();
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

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  createTable(): Promise<void> {
    return this.#transaction(beginLocked(TABLE), async (client) => {
      // Asked first, because IF NOT EXISTS needs the right to create even where the table is there.
      const { rows } = await client.query('SELECT to_regclass($1) AS found', [TABLE]);
      if (!rows[0].found) await client.query(`CREATE TABLE ${TABLE} (key bytea PRIMARY KEY, value bytea NOT NULL)`);
    });
  }

  read<T>(use: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    return this.#transaction('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', (client) => use(snapshotOf(client)));
  }

  update(lock: string, decide: (snapshot: Snapshot) => Promise<Changes>): Promise<void> {
    return this.#transaction(beginLocked(lock), async (client) => apply(client, await decide(snapshotOf(client))));
  }

  close(): Promise<void> {
    return this.#pool.end();
  }

  async #transaction<T>(begin: string, use: (client: PoolClient) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect();
    let broken = false;
    try {
      await client.query(begin);
      const result = await use(client);
      await client.query('COMMIT');
      return result;
    } catch (error) {
      await client.query('ROLLBACK').catch(() => {
        broken = true;
      });
      throw error;
    } finally {
      client.release(broken);
    }
  }
}

/** READ COMMITTED, so that what is read once the lock is held includes the work of its last holder. */
function beginLocked(lock: string): string {
  const number = createHash('sha256').update(`plugward/${lock}`).digest().readBigInt64BE();
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = ${PATIENCE_MS};
    SET LOCAL idle_in_transaction_session_timeout = ${PATIENCE_MS};
    SELECT pg_advisory_xact_lock('${number}'::bigint)`;
}

function snapshotOf(client: PoolClient): Snapshot {
  const select = async (where: string, values: unknown[]) => {
    const { rows } = await client.query<{ key: Buffer; value: Buffer }>(
      `SELECT key, value FROM ${TABLE} WHERE ${where}`,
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

async function apply(client: PoolClient, changes: Changes): Promise<void> {
  const removed: Buffer[] = [];
  const written: Buffer[][] = [];
  for (const [key, value] of changes) {
    if (value) written.push([Buffer.from(key), value]);
    else removed.push(Buffer.from(key));
  }
  if (removed.length > 0) await client.query(`DELETE FROM ${TABLE} WHERE key = ANY($1)`, [removed]);
  for (let start = 0; start < written.length; start += ROWS_PER_STATEMENT) {
    // One parameter for each value: those travel as bytes, where an array would be spelled out in hex.
    const rows = written.slice(start, start + ROWS_PER_STATEMENT);
    const places = rows.map((_, index) => `($${2 * index + 1}, $${2 * index + 2})`).join();
    await client.query(
      `INSERT INTO ${TABLE} VALUES ${places} ON CONFLICT (key) DO UPDATE SET value = excluded.value`,
      rows.flat(),
    );
  }
}
