import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, test, vi } from 'vitest';
import { DiskAccount, MAX_EXTENTS } from '../../../../host/capabilities/files/disk-account.ts';
import { ScriptedUi } from '../../../../host/ui/index.ts';
import { loadCode, rejection, tempDir, testHost } from '../../../support.ts';
import { runCommand } from '../../cli/in-process.ts';

const BLOCK = 4096;
const MB = 1024 * 1024;
const GRANT = { fileIO: { read: ['.', '${temp}'], write: ['.', '${temp}'] }, fileDialog: true };
const REFUSED = { name: 'LimitException', code: 'ERR_LIMIT', message: expect.stringContaining('limits.diskMb') };

/** Each way is given a folder and a size `n`, and adds `n` bytes. `old` is a file of one block that the plugin did not write. */
const WAYS = {
  writeFile: 'fs.writeFileSync(`${d}/new`, bytes(n))',
  'writeFile over a file': 'fs.writeFileSync(`${d}/old`, bytes(4096 + n))',
  'writeFile with flush': 'fs.writeFileSync(`${d}/new`, bytes(n), { flush: true })',
  'writeFile with flush over a file': 'fs.writeFileSync(`${d}/old`, bytes(4096 + n), { flush: true })',
  'writeFile with r+': 'fs.writeFileSync(`${d}/old`, bytes(4096 + n), { flag: "r+" })',
  writeText: 'fileIO.writeText(`${d}/new`, "é".repeat(Math.ceil(n / 2)))',
  appendText: 'fileIO.appendText(`${d}/old`, "x".repeat(n))',
  'a descriptor that appends': 'using(`${d}/old`, "a", (fd) => fs.writeSync(fd, bytes(n), 0, n, 0))',
  'a descriptor moved by a read': 'using(`${d}/old`, "r+", (fd) => fs.readFileSync(fd) && fs.writeSync(fd, bytes(n)))',
  writev: 'using(`${d}/old`, "a", (fd) => fs.writevSync(fd, [bytes(1), bytes(n - 1)]))',
  'a write past the end': 'using(`${d}/old`, "r+", (fd) => fs.writeSync(fd, "x", 4095 + n))',
  'a FileHandle': 'fs.promises.open(`${d}/old`, "a").then((h) => h.appendFile(bytes(n)).finally(() => h.close()))',
  'a stream': 'pipeline([bytes(n)], fs.createWriteStream(`${d}/old`, { flags: "a" }))',
  truncate: 'fs.truncateSync(`${d}/old`, 4096 + n)',
  ftruncate: 'using(`${d}/old`, "r+", (fd) => fs.ftruncateSync(fd, 4096 + n))',
  copyFile: 'fs.copyFileSync(`sizes/${n}`, `${d}/new`)',
  'copyFile over a file': 'fs.copyFileSync(`sizes/${4096 + n}`, `${d}/old`)',
  cp: 'fs.cpSync(`sizes/${n}`, `${d}/new`)',
  'a Save dialog': 'ui.saveFile().then((file) => file.writeBytes(bytes(4096 + n)).finally(() => file.close()))',
};

/** Each of these costs a block. */
const NAMES = {
  'an empty file': 'fs.writeFileSync(`${d}/new`, "")',
  'an open that creates': 'using(`${d}/new`, "wx", () => {})',
  'a read that creates': 'fs.readFileSync(`${d}/new`, { flag: "a+" })',
  mkdir: 'fs.mkdirSync(`${d}/new`)',
  'a recursive mkdir': 'fileIO.mkdir(`${d}/new`)',
  mkdtemp: 'fs.mkdtempSync(`${d}/new`)',
  'a new file in a Save dialog': 'ui.saveFile().then((file) => file.close())',
};

const CODE = `import fs from 'node:fs';
  import { pipeline } from 'node:stream/promises';
  import { fileIO, ui } from 'plugward/plugin';
  const bytes = (n) => Buffer.alloc(n, 120);
  const using = (path, flags, use) => { const fd = fs.openSync(path, flags); try { use(fd); } finally { fs.closeSync(fd); } };
  const ways = { ${Object.entries({ ...WAYS, ...NAMES }).map(([name, code]) => `'${name}': (d, n) => ${code}`)} };
  export const way = async (name, d, n) => void (await ways[name](d, n));
  export const run = (name, ...args) => fs[name + 'Sync'](...args);
  export const write = (path, n, flag) => fs.writeFileSync(path, bytes(n), { flag });
  export const grow = (path, n) => using(path, 'a', (fd) => fs.ftruncateSync(fd, n));
  export const stream = (path, n) => pipeline([bytes(n)], fs.createWriteStream(path));
  export const spin = () => { for (;;); };
  const steps = {
    write: (a, b, n) => fs.promises.writeFile(a, bytes(n)),
    append: (a, b, n) => fs.promises.appendFile(a, bytes(n)),
    at: (a, b, n) => fs.promises.open(a, 'r+').then((h) => h.write('x', n).finally(() => h.close())),
    truncate: (a, b, n) => fs.promises.truncate(a, n),
    stream: (a, b, n) => stream(a, n),
    copy: (a, b) => fs.promises.copyFile(a, b),
    rename: (a, b) => fs.promises.rename(a, b),
    mkdir: (a) => fs.promises.mkdir(a, { recursive: true }),
    remove: (a) => fs.promises.rm(a, { recursive: true }),
  };
  export const together = (list) =>
    Promise.all(list.map(([name, ...args]) => steps[name](...args).then(() => 'ok', (error) => error.code)));`;

const ui = new ScriptedUi();
const app = tempDir(Object.fromEntries([0, 1, BLOCK, BLOCK + 1].map((n) => [`sizes/${MB + n}`, 'x'.repeat(MB + n)])));
let host;
let domain;
let plugin;
let serial = 0;

const load = (limits, name = `p${++serial}`) => loadCode(domain, CODE, { name, grant: GRANT, limits });

beforeAll(async () => {
  host = await testHost({ appBase: app, ui });
  domain = await host.createDomain('disk');
  plugin = await load({ diskMb: 1 });
});

function folder() {
  const name = `d${++serial}`;
  mkdirSync(join(app, name));
  writeFileSync(join(app, name, 'old'), 'o'.repeat(BLOCK));
  return name;
}

const expectUntouched = (d) => {
  expect(readdirSync(join(app, d))).toEqual(['old']);
  expect(readFileSync(join(app, d, 'old'), 'utf8')).toBe('o'.repeat(BLOCK));
};

/** The blocks that are left, as a refusal gives them. */
async function room(who = plugin, path = 'probe') {
  const { message } = await rejection(who.call('run', 'copyFile', `sizes/${MB + 1}`, path));
  return Number(/with ([\d,]+) KB left/.exec(message)[1].replace(',', '')) / 4;
}

function blocksIn(path) {
  return readdirSync(path, { recursive: true })
    .map((name) => lstatSync(join(path, name)))
    .reduce((sum, stats) => sum + (stats.isFile() ? Math.max(1, Math.ceil(stats.size / BLOCK)) : 1), 0);
}

const clear = (path, who = plugin) => who.call('run', 'rm', path, { recursive: true, force: true });

test.each(Object.keys(WAYS))('%s: one byte too many changes nothing, and the whole limit fits', async (name) => {
  const d = folder();
  const attempt = (n) => {
    if (name.includes('dialog')) ui.answer(join(app, d, 'old'));
    return plugin.call('way', name, d, n);
  };
  await expect(attempt(MB + 1)).rejects.toMatchObject(REFUSED);
  expectUntouched(d);
  await attempt(MB);
  expect(blocksIn(join(app, d))).toBe(1 + MB / BLOCK);
  expect(await room()).toBe(0);
  await clear(d);
  expect(await room()).toBe(256);
});

test.each(Object.keys(NAMES))('%s costs a block', async (name) => {
  const d = folder();
  const attempt = () => {
    if (name.includes('dialog')) ui.answer(join(app, d, 'new'));
    return plugin.call('way', name, d);
  };
  await plugin.call('grow', 'filler', MB);
  await expect(attempt()).rejects.toMatchObject(REFUSED);
  expectUntouched(d);
  await plugin.call('grow', 'filler', MB - BLOCK);
  await attempt();
  expect(readdirSync(join(app, d))).toHaveLength(2);
  expect(await room()).toBe(0);
  await Promise.all([clear(d), clear('filler')]);
  expect(await room()).toBe(256);
});

test('with no room, what adds nothing still works, other errors stay, and no part of a path is made', async () => {
  const d = folder();
  await plugin.call('grow', 'filler', MB - BLOCK);
  await expect(plugin.call('run', 'mkdir', `${d}/a/b`, { recursive: true })).rejects.toMatchObject(REFUSED);
  expectUntouched(d);
  await plugin.call('grow', 'filler', MB);
  await plugin.call('write', `${d}/old`, BLOCK);
  await plugin.call('stream', `${d}/old`, BLOCK);
  await plugin.call('run', 'mkdir', d, { recursive: true });
  await plugin.call('run', 'rename', 'filler', `${d}/filler`);
  await expect(plugin.call('write', `${d}/old`, 0, 'wx')).rejects.toMatchObject({ code: 'EEXIST' });
  await expect(plugin.call('run', 'mkdir', d)).rejects.toMatchObject({ code: 'EEXIST' });
  await expect(plugin.call('write', `${d}/no/file`, 0)).rejects.toMatchObject({ code: 'ENOENT' });
  expect((await rejection(plugin.call('write', `${d}/new`, 5000))).message).toMatch(
    /^Plugin "p\d+" may add 1 MB to the disk: this needs 8 KB, with 0 KB left. Remove files that it wrote, or raise limits.diskMb \(--disk\).$/,
  );
  await clear(d);
});

test("removing or shrinking someone else's file gives nothing back", async () => {
  const [d, e] = [folder(), folder()];
  await plugin.call('grow', 'filler', MB - BLOCK);
  await plugin.call('write', `${d}/old`, BLOCK, 'a');
  await clear(e);
  expect(await room()).toBe(0);
  // The application adds a block after the plugin's, and that is the one cut off.
  writeFileSync(join(app, d, 'old'), Buffer.alloc(BLOCK), { flag: 'a' });
  await plugin.call('run', 'truncate', `${d}/old`, 2 * BLOCK);
  expect(await room()).toBe(0);
  await plugin.call('run', 'truncate', `${d}/old`, 0);
  expect(await room()).toBe(1);
  await plugin.call('run', 'rename', `${d}/old`, 'filler');
  expect(await room()).toBe(256);
  await clear('filler');
});

test.each(['r', 'r+'])('a file that is removed while open as %s counts until it is closed', async (flags) => {
  await plugin.call('grow', 'held', MB);
  const fd = await plugin.call('run', 'open', 'held', flags);
  await clear('held');
  expect(await room()).toBe(0);
  if (flags === 'r+') await expect(plugin.call('run', 'write', fd, 'x', MB)).rejects.toMatchObject(REFUSED);
  await plugin.call('run', 'close', fd);
  expect(await room()).toBe(256);
});

test('a Save dialog does not leave the old content behind an open descriptor', async () => {
  const d = folder();
  const save = () => {
    ui.answer(join(app, d, 'old'));
    return plugin.call('way', 'a Save dialog', d, MB);
  };
  const inode = () => statSync(join(app, d, 'old')).ino;
  const first = inode();
  await save();
  const second = inode();
  expect(second).not.toBe(first);
  const fd = await plugin.call('run', 'open', `${d}/old`, 'r');
  await save();
  expect(inode()).toBe(second);
  await plugin.call('run', 'close', fd);
  await clear(d);
  expect(await room()).toBe(256);
});

test.each([
  ['files of their own', (d, i) => ['write', `${d}/${i}`, '', MB / 4]],
  ['one file', (d) => ['append', `${d}/old`, '', MB / 4]],
])('of writes at once to %s, only those that fit are made', async (_, step) => {
  const d = folder();
  await plugin.call('grow', `${d}/filler`, MB / 2);
  const results = await plugin.call(
    'together',
    Array.from({ length: 12 }, (_, i) => step(d, i)),
  );
  expect(results.sort()).toEqual([...Array(10).fill('ERR_LIMIT'), 'ok', 'ok']);
  expect(blocksIn(join(app, d))).toBe(257);
  await clear(d);
});

test('the count outlasts a stop and a reload, but for what was left in the temporary folder', async () => {
  const d = folder();
  const one = await load({ diskMb: 1 });
  await one.call('write', `${d}/kept`, 10 * BLOCK);
  await one.call('write', '/.temp/lost', 20 * BLOCK);
  await one.call('run', 'mkdir', '/.temp/dir');
  await one.call('write', '/.temp/dir/moved', 40 * BLOCK);
  await one.call('run', 'rename', '/.temp/dir', `${d}/dir`);
  await one.call('write', `${d}/in`, 80 * BLOCK);
  await one.call('run', 'rename', `${d}/in`, '/.temp/in');
  expect(await room(one)).toBe(256 - 151);
  await expect(one.with({ timeoutMs: 30 }).call('spin')).rejects.toMatchObject({ code: 'ERR_TIMEOUT' });
  expect(await room(one)).toBe(256 - 51);
  await one.reload();
  expect(await room(one)).toBe(256 - 51);
  await clear(d, one);
  expect(await room(one)).toBe(256);
  await one.unload();
});

test('by default only the temporary folder is bounded, also against what is moved into it', async () => {
  const d = folder();
  const free = await load({});
  await free.call('grow', `${d}/big`, 256 * MB + 1);
  const error = await rejection(free.call('run', 'rename', d, '/.temp/d'));
  expect(error).toMatchObject(REFUSED);
  expect(error.message).toContain('may add 256 MB to its temporary folder');
  await free.call('grow', `${d}/big`, 256 * MB - 2 * BLOCK);
  const fd = await free.call('run', 'open', `${d}/big`, 'a');
  await free.call('run', 'rename', d, '/.temp/d');
  await expect(free.call('write', '/.temp/more', 0)).rejects.toMatchObject(REFUSED);
  await expect(free.call('run', 'write', fd, 'x')).rejects.toMatchObject(REFUSED);
  await free.call('run', 'rename', '/.temp/d', d);
  await free.call('run', 'write', fd, 'x');
  await free.call('grow', '/.temp/more', 256 * MB);
  await free.unload();

  const roomy = await load({ diskMb: 300 });
  await roomy.call('grow', '/.temp/more', 300 * MB);
  await roomy.unload();
});

test('a write through a library counts for each plugin in the chain', async () => {
  const d = folder();
  const library = await load({ diskMb: 2 }, 'library');
  const code = `import { link } from 'plugward/plugin';
    export const via = (name, ...args) => link('library')[name](...args);`;
  const manifest = { uses: { library: '*' } };
  const weak = await loadCode(domain, code, { name: 'weak', manifest, grant: GRANT, limits: { diskMb: 1 } });
  const strong = await loadCode(domain, code, { name: 'strong', manifest, grant: GRANT });
  await weak.call('via', 'write', `${d}/a`, MB);
  for (const path of [`${d}/b`, '/.temp/b']) {
    await expect(weak.call('via', 'write', path, 1)).rejects.toThrow('Plugin "weak" may add 1 MB');
  }
  expect(existsSync(join(app, d, 'b'))).toBe(false);
  await strong.call('via', 'write', `${d}/b`, MB);
  await expect(strong.call('via', 'write', `${d}/c`, 1)).rejects.toThrow('Plugin "library" may add 2 MB');
  // The room goes back to those who paid, whoever removes the file.
  await clear(`${d}/a`, library);
  await weak.call('via', 'write', `${d}/c`, MB);
});

test('an account keeps count of a bounded number of files', () => {
  const account = new DiskAccount({ name: 'many', limits: { diskMb: 100_000 } });
  account.add(MAX_EXTENTS - 1, MAX_EXTENTS - 1);
  account.expectRoom(1, 1);
  account.add(1, 1);
  account.expectRoom(1, 0);
  expect(() => account.expectRoom(1, 1)).toThrow('65,536 files and folders');
});

test('whatever is done, alone or at once, the count is what lies on the disk', async () => {
  const d = `d${++serial}`;
  mkdirSync(join(app, d));
  const paths = [d, '/.temp'].flatMap((root) => ['a', 'b', 'a/c'].map((name) => `${root}/${name}`));
  const path = fc.constantFrom(...paths);
  const kinds = ['write', 'write', 'append', 'at', 'truncate', 'stream', 'copy', 'rename', 'rename', 'mkdir', 'remove'];
  const size = fc.oneof(fc.constantFrom(0, BLOCK, BLOCK + 1, MB / 2, MB), fc.nat(MB / 2));
  const batch = fc.array(fc.tuple(fc.constantFrom(...kinds), path, path, size), { minLength: 1, maxLength: 5 });
  await plugin.call('run', 'readdir', '/.temp');
  const parent = join(host.dataDir, 'cache/temp');
  const temps = () => readdirSync(parent).map((name) => join(parent, name));
  await vi.waitFor(() => expect(temps().filter(blocksIn)).toEqual([]));
  const outcomes = new Set();
  for (const steps of fc.sample(batch, { seed: 18, numRuns: 120 })) {
    for (const outcome of await plugin.call('together', steps)) outcomes.add(outcome);
    const used = [join(app, d), ...temps()].reduce((sum, root) => sum + blocksIn(root), 0);
    expect(used).toBeLessThanOrEqual(256);
    expect(await room(), JSON.stringify(steps)).toBe(256 - used);
  }
  expect([...outcomes]).toEqual(expect.arrayContaining(['ok', 'ERR_LIMIT']));
});

test('--disk and --cpu set the limits', async () => {
  const cwd = tempDir({ 'p.ts': CODE, 'out/keep': '' });
  const run = (...args) => runCommand(['run', 'p.ts', ...args], { cwd });
  const full = await run('write', 'out/a', `${MB + 1}`, '--allow-write', 'out', '--disk', '1');
  const busy = await run('spin', '--cpu', '50');
  expect(full).toMatchObject({ code: 4, stderr: expect.stringContaining('may add 1 MB') });
  expect(busy).toMatchObject({ code: 4, stderr: expect.stringContaining('50 ms of CPU time') });
});
