import { fork, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import type { Host, Plugin } from '../../../../host/index.ts';
import { tempDir, testHost } from '../../../support.ts';
import { newDatabase } from '../../database/servers.ts';
import { openFiles } from './fixtures/files.mjs';
import { codeOf, FIXTURES, POSTGRES, PUPPET, storageGrant, storeOf } from './puppet.ts';

const QUOTA = 1024 * 1024;
const text = (bytes) => Buffer.from(bytes).toString();

const BACKENDS = [
  'SQLite',
  ...(POSTGRES ? ['PostgreSQL, by the option roaming', 'PostgreSQL, by the option database'] : []),
];

describe.each(BACKENDS)('stores in %s', async (backend) => {
  const where = backend === 'SQLite' ? tempDir() : await newDatabase();
  const place = backend.endsWith('database') ? { database: where } : { roaming: where };
  const database = backend === 'SQLite' ? join(where, 'roaming.sqlite') : where;
  const user = randomUUID();
  let host: Host;
  let plugin: Plugin;
  let store: ReturnType<typeof storeOf>;
  const open = async (name, mode) => {
    const number = await store('open', name, mode);
    return Object.assign((method, ...args) => plugin.call('file', number, method, ...args), { number });
  };
  const used = async () => (await store('usage')).used;

  beforeAll(async () => {
    host = await testHost({ ...place, user });
    plugin = await host.load(PUPPET, { grant: storageGrant(QUOTA) });
    store = storeOf(plugin, { roaming: true });
  });
  beforeEach(() => store('clear'));

  test('text and bytes come back as written, under any spelling of the name', async () => {
    await store('mkdir', 'Docs/Café');
    await store('writeText', '/Docs/Café/Read Me.txt', 'first, and longer');
    await store('writeText', 'DOCS\\CAFE\u0301\\read me.TXT', '\ufeffgrüß 🙂');
    await store('appendText', 'docs/./x/../café/READ ME.txt', '!');
    await store('writeBytes', 'bytes', Uint8Array.of(0, 255, 7));
    expect(await store('readText', 'docs/café/read me.txt')).toBe('\ufeffgrüß 🙂!');
    expect(await store('readBytes', 'BYTES')).toEqual(Uint8Array.of(0, 255, 7));
    expect(await store('list', 'docs/café/')).toEqual(['Read Me.txt']);
    expect(await store('stat', 'Bytes')).toEqual({ name: 'bytes', type: 'file', size: 3, modified: expect.any(Date) });
    expect([await store('exists', 'docs'), await store('exists', 'other')]).toEqual([true, false]);
  });

  test('listings match one folder', async () => {
    await store('mkdir', 'sub.txt');
    for (const name of ['b.txt', 'A.TXT', 'ab.md', '🙂.md', 'sub.txt/inner.txt']) await store('writeText', name, '');
    expect(await store('list')).toEqual(['A.TXT', 'ab.md', 'b.txt', 'sub.txt', '🙂.md']);
    expect(await store('list', '*.txt', { type: 'file' })).toEqual(['A.TXT', 'b.txt']);
    expect(await store('list', '*', { type: 'folder' })).toEqual(['sub.txt']);
    expect(await store('list', '?.md')).toEqual(['🙂.md']);
    expect(await store('list', 'a*')).toEqual(['A.TXT', 'ab.md']);
    expect(await store('list', 'SUB.txt/*')).toEqual(['inner.txt']);
    expect(await store('list', 'none*')).toEqual([]);
  });

  test.each([
    ['ENOENT', 'readText', 'missing'],
    ['ENOENT', 'remove', 'missing'],
    ['ENOENT', 'list', 'missing/*'],
    ['ENOENT', 'writeText', 'missing/a', ''],
    ['ENOTEMPTY', 'remove', 'folder'],
    ['EPERM', 'remove', '/'],
    ['EISDIR', 'readText', 'folder'],
    ['EISDIR', 'writeText', 'folder', ''],
    ['EISDIR', 'open', '', 'Create'],
    ['ENOTDIR', 'writeText', 'folder/file/a', ''],
    ['ENOTDIR', 'mkdir', 'folder/file/a'],
    ['EEXIST', 'mkdir', 'folder/file'],
    ['EINVAL', 'writeText', '../a', ''],
  ])('%s from %s(%j) changes nothing', async (code, method, ...args) => {
    await store('mkdir', 'folder');
    await store('writeText', 'folder/file', 'kept');
    await expect(store(method, ...args)).rejects.toMatchObject({ name: 'IsolatedStorageException', code });
    expect([await store('readText', 'folder/file'), await used()]).toEqual(['kept', 2048]);
  });

  test.each([
    ['CreateNew', 'x', 'EEXIST'],
    ['Create', 'x', 'x'],
    ['Open', 'ENOENT', 'xld'],
    ['OpenOrCreate', 'x', 'xld'],
    ['Truncate', 'ENOENT', 'x'],
    ['Append', 'x', 'oldx'],
  ])('the mode %s', async (mode, ...expected) => {
    await store('writeText', 'existing', 'old');
    const outcome = async (name) => {
      const file = await open(name, mode);
      await file('write', 'x');
      await file('close');
      return store('readText', name);
    };
    const outcomes = ['missing', 'existing'].map((name) => outcome(name).catch((error) => error.code));
    expect(await Promise.all(outcomes)).toEqual(expected);
  });

  test('a handle seeks, keeps its writes in order, and ends when closed', async () => {
    const file = await open('a', 'Create');
    await plugin.call('writeAtOnce', file.number, [...'abcdefghij']);
    expect(await file('seek', -3, 'end')).toBe(7);
    expect(text(await file('read', 2))).toBe('hi');
    expect(await file('seek', -8, 'current')).toBe(1);
    expect([text(await file('read')), text(await file('read'))]).toEqual(['bcdefghij', '']);
    expect(await codeOf(file('seek', -1))).toBe('EINVAL');
    await file('seek', 12);
    await file('write', 'z');
    expect([await file('size'), await store('readText', 'a')]).toEqual([13, 'abcdefghij\0\0z']);
    await file('close');
    await file('close');
    expect(await codeOf(file('read'))).toBe('EBADF');

    const log = await open('a', 'Append');
    expect([await codeOf(log('read')), await codeOf(log('seek', 0))]).toEqual(['EBADF', 'EBADF']);
    await store('remove', 'a');
    expect(await codeOf(log('write', 'x'))).toBe('ENOENT');
  });

  test('a file behaves like an array of bytes across chunk boundaries', async () => {
    const { files, database: opened } = openFiles(database, randomUUID());
    const place = fc.tuple(fc.nat(3), fc.integer({ min: -2, max: 2 })).map(([n, off]) => Math.max(n * 32_000 + off, 0));
    const step = fc.record({ replace: fc.boolean(), start: place, length: place, from: place, count: place });
    const property = fc.asyncProperty(fc.array(step, { maxLength: 6 }), async (steps) => {
      let model = Buffer.alloc(0);
      await files.replace(['f'], model);
      for (const [index, { replace, start, length, from, count }] of steps.entries()) {
        const bytes = Buffer.alloc(length, `pattern ${index}..`);
        await (replace ? files.replace(['f'], bytes) : files.write(['f'], bytes, start));
        if (replace) model = bytes;
        else if (length > 0) {
          model = Buffer.concat([model], Math.max(model.length, start + length));
          bytes.copy(model, start);
        }
        expect(model.equals(await files.read(['f'], {}))).toBe(true);
        const part = await files.read(['f'], { start: from, length: count });
        expect(model.subarray(from, from + count).equals(part)).toBe(true);
      }
    });
    await fc.assert(property, { seed: 5, numRuns: 40 }).finally(() => opened.close());
  });

  test('settings keep structured values, apart from files', async () => {
    const value = {
      at: new Date(5),
      recent: new Set(['a']),
      sizes: new Map([[1n, Buffer.from('x')]]),
      none: undefined,
    };
    value.self = value;
    await store('settings.set', 'State', value);
    await store('settings.set', 'state', null);
    expect(await store('settings.get', 'State')).toEqual(value);
    expect([await store('settings.list'), await store('list')]).toEqual([['State', 'state'], []]);
    expect([await store('settings.remove', 'State'), await store('settings.remove', 'State')]).toEqual([true, false]);
    expect([await store('settings.get', 'State'), await store('settings.get', 'state')]).toEqual([undefined, null]);
    expect(await used()).toBe(1024);
  });

  test('the quota counts content, names, folders, settings and gaps; a refused write leaves the old content', async () => {
    await store('writeText', 'a', 'old');
    await store('settings.set', 's', 'old');
    await store('writeBytes', 'big', new Uint8Array(QUOTA - 2048 - 'big'.length));
    expect(await store('usage')).toEqual({ used: QUOTA, quota: QUOTA, available: 0 });
    const file = await open('a', 'Open');
    await file('seek', 2 ** 40);
    for (const attempt of [
      () => store('appendText', 'big', 'x'),
      () => store('writeText', 'a', 'x'.repeat(1024)),
      () => store('writeText', 'empty', ''),
      () => store('open', 'empty', 'Create'),
      () => store('mkdir', 'folder'),
      () => store('settings.set', 'new', 1),
      () => store('settings.set', 's', 'x'.repeat(1024)),
      () => file('write', 'x'),
    ]) {
      expect(await codeOf(attempt())).toBe('ERR_QUOTA');
    }
    expect([await store('readText', 'a'), await store('settings.get', 's')]).toEqual(['old', 'old']);
    expect([await store('list'), await used()]).toEqual([['a', 'big'], QUOTA]);

    await store('writeText', 'a', 'x'.repeat(1023));
    await store('open', 'big', 'Truncate');
    await store('remove', 'a');
    expect(await used()).toBe(2048);
  });

  test('a store of many pages is listed whole, and removed without a trace', async () => {
    await store('mkdir', 'd/e');
    await store('settings.set', 's', 1);
    await store('writeBytes', 'd/e/big', new Uint8Array(70_000));
    expect(await plugin.call('fill', { roaming: true }, 'd/file', 520)).toBe(520);
    expect(new Set(await store('list', 'd/file*')).size).toBe(520);

    const [info] = await host.stores.list({ user });
    expect(info).toMatchObject({ scope: 'domain', roaming: true, user, used: await used(), quota: QUOTA });
    expect([await host.stores.remove(info.id), await host.stores.remove(info.id)]).toEqual([true, false]);
    expect([await host.stores.list({ user }), await store('list'), await used()]).toEqual([[], [], 0]);
    const raw = openFiles(database, info.id).database;
    expect(await raw.read('', (reader) => reader.first(`data/${info.id}/`, 1))).toEqual([]);
    await raw.close();
  });

  test('the quota holds against writers in other hosts, threads and processes', async () => {
    const options = { ...place, user: randomUUID(), dataDir: tempDir(), appBase: tempDir() };
    const job = { options, source: PUPPET, grant: storageGrant(100 * 1024), count: 60 };
    const script = join(FIXTURES, 'filler.mjs');
    const child = fork(script, [JSON.stringify({ ...job, prefix: 'process' })], { execArgv: [] });
    const worker = new Worker(script, { workerData: { ...job, prefix: 'thread' }, execArgv: [] });
    const messages = () => Promise.all([child, worker].map(async (other) => (await once(other, 'message'))[0]));
    const load = async () => (await testHost(options)).load(PUPPET, { grant: job.grant });
    const [, ...plugins] = await Promise.all([messages(), load(), load()]);

    const theirs = messages();
    child.send('start');
    worker.postMessage('start');
    const ours = plugins.map((each, index) => each.call('fill', { roaming: true }, `host${index}`, job.count));
    const written = [...(await Promise.all(ours)), ...(await theirs)];
    expect(written.reduce((sum, count) => sum + count)).toBe(100);
    const shared = storeOf(plugins[0], { roaming: true });
    expect([(await shared('list')).length, (await shared('usage')).used]).toEqual([100, 100 * 1024]);
  });

  test('an acknowledged write survives kill -9, and no write is half done', async () => {
    const id = randomUUID();
    const first = openFiles(database, id);
    await first.files.replace(['log'], Buffer.alloc(0));
    await first.database.close();
    for (let round = 0; round < 10; round++) {
      const child = spawn(process.execPath, [join(FIXTURES, 'writer.mjs'), database, id], { stdio: [0, 'pipe', 2] });
      let output = '';
      child.stdout.on('data', (data) => (output += data));
      child.stdout.once('data', () => setTimeout(() => child.kill('SIGKILL'), round * 3));
      expect((await once(child, 'close'))[1]).toBe('SIGKILL');

      const { files, store: reopened, database: opened } = openFiles(database, id);
      // Behind the lock, for a server may still be committing what the dead client sent last.
      await files.mkdir([]);
      const acknowledged = Number(output.trim().split('\n').at(-1));
      const log = [...new Uint32Array((await files.read(['log'], {})).buffer)];
      const state = await files.read(['state'], {});
      const step = state.length - 100_000;
      expect(log).toEqual([...log.keys()]);
      expect(Math.min(log.length - 1, step)).toBeGreaterThanOrEqual(acknowledged);
      expect(Buffer.alloc(state.length, step).equals(state)).toBe(true);
      const blocks = Math.ceil((3 + log.length * 4) / 1024) + Math.ceil((5 + state.length) / 1024);
      expect((await reopened.usage()).used).toBe(blocks * 1024);
      await opened.close();
    }
  });
});
