import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';
import { open as openLmdb } from 'lmdb';
import { expect, test } from 'vitest';
import { application, built, get, legacySample, newFile, open, put, rowsOf } from './support.ts';

const SAMPLE = legacySample('local');
const LMDB = { noSubdir: true, encoding: 'binary', keyEncoding: 'binary', useVersions: true, overlappingSync: false };

function legacyFolder(bytes = SAMPLE) {
  const file = newFile();
  const legacy = file.replace('.sqlite', '.mdb');
  writeFileSync(legacy, bytes);
  return { file, legacy };
}

/** Opens a file as Plugward 0.1.0 does. */
async function asOlder(path, use) {
  const table = openLmdb({ ...LMDB, path });
  try {
    return await use(table);
  } finally {
    await table.close();
  }
}

const isData = ([key]) => !/^(lock|claim)\//.test(key);
const legacyRows = (path) =>
  asOlder(path, (table) =>
    Array.from(table.getRange(), ({ key, value }) => [key.toString(), value.toString('latin1')]).filter(isData),
  );
const migratedRows = async (database) => (await rowsOf(database, '')).filter(isData);
const legacyFormat = (path) => asOlder(path, (table) => table.get(Buffer.from('format')).toString());

test('every row is moved, the old file is kept, and an older Plugward finds a newer format', async () => {
  const { file, legacy } = legacyFolder();
  const rows = await legacyRows(legacy);
  expect(rows.length).toBeGreaterThan(400);
  expect(await migratedRows(open(file))).toEqual(rows);
  expect([readFileSync(`${legacy}.old`).equals(SAMPLE), statSync(file).mode & 0o077]).toEqual([true, 0]);
  expect(await legacyFormat(legacy)).toBe('2 (moved to SQLite)');
});

test('an older Plugward finds a newer format in a new folder too', async () => {
  const file = newFile();
  await put(open(file), 'key', 'value');
  expect(await legacyFormat(file.replace('.sqlite', '.mdb'))).toBe('2 (moved to SQLite)');
});

test.each(['locked', 'copying', 'copied', 'kept', 'marked', 'finished'])(
  'kill -9 at "%s" loses nothing',
  async (step) => {
    const { file, legacy } = legacyFolder();
    const code = `const { migrate } = await import(${built('database/helper/migration.js')});
    await migrate(file, (step) => step === '${step}' && process.kill(process.pid, 'SIGKILL'));`;
    const rows = await legacyRows(legacy);
    expect(await application(file, code).closed).toEqual([null, 'SIGKILL']);
    // Until the marker is there, an older Plugward may come back and write.
    if ((await legacyFormat(legacy)) === '1') {
      await asOlder(legacy, (table) => table.put(Buffer.from('z'), Buffer.from('meanwhile'), 0));
      rows.push(['z', 'meanwhile']);
    }
    expect(await migratedRows(open(file))).toEqual(rows);
    expect(await legacyRows(`${legacy}.old`)).toEqual(rows);
  },
);

test.each(['locked', 'kept', 'marked'])('a migration holds the lock at "%s"', async (step) => {
  const { file } = legacyFolder();
  const code = `const { migrate } = await import(${built('database/helper/migration.js')});
    await migrate(file, (step) => step === '${step}' && fs.writeSync(1, '\\n') && process.kill(process.pid, 'SIGSTOP'));`;
  await application(file, code).line();
  const other = new DatabaseSync(file);
  expect(() => other.exec('PRAGMA user_version')).toThrow('locked');
  other.close();
});

test('processes that race migrate once, and keep what each then writes', async () => {
  const { file, legacy } = legacyFolder();
  const rows = await legacyRows(legacy);
  const names = ['z1', 'z2', 'z3'];
  await Promise.all(names.map((name) => application(file, `await put('${name}', 'own');`).closed));
  expect(await migratedRows(open(file))).toEqual([...rows, ...names.map((name) => [name, 'own'])]);
});

test('a file that an older Plugward has open is left to it', async () => {
  const { file, legacy } = legacyFolder();
  const database = open(file);
  await asOlder(legacy, async (table) => {
    await table.put(Buffer.from('z'), Buffer.from('early'), 0);
    await expect(get(database, 'z')).rejects.toThrow(`an older Plugward has ${legacy} open`);
    await table.put(Buffer.from('z'), Buffer.from('late'), 0);
  });
  expect(await get(database, 'z')).toBe('late');
});

test('what an older Plugward writes during the copy is not lost', async () => {
  const { file, legacy } = legacyFolder();
  const code = `const { migrate } = await import(${built('database/helper/migration.js')});
    const pause = (step) => step === 'copied' && fs.writeSync(1, '\\n') && process.kill(process.pid, 'SIGSTOP');
    console.log(await migrate(file, pause).catch((error) => error.message));`;
  const { child, line } = application(file, code);
  await line();
  await asOlder(legacy, (table) => table.put(Buffer.from('z'), Buffer.from('meanwhile'), 0));
  const waking = setInterval(() => child.kill('SIGCONT'), 20);
  expect(await line().finally(() => clearInterval(waking))).toContain('an older Plugward');
  expect(await get(open(file), 'z')).toBe('meanwhile');
});

test('a second set of data beside a migrated file is refused, until one of them goes', async () => {
  const { file, legacy } = legacyFolder();
  const first = open(file);
  await put(first, 'z', 'kept');
  await first.close();
  writeFileSync(legacy, SAMPLE);
  const database = open(file);
  await expect(get(database, 'z')).rejects.toThrow('a second set of data');
  rmSync(legacy);
  expect(await get(database, 'z')).toBe('kept');
});

test('an old file of a newer format is refused untouched', async () => {
  const { file, legacy } = legacyFolder();
  await asOlder(legacy, (table) => table.put(Buffer.from('format'), Buffer.from('3'), 0));
  const before = readFileSync(legacy);
  await expect(get(open(file), 'z')).rejects.toMatchObject({ code: 'ERR_FORMAT' });
  expect(readFileSync(legacy).equals(before)).toBe(true);
});

test.each([
  ['cut within its header', (bytes) => bytes.subarray(0, 100)],
  ['cut in half', (bytes) => bytes.subarray(0, bytes.length / 2)],
  ['of another kind', () => Buffer.alloc(50_000, 'text')],
  ['zeroed after its header', (bytes) => bytes.fill(0, 8192)],
  ['garbled after its header', (bytes) => bytes.fill('garbage', 8192)],
])('an old file %s is refused untouched, until it is restored', async (_name, damage) => {
  const bytes = damage(Buffer.from(SAMPLE));
  const { file, legacy } = legacyFolder(bytes);
  const database = open(file);
  await expect(put(database, 'z', '')).rejects.toThrow(`${legacy} is damaged`);
  expect(readFileSync(legacy).equals(bytes)).toBe(true);
  writeFileSync(legacy, SAMPLE);
  expect(await migratedRows(database)).toEqual(await legacyRows(`${legacy}.old`));
});
