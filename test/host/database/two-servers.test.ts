import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createHost } from '../../../host/index.ts';
import { cli, loadCode, recordingLogger, rejection, tempDir, testHost } from '../../support.ts';
import { PUPPET, storageGrant, storeOf } from '../capabilities/storage/puppet.ts';
import { appFolder, KEY, publish, reading } from '../install/fixtures.ts';
import { certify } from '../packages/certificates.ts';
import { freePort, newDatabase, ownServer, POSTGRES, SERVER_PROGRAMS, sql } from './servers.ts';

const CODE = `import { fileIO, isolatedStorage } from 'plugward/plugin';
  export const read = (path) => fileIO.readText(path);
  const contentOf = (name) => name.repeat(10_000);
  export async function write(writer, step) {
    await (await isolatedStorage.open()).writeText(writer + '-' + step, contentOf(writer + '-' + step));
  }
  /** The steps whose files are there, with -1 for one that is not whole. */
  export async function written(writer) {
    const store = await isolatedStorage.open();
    const steps = [];
    for (const name of await store.list(writer + '-*'))
      steps.push((await store.readText(name)) === contentOf(name) ? Number(name.split('-')[1]) : -1);
    return steps;
  }`;
const SOON = { timeout: 20_000, interval: 25 };

async function application(options) {
  const script = join(import.meta.dirname, 'fixtures/server.mjs');
  const child = fork(script, [JSON.stringify(options)], { execArgv: [], stdio: [0, 'pipe', 2, 'ipc'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const acknowledged = [];
  createInterface({ input: child.stdout }).on('line', (line) => acknowledged.push(Number(line)));
  await once(child, 'message');
  const ask = async (...message) => child.send(message) && (await once(child, 'message'))[0].answer;
  return { child, ask, acknowledged };
}

test.runIf(POSTGRES && SERVER_PROGRAMS)(
  'two processes act as one, and lose nothing acknowledged when one of them and the database are killed',
  { timeout: 120_000 },
  async () => {
    // A server that would acknowledge commits before it has saved them, if it were left to.
    const server = await ownServer(['synchronous_commit=off', 'wal_writer_delay=10s', 'wal_writer_flush_after=1GB']);
    const appBase = appFolder();
    const start = () => application({ database: server.url, appBase, dataDir: tempDir() });
    const [one, two] = await Promise.all([start(), start()]);
    const permissions = { optional: { ...storageGrant(1e9, 'DomainIsolationByUser'), ...reading('notes') } };
    expect(await one.ask('install', await publish('1.0.0', {}, { code: CODE, permissions }))).toBe('1.0.0');
    await Promise.all([one.ask('load', 'report'), two.ask('load', 'report')]);
    expect(await two.ask('call', 'read', 'notes/a')).toBe('note');

    const [, failure] = [one.ask('write', 'one'), two.ask('write', 'two')];
    await expect.poll(() => one.acknowledged.length, SOON).toBeGreaterThan(10);
    one.child.kill('SIGKILL');
    await once(one.child, 'close');
    const before = two.acknowledged.length;
    await expect.poll(() => two.acknowledged.length, SOON).toBeGreaterThan(before + 10);
    await server.kill();
    expect(await failure).toBe('EIO');

    const [three] = await Promise.all([start(), server.start()]);
    await three.ask('load', 'report');
    for (const [name, { acknowledged }] of Object.entries({ one, two })) {
      const files = await three.ask('call', 'written', name);
      expect(files).not.toContain(-1);
      for (const found of [files, await three.ask('registry', name)]) {
        expect(acknowledged.filter((step) => !found.includes(step))).toEqual([]);
      }
    }

    await expect.poll(() => two.ask('call', 'read', 'notes/a'), SOON).toBe('note');
    expect(await three.ask('revoke', 'report')).toBe('report');
    await server.kill();
    await server.start();
    await expect.poll(() => two.ask('call', 'read', 'notes/a'), SOON).toBe('ERR_SECURITY');
    expect(await two.ask('decisions')).toBe(0);
  },
);

describe.runIf(POSTGRES)('one database', () => {
  test('servers share a store if they have one user, whatever their folders; roaming goes where it is told', async () => {
    const database = await newDatabase();
    const open = async (options) => (await testHost({ database, ...options })).load(PUPPET, { grant: storageGrant() });
    const roaming = tempDir();
    const [one, two, other] = [await open({ roaming }), await open({}), await open({ user: 'other' })];
    for (const choice of [{}, { roaming: true }]) await storeOf(one, choice)('writeText', 'a', 'text');
    const has = (plugin, choice?) => storeOf(plugin, choice)('exists', 'a');
    expect([await has(two), await has(other), await has(two, { roaming: true })]).toEqual([true, false, false]);
    expect(await has(await open({ roaming, database: undefined }), { roaming: true })).toBe(true);
  });

  test('it takes over the table of the option roaming', async () => {
    const url = await newDatabase();
    const open = async (options) =>
      storeOf(await (await testHost(options)).load(PUPPET, { grant: storageGrant() }), { roaming: true });
    await (await open({ roaming: url }))('writeText', 'a', 'text');
    expect(await (await open({ database: url }))('readText', 'a')).toBe('text');
  });

  test('a newer schema is refused untouched, and a lost table is not an empty list', async () => {
    const database = await newDatabase();
    const file = await publish('1.0.0');
    await (await testHost({ database })).trust.addPublisher(KEY.publicKey, 'distrusted');
    await sql(database, 'UPDATE plugward_schema SET version = 2; DROP TABLE plugward_registry');
    const contents = () => sql(database, `SELECT *, to_regclass('plugward_registry') FROM plugward_files ORDER BY key`);
    const before = await contents();
    const host = await testHost({ database });
    for (const attempt of [
      () => host.load(file),
      () => host.stores.list(),
      () => host.registry.set('HKLM\\A', 'b', 1),
      () => host.trust.setPromptingLevel('Internet', 'Disabled'),
    ]) {
      await expect(attempt()).rejects.toMatchObject({
        code: 'ERR_FORMAT',
        message: expect.stringContaining('has schema 2'),
      });
    }
    expect(await contents()).toEqual(before);
    await sql(database, 'UPDATE plugward_schema SET version = 1; DROP TABLE plugward_files');
    await expect(host.load(file)).rejects.toMatchObject({ code: 'EIO' });
  });

  test('a package of many chunks is checked at each load, and goes with its plugin', async () => {
    const database = await newDatabase();
    const host = await testHost({ database });
    const text = randomBytes(600_000).toString('base64');
    await host.installed.install(await publish('1.0.0', {}, { code: `export const main = () => "${text}"` }));
    expect(await (await host.load('report')).call('main')).toBe(text);
    const chunks = "plugward_files WHERE key LIKE 'chunk/%'";
    expect((await sql(database, `DELETE FROM ${chunks} AND key LIKE '%/1' RETURNING key`)).length).toBe(1);
    await expect(host.load('report')).rejects.toThrow(/missing or has been changed/);
    await host.installed.uninstall('report');
    expect(await sql(database, `SELECT key FROM ${chunks}`)).toEqual([]);
  });

  test('the command line takes it from a flag or the environment, and keeps that from plugins', async () => {
    const database = await newDatabase();
    const env = { PLUGWARD_DATABASE: database };
    const code = 'export const main = () => String(process.env.PLUGWARD_DATABASE)';
    const acme = certify('Acme');
    const signing = { key: KEY.privateKey, certificate: acme.pem, certificateKey: acme.key };
    const file = await publish('1.0.0', { environment: true }, { code, signing });
    expect(await cli(['--database', database, 'install', file, '--yes'])).toMatchObject({ code: 0 });
    expect(await cli(['run', 'report'], { env })).toMatchObject({ code: 0, stdout: 'undefined\n' });
    await (await testHost({ database })).trust.addPublisher(acme.pem, 'distrusted');
    expect(await cli(['verify', file], { env })).toMatchObject({ code: 3 });
    expect(await cli(['verify', file], { env: { PLUGWARD_DATABASE: '' } })).toMatchObject({ code: 0 });
  });
});

describe('a database that cannot be reached', async () => {
  const port = await freePort();
  const database = `postgres://someone:hush@127.0.0.1:${port}/none`;

  test('the application gets the cause, the plugin none, and nobody the password', async () => {
    const { logger, records } = recordingLogger();
    const host = await testHost({ database, logger });
    const code = `import { isolatedStorage, registry } from 'plugward/plugin';
      export const store = async () => (await isolatedStorage.open()).exists('a');
      export const key = () => registry.get('HKLM', 'a');
      export const seen = (name) => ({ store, key })[name]().catch((e) => [e.code, e.message, e.cause, e.stack.includes('postgres')]);`;
    const plugin = await loadCode(host, code, { grant: { ...storageGrant(), registry: true } });
    for (const name of ['store', 'key']) {
      const error = await rejection(plugin.call(name));
      expect(error.message).toContain(`postgres://127.0.0.1:${port}/none: connect ECONNREFUSED`);
      expect(error.cause.cause.code).toBe('ECONNREFUSED');
      expect(await plugin.call('seen', name)).toEqual(['EIO', 'The host cannot use its database.', undefined, false]);
      expect(inspect([error, records], { depth: 9 })).not.toContain('hush');
    }
    // Whether it is distrusted cannot be told.
    await expect(host.load(await publish('1.0.0'))).rejects.toMatchObject({ code: 'EIO' });
  });

  test.for(['mysql://a:hush@b/c', 'postgres://a:1/hush@b/c', 'postgres://a:1?hush@b/c', 'postgres://a:hush#x@b/c'])(
    '%s is refused without being repeated',
    async (url) => {
      const error = await rejection(createHost({ database: url }));
      expect([error.code, inspect(error).includes('hush')]).toEqual(['ERR_INVALID_OPTION', false]);
    },
  );

  test('the command line says so, without the password', async () => {
    for (const args of [
      ['--database', database, 'doctor'],
      [`--databse=${database}`, 'list'],
    ]) {
      const { code, stdout, stderr } = await cli(args);
      expect([code, stdout + stderr]).toEqual([2, expect.stringContaining('postgres://')]);
      expect(stdout + stderr).not.toContain('hush');
    }
  });
});
