import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { CLI, tempDir, testHost } from '../../support.ts';
import { PUPPET, storageGrant, storeOf } from '../capabilities/storage/puppet.ts';
import { newDatabase, POSTGRES, sql } from '../database/servers.ts';
import { legacySample } from '../database/support.ts';
import { filesOf, publish } from '../install/fixtures.ts';
import { runCommand } from './in-process.ts';

async function copy(dataDir, database, ...more) {
  const args = ['--data-dir', dataDir, '--json', 'database', 'copy', ...more];
  const { code, stdout, stderr } = await runCommand(args, { env: { PLUGWARD_DATABASE: database } });
  expect(stderr).toBe('');
  return [code, ...new Set(JSON.parse(stdout).items.map(({ kind, outcome }) => `${kind} ${outcome}`))];
}

const storeIn = async (host, choice?) => storeOf(await host.load(PUPPET, { grant: storageGrant(1e8) }), choice);

test('a copy needs a database and a data folder', async () => {
  const unnamed = await runCommand(['database', 'copy'], { env: { PLUGWARD_DATABASE: undefined } });
  expect(unnamed).toMatchObject({ code: 2, stderr: expect.stringContaining('PLUGWARD_DATABASE') });
  const args = ['--data-dir', join(tempDir(), 'none'), '--database', 'postgres://127.0.0.1/none', 'database', 'copy'];
  expect(await runCommand(args)).toMatchObject({ code: 2, stderr: expect.stringContaining('no data folder') });
});

describe.runIf(POSTGRES)('database copy', () => {
  test('a folder of the first release is copied whole, and what is revoked later does not come back', {
    timeout: 120_000,
  }, async () => {
    const files = ['stores/local', 'stores/roaming', 'registry/registry'];
    const dataDir = tempDir(Object.fromEntries(files.map((name) => [`${name}.mdb`, legacySample(name.split('/')[1])])));
    cpSync(join(import.meta.dirname, '../install/samples/data-1'), dataDir, { recursive: true });
    const database = await newDatabase();
    const host = await testHost({ database, user: 'first' });
    // The database then has a key of its own for records.
    await host.installed.install(await publish('1.0.0', {}, { name: 'other' }));

    const all = (outcome) => [0, ...['trust', 'plugin', 'registry', 'store'].map((kind) => `${kind} ${outcome}`)];
    expect(await copy(dataDir, database)).toEqual(all('copied'));
    expect(await copy(dataDir, database)).toEqual(all('present'));
    const stateOf = async ({ stores, trust, installed, registry }) => [
      (await stores.list()).sort((a, b) => a.id.localeCompare(b.id)),
      JSON.stringify([await trust.list(), await trust.promptingLevels(), (await installed.list()).at(-1)]),
      (await trust.publishers()).map(({ id, list }) => [id, list]),
      await registry.list('HKCU\\Software'),
    ];
    expect(await stateOf(host)).toEqual(await stateOf(await testHost({ dataDir, user: 'first' })));
    await host.installed.rollback('report');
    expect(await (await host.load('report')).call('main')).toBe('1.0.0');

    await host.installed.uninstall('report');
    await host.trust.removePublisher((await host.trust.publishers())[0].id);
    expect(await copy(dataDir, database)).toEqual(expect.arrayContaining([0, 'trust superseded', 'plugin superseded']));
    expect([await host.trust.list(), await host.trust.publishers()]).toEqual([[], []]);
  });

  test('what differs or is damaged is named and left, and the rest is copied', async () => {
    const [database, roaming] = [await newDatabase(), tempDir()];
    const [local, shared] = [await testHost({ roaming }), await testHost({ database })];
    await (await storeIn(local))('writeText', 'a', 'local');
    await (await storeIn(local, { roaming: true }))('writeText', 'a', 'roaming');
    await (await storeIn(shared))('writeText', 'b', 'shared');
    await local.installed.install(await publish('1.0.0'));
    writeFileSync(filesOf(local.dataDir, '.plugin')[0], 'cut');
    const outcomes = await copy(local.dataDir, database, '--roaming', roaming);
    expect(outcomes).toEqual([2, 'plugin unreadable', 'store different', 'store copied']);
    expect([await (await storeIn(shared))('list'), await shared.installed.list()]).toEqual([['b'], []]);
    expect(await (await storeIn(shared, { roaming: true }))('readText', 'a')).toBe('roaming');
  });

  /** Runs `body` in the database for each row that a store gets. */
  async function withTrigger(body) {
    const [database, local] = [await newDatabase(), await testHost()];
    await (await storeIn(local))('writeBytes', 'large', new Uint8Array(9_000_000).fill(7));
    const shared = await testHost({ database });
    await shared.stores.list();
    await sql(
      database,
      `CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NEW; END $$;
      CREATE TRIGGER meddle BEFORE INSERT ON plugward_stores FOR EACH ROW EXECUTE FUNCTION meddle()`,
    );
    return { database, shared, args: ['--data-dir', local.dataDir, '--database', database, 'database', 'copy'] };
  }

  test('a copy that does not read back is not kept', async () => {
    const { shared, args } = await withTrigger("IF NEW.key LIKE '%/0005' THEN NEW.value = 'other'; END IF");
    expect(await runCommand(args)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('the copy does not match'),
    });
    expect(await shared.stores.list()).toEqual([]);
  });

  test('one that is killed leaves no part of a store, and the next completes it', async () => {
    const pause = "IF NEW.key LIKE '%/entry/%' THEN PERFORM pg_advisory_xact_lock(1818); END IF";
    const { database, shared, args } = await withTrigger(pause);
    const holder = new pg.Client(database);
    await holder.connect();
    await holder.query('SELECT pg_advisory_lock(1818)');
    const child = spawn(process.execPath, [CLI, ...args]);
    const waiting = () => sql(database, 'SELECT 1 FROM pg_locks WHERE objid = 1818 AND NOT granted');
    await expect.poll(waiting, { timeout: 30_000 }).toHaveLength(1);
    child.kill('SIGKILL');
    await once(child, 'exit');
    await holder.end();
    expect(await sql(database, "SELECT key FROM plugward_stores WHERE key <> 'format'")).toEqual([]);
    expect(await runCommand(args)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Copied and checked: .*stores 1/),
    });
    const bytes = await (await storeIn(shared))('readBytes', 'large');
    expect(Buffer.alloc(9_000_000, 7).equals(bytes)).toBe(true);
  });
});
