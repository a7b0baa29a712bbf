import { statSync } from 'node:fs';
import { open, type RootDatabase } from 'lmdb';
import { Connection } from './connection.ts';
import { Damage, NewerFormat } from './failures.ts';
import { keepLegacyFile, legacyPath, placeMarker } from './legacy-file.ts';
import { checkHeader, checkPages } from './lmdb-check.ts';
import type { Rows } from './rows.ts';

type Table = RootDatabase<Buffer, Buffer>;

const LEGACY_FORMAT = 1;
const ROWS_PER_STEP = 256;
/** What one reader takes in LMDB's lock file, at least. */
const READER_BYTES = 64;
/** As Plugward 0.1.0 opens the file, but only to read. */
const OPTIONS = {
  noSubdir: true,
  encoding: 'binary',
  keyEncoding: 'binary',
  useVersions: true,
  overlappingSync: false,
  permissionsMode: 0o600,
  readOnly: true,
} as const;

/**
 * Moves the LMDB file of Plugward 0.1.0 into `file`. It may be killed anywhere, and run by several processes at once.
 * The marker's arrival decides: before it the old file counts and the copy is made again, after it the copy counts.
 */
export async function migrate(file: string, progress: (step: string) => void): Promise<void> {
  const connection = new Connection(file);
  try {
    connection.keepLocked();
    if (!connection.needsMigration()) return;
    progress('locked');
    await takeOver(file, connection, progress).catch((error: unknown) => {
      throw error instanceof Damage ? new Damage(error.fault, legacyPath(file)) : error;
    });
    progress('marked');
    connection.finish();
    progress('finished');
  } finally {
    connection.close();
  }
}

async function takeOver(file: string, connection: Connection, progress: (step: string) => void): Promise<void> {
  const path = legacyPath(file);
  await checkHeader(path);
  const commit = await withLegacyFile(path, async (table) => {
    await checkPages(path, () => progress('checking'));
    const format = table.get(Buffer.from('format'))?.toString() ?? String(LEGACY_FORMAT);
    if (format !== String(LEGACY_FORMAT)) throw new NewerFormat(format, LEGACY_FORMAT);
    const { lastTxnId } = statsOf(table);
    connection.fill((rows) => copy(table, rows, progress));
    return lastTxnId;
  });
  progress('copied');
  keepLegacyFile(file);
  progress('kept');
  // An older Plugward may have come, or come and gone, during the copy.
  if ((await withLegacyFile(path, async (table) => statsOf(table).lastTxnId)) !== commit) throw inUse(path);
  placeMarker(file);
}

const statsOf = (table: Table) => table.getStats() as { lastTxnId: number; entryCount: number };

const inUse = (path: string): Error =>
  new Error(`an older Plugward has ${path} open. Stop it, and the next operation migrates the file.`);

/**
 * Throws if another process has the file open: it would go on writing there, and those writes would be lost. LMDB's list
 * of readers misses idle processes. But it enlarges its lock file only for a process that is alone, so that is asked for.
 */
async function withLegacyFile<T>(path: string, use: (table: Table) => Promise<T>): Promise<T> {
  const lockBytes = (): number => statSync(`${path}-lock`, { throwIfNoEntry: false })?.size ?? 0;
  const before = lockBytes();
  const table: Table = open({ ...OPTIONS, path, maxReaders: Math.ceil(before / READER_BYTES) + 8 });
  try {
    if (lockBytes() <= before) throw inUse(path);
    return await use(table);
  } finally {
    await table.close();
  }
}

function copy(table: Table, rows: Rows, progress: (step: string) => void): void {
  let count = 0;
  let previous: Buffer = Buffer.alloc(0);
  for (const { key, value } of table.getRange({ start: Buffer.of(0) })) {
    const name = key.toString();
    if (previous.compare(key) >= 0 || !key.equals(Buffer.from(name))) throw new Damage('a key is not valid');
    previous = Buffer.from(key);
    if (!/^(lock|claim)\//.test(name)) rows.put(name, value);
    if (count++ % ROWS_PER_STEP === 0) progress('copying');
  }
  if (count !== statsOf(table).entryCount) throw new Damage('rows are missing');
}
