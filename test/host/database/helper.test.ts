import { spawnSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Database } from '../../../host/database/database.ts';
import { embedded } from '../../../host/database/embedded.ts';
import { tempDir } from '../../support.ts';
import { application, childrenOf, get, isAlive, legacySample, newFile, open, put } from './support.ts';

const hasNamespaces = spawnSync('unshare', ['-Urmpf', 'true']).status === 0;
const smallDiskAt = (folder) => [
  'unshare',
  '-Urm',
  'sh',
  '-c',
  'mount -t tmpfs -o size=2m none "$0" && exec "$@"',
  folder,
];
const WAIT = `await new Promise((resolve) => process.stdin.once('data', resolve)); process.stdin.destroy();`;
const ends = (pid) => expect.poll(() => isAlive(pid), { timeout: 10_000 }).toBe(false);

test("without a runtime, the application's own Node serves", async () => {
  const database = new Database(
    embedded(newFile(), () => {
      throw new Error('no runtime');
    }),
  );
  await put(database, 'key', 'value');
  expect(await get(database, 'key')).toBe('value');
  await database.close();
});

test('a helper that could not be started is started at the next use', async () => {
  const nodes = [newFile(), newFile()];
  const database = new Database(embedded(newFile(), () => nodes.pop() ?? process.execPath));
  await expect(put(database, 'key', 'value')).rejects.toThrow('could not be started');
  await put(database, 'key', 'value');
  await database.close();
});

describe.runIf(process.platform === 'linux')('the helper', () => {
  test('is one for all databases, has no environment, and ends with the last of them', async () => {
    const databases = [open(newFile()), open(newFile())];
    await Promise.all(databases.map((database) => put(database, 'key', 'value')));
    const [helper, ...others] = childrenOf(process.pid);
    expect([others, readFileSync(`/proc/${helper}/environ`, 'utf8')]).toEqual([[], '']);
    await databases[0].close();
    expect([await get(databases[1], 'key'), childrenOf(process.pid)]).toEqual(['value', [helper]]);
    await databases[1].close();
    expect(isAlive(helper)).toBe(false);
  });

  test('is started again after a crash', async () => {
    const database = open(newFile());
    await put(database, 'key', 'value');
    process.kill(childrenOf(process.pid)[0], 'SIGKILL');
    expect(await get(database, 'key')).toBe('value');
  });

  test('is given up when it is stuck, with all the work that waits for it', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
    const database = open(newFile());
    await put(database, 'key', 'old');
    const [helper] = childrenOf(process.pid);
    process.kill(helper, 'SIGSTOP');
    const writes = Promise.all([1, 2].map(() => put(database, 'key', 'lost').catch((error) => error.message)));
    await vi.advanceTimersByTimeAsync(25_000);
    expect(await writes).toEqual(Array(2).fill(expect.stringContaining('no answer for 20 s')));
    await ends(helper);
    expect(await get(database, 'key')).toBe('old');
  });

  test.each(['runs out of work', 'is killed'])('ends with an application that %s', async (how) => {
    const { child, line, closed } = application(newFile(), `await put('key', 'value'); console.log(); ${WAIT}`);
    await line();
    const [helper] = childrenOf(child.pid);
    expect(isAlive(helper)).toBe(true);
    if (how === 'is killed') child.kill('SIGKILL');
    else child.stdin.write('go');
    expect(await closed).toEqual(how === 'is killed' ? [null, 'SIGKILL'] : [0, null]);
    await ends(helper);
  });

  test('goes on serving an application that drains after Ctrl-C or SIGTERM', async () => {
    const code = `process.on('SIGINT', () => {}); await put('key', 'a'); console.log(); ${WAIT}
      console.log(await outcome(put('key', 'b'))); setInterval(() => {}, 1000);`;
    const { child, line } = application(newFile(), code, { detached: true });
    await line();
    const helpers = childrenOf(child.pid);
    process.kill(-child.pid, 'SIGINT');
    process.kill(helpers[0], 'SIGTERM');
    child.stdin.write('go');
    expect([await line(), childrenOf(child.pid)]).toEqual(['done', helpers]);
  });

  test('is started once there are descriptors again', async () => {
    const code = `const taken = [];
      try { for (;;) taken.push(fs.openSync('/dev/null')); } catch {}
      const first = await outcome(put('key', 'a'));
      for (const descriptor of taken) fs.closeSync(descriptor);
      console.log(first, await outcome(put('key', 'b')), await get('key'));`;
    const wrapper = ['bash', '-c', 'ulimit -n 200 && exec "$@"', 'bash'];
    expect(await application(newFile(), code, { wrapper }).line()).toBe('EIO done b');
  });

  test.each([
    ['read', 'SIGKILL'],
    ['read', 'SIGSTOP'],
    ['write', 'SIGSTOP'],
  ])('lets no %s that got %s block other processes or make the file grow', async (kind, signal) => {
    const file = newFile();
    const database = open(file);
    await put(database, 'key', 'value');
    const code = `await database.${kind}('lock', async (transaction) => { await transaction.get('key'); console.log(); ${WAIT} });`;
    const { child, line } = application(file, code);
    await line();
    child.kill(signal);
    for (let round = 0; round < 50; round++) await put(database, 'key', Buffer.alloc(100_000, round));
    expect(statSync(file).size + statSync(`${file}-journal`).size).toBeLessThan(600_000);
  });
});

describe.runIf(hasNamespaces)('in a container', () => {
  test('a disk that is full at any point of making the file fails the write, and only until there is room', async () => {
    const folder = dirname(newFile());
    const code = `const outcomes = new Set();
      for (let room = 0; room <= 64; room += 4) {
        const place = file + room;
        const other = new Database(embedded(place + '/test.sqlite', () => process.execPath));
        const write = () => outcome(other.write('lock', async (writer) => writer.put('key', Buffer.from('a'))));
        await put('keeps the helper', '');
        const { bavail, bsize } = fs.statfsSync(file);
        fs.writeFileSync(file + '.pad', Buffer.alloc(bavail * bsize - room * 1024));
        const first = await write();
        const readable = await get('keeps the helper');
        fs.rmSync(file + '.pad');
        outcomes.add([first, await write(), readable === ''].join());
        await other.close();
        fs.rmSync(place, { recursive: true });
      }
      console.log([...outcomes].join(' '));`;
    const { line } = application(join(folder, 'test.sqlite'), code, { wrapper: smallDiskAt(folder) });
    expect(await line()).toBe('EIO,done,true done,done,true');
  });

  test.each([0, 100])('a migration with %i KB of room fails, spares other files, and works later', async (room) => {
    const folder = dirname(newFile());
    const sample = join(tempDir({ sample: legacySample('local') }), 'sample');
    const code = `fs.copyFileSync(${JSON.stringify(sample)}, file + '.mdb');
      const old = new Database(embedded(file + '.sqlite', () => process.execPath));
      const count = () => outcome(old.read('lock', async (reader) => (await reader.first('store/', 9)).length));
      await put('key', 'value');
      const { bavail, bsize } = fs.statfsSync(file);
      fs.writeFileSync(file + '.pad', Buffer.alloc(bavail * bsize - ${room} * 1024));
      const full = await Promise.all([count(), get('key')]);
      fs.rmSync(file + '.pad');
      console.log(...full, await count());`;
    const { line } = application(join(folder, 'test.sqlite'), code, { wrapper: smallDiskAt(folder) });
    expect(await line()).toBe('EIO value 1');
  });

  test('two applications with the same pid share a file and lose no update', async () => {
    const file = newFile();
    const code = `await get('count'); console.log(process.pid); ${WAIT}
      for (let round = 0; round < 50; round++) {
        await database.write('lock', async (writer) => writer.put('count', Buffer.from(String(Number((await writer.get('count')) ?? 0) + 1))));
      }`;
    const both = [1, 2].map(() => application(file, code, { wrapper: ['unshare', '-Urpf', '--kill-child'] }));
    expect(await Promise.all(both.map(({ line }) => line()))).toEqual(['1', '1']);
    for (const { child } of both) child.stdin.write('go');
    await Promise.all(both.map(({ closed }) => closed));
    expect(await get(open(file), 'count')).toBe('100');
  });
});
