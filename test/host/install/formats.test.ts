import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir, testHost } from '../../support.ts';
import { newDatabase, POSTGRES, sql } from '../database/servers.ts';
import { filesOf, publish } from './fixtures.ts';

async function openSample() {
  const dataDir = tempDir();
  cpSync(join(import.meta.dirname, 'samples/data-1'), dataDir, { recursive: true });
  const [record] = filesOf(dataDir, 'record.json');
  return { host: await testHost({ dataDir }), record, prompting: join(dataDir, 'trust/prompting.json') };
}

const rewrite = (file, change) => writeFileSync(file, change(readFileSync(file, 'utf8')));

test('a data folder of format 1 opens', async () => {
  const { host } = await openSample();
  expect(await host.installed.list()).toMatchObject([{ name: 'report', version: '2.0.0', previousVersion: '1.0.0' }]);
  expect((await host.trust.list())[0].permissions.toJSON().fileIO).toEqual({ read: ['/sample/mail', '/sample/notes'] });
  expect(await host.trust.publishers()).toMatchObject([{ list: 'trusted' }]);
  expect(await host.trust.promptingLevels()).toMatchObject({ Internet: 'AuthenticodeRequired', Intranet: 'Enabled' });
  await host.installed.rollback('report');
  expect(await (await host.load('report')).call('main')).toBe('1.0.0');
});

// The sample holds the rows of plugward_files, with their values in base64.
test.runIf(POSTGRES)('a database of schema 1 opens', async () => {
  const database = await newDatabase();
  await sql(
    database,
    `CREATE TABLE plugward_schema AS SELECT 1 AS version;
    CREATE TABLE plugward_files (key bytea PRIMARY KEY, value bytea NOT NULL)`,
  );
  const rows = readFileSync(join(import.meta.dirname, 'samples/postgres-1.json'), 'utf8');
  const decoded = "SELECT convert_to(key, 'UTF8'), decode(value, 'base64') FROM json_each_text($1)";
  await sql(database, `INSERT INTO plugward_files ${decoded}`, [rows]);
  const host = await testHost({ database });
  expect(await host.trust.list()).toMatchObject([{ name: 'report', version: '2.0.0' }]);
  expect(await host.trust.publishers()).toMatchObject([{ list: 'trusted' }]);
  expect((await host.trust.promptingLevels()).Internet).toBe('AuthenticodeRequired');
  await host.installed.rollback('report');
  expect(await (await host.load('report')).call('main')).toBe('1.0.0');
});

test('files that an editor saved again read the same', async () => {
  const { host, record, prompting } = await openSample();
  for (const file of [record, prompting]) {
    rewrite(file, (text) => Buffer.from(`\ufeff// a note\n${text}`.replaceAll('\n', '\r\n'), 'utf16le'));
  }
  expect((await host.inspect('report')).version).toBe('2.0.0');
  expect((await host.trust.promptingLevels()).Internet).toBe('AuthenticodeRequired');
});

test('a later format is refused, and left as it is', async () => {
  const { host, record, prompting } = await openSample();
  for (const file of [record, prompting]) rewrite(file, (text) => text.replace('"format": 1', '"format": 2'));
  const before = [record, prompting].map((file) => readFileSync(file, 'utf8'));
  const file = await publish('3.0.0');
  for (const attempt of [
    () => host.load('report'),
    () => host.installed.install(file),
    () => host.installed.uninstall('report'),
    () => host.trust.setPromptingLevel('Internet', 'Enabled'),
  ]) {
    await expect(attempt()).rejects.toThrow(/format 2.*Update Plugward/);
  }
  expect([record, prompting].map((one) => readFileSync(one, 'utf8'))).toEqual(before);
});

test('a mistake in the prompting levels has its position, and stops an install', async () => {
  const { host, prompting } = await openSample();
  rewrite(prompting, (text) => text.replace('"Internet"', '"Internt"'));
  const installing = host.installed.install(await publish('1.0.0', {}, { name: 'other' }));
  await expect(installing).rejects.toThrow(/prompting\.json:4:5: .*Did you mean "Internet"/);
});
