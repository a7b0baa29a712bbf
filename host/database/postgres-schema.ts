import type { QueryResult, QueryResultRow } from 'pg';
import { DatabaseError } from './driver.ts';

export type Query = <Row extends QueryResultRow>(text: string, values?: unknown[]) => Promise<QueryResult<Row>>;

/** Each is an ordered table of keys and bytes. */
export const TABLES = {
  local: 'plugward_stores',
  roaming: 'plugward_roaming',
  registry: 'plugward_registry',
  files: 'plugward_files',
} as const;

export type Table = (typeof TABLES)[keyof typeof TABLES];

export const SCHEMA_TABLE = 'plugward_schema';
const SCHEMA_VERSION = 1;

export function refuseOtherSchema(version: unknown, label: string): void {
  if (String(version) === String(SCHEMA_VERSION)) return;
  throw new DatabaseError(
    'ERR_FORMAT',
    `The database at ${label} has schema ${version}, and this Plugward reads schema ${SCHEMA_VERSION}. Upgrade Plugward.`,
  );
}

// Asked first, because IF NOT EXISTS needs the right to create even where the table is there.
const hasTable = async (query: Query, table: string): Promise<boolean> =>
  Boolean((await query('SELECT to_regclass($1) AS found', [table])).rows[0]?.found);

/** False for a database that has no schema yet. Throws for one of another version. */
export async function hasSchema(query: Query, label: string): Promise<boolean> {
  if (!(await hasTable(query, SCHEMA_TABLE))) return false;
  refuseOtherSchema((await query(`SELECT max(version) AS version FROM ${SCHEMA_TABLE}`)).rows[0]?.version, label);
  return true;
}

/** Makes the tables, in the caller's transaction. The option `roaming` needs its one table, and no schema. */
export async function createTables(query: Query, label: string, extent: 'all' | 'roaming'): Promise<void> {
  if (await hasSchema(query, label)) return;
  for (const table of extent === 'all' ? Object.values(TABLES) : [TABLES.roaming]) {
    if (await hasTable(query, table)) continue;
    await query(`CREATE TABLE ${table} (key bytea PRIMARY KEY, value bytea NOT NULL)`);
  }
  if (extent === 'all') await query(`CREATE TABLE ${SCHEMA_TABLE} AS SELECT ${SCHEMA_VERSION} AS version`);
}
