import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { Specs } from '../../../../host/gate/specs.ts';
import { LimitException, SecurityException } from '../../../../host/index.ts';
import { PermissionSet } from '../../../../policy/permissions/permission-set.ts';
import { loadCode, tempDir, testHost } from '../../../support.ts';

const SOURCE = `
import fs from 'node:fs';
import { deny, fileIO } from 'plugward/plugin';

export const io = (name, ...args) => fileIO[name](...args);
export const sync = (name, ...args) => fs[name + 'Sync'](...args);
export const denying = (spec, name, ...args) => deny(spec, () => fileIO[name](...args));
export const streamed = (path) => fs.createReadStream(path).reduce((total, chunk) => total + chunk.length, 0);
export const streamedDenying = (spec, path) => deny(spec, () => streamed(path));
export const seen = (name, ...args) =>
  fileIO[name](...args).catch((error) => JSON.stringify({ ...error, message: error.message, stack: error.stack }));
export function onOpen(path, flags, name, ...args) {
  const fd = fs.openSync(path, flags);
  try {
    return fs[name + 'Sync'](fd, ...args);
  } finally {
    fs.closeSync(fd);
  }
}`;

const root = tempDir({
  'data/a.txt': 'a',
  'data/sub/b.txt': 'b',
  'data2/c.txt': 'c',
  'secret/key.txt': 'key',
  'secret/deep/d.txt': 'd',
  'work/tree/kept.txt': 'kept',
  'work/home/.keep': '',
  'drop/theirs.txt': 'theirs',
  'logs/app.log': 'old\n',
  'themed/plugward.json': JSON.stringify({ name: 'themed', version: '1.0.0', main: 'index.ts', assets: ['assets'] }),
  'themed/index.ts': SOURCE,
  'themed/assets/page.html': '<p>',
  'themed/notes.txt': 'private',
});
const at = (path) => join(root, path);
const text = (path) => readFileSync(at(path), 'utf8');
const refused = (call) => expect(call).rejects.toBeInstanceOf(SecurityException);
const fails = (call, code) => expect(call).rejects.toMatchObject({ code });
let host;
/** One process for the plugins that a single test needs. */
let others;
let plugin;

beforeAll(async () => {
  symlinkSync('../secret/key.txt', at('data/to-key'));
  symlinkSync('../secret/deep', at('data/to-deep'));
  symlinkSync('sub/b.txt', at('data/to-b'));
  symlinkSync('loop', at('data/loop'));
  symlinkSync('loop', at('secret/loop'));
  symlinkSync('../secret/planted', at('work/dangling'));
  host = await testHost({ appBase: root, dataDir: at('work/home/plugward') });
  const fileIO = { read: ['data', 'work'], write: ['work', 'drop', 'absent/out'], append: ['logs'] };
  others = await host.createDomain('others');
  plugin = await loadCode(host, SOURCE, { grant: { fileIO }, limits: { valueMb: 1 } });
});

describe('fileIO', () => {
  test('writes, reads, lists, moves and removes', async () => {
    await plugin.call('io', 'mkdir', 'work/x/y');
    await plugin.call('io', 'writeText', 'work/x/b.txt', 'żółw');
    await plugin.call('io', 'appendText', 'work/x/b.txt', '!');
    await plugin.call('io', 'writeBytes', 'work/x/a.bin', new Uint8Array([1, 2]));
    await plugin.call('io', 'rename', 'work/x/b.txt', 'work/x/y/c.txt');
    expect(text('work/x/y/c.txt')).toBe('żółw!');
    expect([...(await plugin.call('io', 'readBytes', 'work/x/a.bin'))]).toEqual([1, 2]);
    expect(await plugin.call('io', 'list', 'work/x')).toEqual(['a.bin', 'y']);
    expect(await plugin.call('io', 'stat', 'work/x/a.bin')).toMatchObject({
      size: 2,
      isFile: true,
      isDirectory: false,
    });
    await fails(plugin.call('io', 'remove', 'work/x'), 'ENOTEMPTY');
    await plugin.call('io', 'remove', 'work/x', { recursive: true });
    await fails(plugin.call('io', 'readText', 'work/x/a.bin'), 'ENOENT');
  });

  test.each([
    ['UTF-8', Buffer.from('\ufeffżółw')],
    ['UTF-16LE', Buffer.from('\ufeffżółw', 'utf16le')],
    ['UTF-16BE', Buffer.from('\ufeffżółw', 'utf16le').swap16()],
  ])('readText goes by the byte order mark of %s', async (_name, bytes) => {
    writeFileSync(at('work/marked.txt'), bytes);
    expect(await plugin.call('io', 'readText', 'work/marked.txt')).toBe('żółw');
  });
});

describe('a path is judged by where it leads', () => {
  test.each(['data/sub/b.txt', 'data/to-b', 'secret/../data/sub/b.txt', '/.app/data/sub/b.txt', at('data/sub/b.txt')])(
    'allowed (%#)',
    async (path) => expect(await plugin.call('io', 'readText', path)).toBe('b'),
  );

  test.each([
    'data2/c.txt',
    'data/../secret/key.txt',
    'data/to-key',
    'data/to-deep/d.txt',
    'data/to-deep/../key.txt',
    'data/no/../to-key',
  ])('%s is refused', async (path) => {
    await refused(plugin.call('io', 'readText', path));
    await refused(plugin.call('sync', 'readFile', path));
    await refused(plugin.call('streamed', path));
    await refused(plugin.call('sync', 'copyFile', path, 'work/stolen'));
    expect(await plugin.call('sync', 'exists', path)).toBe(false);
    expect(existsSync(at('work/stolen'))).toBe(false);
  });

  test('a dangling link creates nothing outside, and can itself be removed', async () => {
    await refused(plugin.call('io', 'writeText', 'work/dangling', 'x'));
    await refused(plugin.call('io', 'mkdir', 'work/dangling/sub'));
    expect(existsSync(at('secret/planted'))).toBe(false);
    await plugin.call('io', 'remove', 'work/dangling');
    expect(readdirSync(at('work'))).not.toContain('dangling');
  });

  test('a loop of links is an error inside the grant', () =>
    fails(plugin.call('io', 'readText', 'data/loop'), 'ELOOP'));

  test('missing parents outside the grant are not made', async () => {
    await refused(plugin.call('io', 'mkdir', 'absent/out/sub'));
    expect(existsSync(at('absent'))).toBe(false);
    mkdirSync(at('absent'));
    await plugin.call('io', 'mkdir', 'absent/out/sub');
  });

  test.each(['symlink', 'link'])('%s is refused by name', async (name) => {
    await expect(plugin.call('sync', name, 'secret/key.txt', 'work/made')).rejects.toThrow(`fs.${name}Sync`);
    expect(readdirSync(at('work'))).not.toContain('made');
  });
});

describe('what the plugin is shown', () => {
  test.each(['readText', 'stat', 'list', 'remove', 'mkdir'])('%s is refused alike whatever is there', async (name) => {
    const paths = ['secret/key.txt', 'secret/none', 'secret/deep', 'secret/key.txt/x', 'secret/no/such', 'secret/loop'];
    const seen = await Promise.all(
      paths.map(async (path) => (await plugin.call('seen', name, path)).replaceAll(path, 'PATH')),
    );
    expect(new Set(seen).size).toBe(1);
    expect(seen[0]).toContain('ERR_SECURITY');
    expect(seen[0]).not.toContain(root);
  });

  test('errors name neither host paths nor where a link leads', async () => {
    expect(await plugin.call('seen', 'readText', 'data/to-key')).not.toMatch(/secret|key\.txt/);
    const missing = await plugin.call('seen', 'rename', 'work/none', 'work/other');
    expect(JSON.parse(missing)).toMatchObject({ code: 'ENOENT', path: 'work/none', dest: 'work/other' });
    expect(missing).not.toMatch(new RegExp(`${root}|/proc`));
  });

  test("realpath and readlink answer in the plugin's terms", async () => {
    symlinkSync(at('data/a.txt'), at('data/absolute'));
    symlinkSync(tempDir(), at('data/far'));
    expect(await plugin.call('sync', 'realpath', 'data/to-b')).toBe('/.app/data/sub/b.txt');
    expect(await plugin.call('sync', 'realpath', at('data/to-b'))).toBe(at('data/sub/b.txt'));
    expect(await plugin.call('sync', 'readlink', 'data/to-b')).toBe('sub/b.txt');
    expect(await plugin.call('sync', 'readlink', 'data/absolute')).toBe('/.app/data/a.txt');
    await refused(plugin.call('sync', 'readlink', 'data/far'));
  });

  test('a host path outside appBase takes pathDiscovery', async () => {
    const far = tempDir();
    symlinkSync(far, at('data/elsewhere'));
    const reader = await loadCode(others, SOURCE, { grant: { fileIO: { read: [far] } } });
    const discoverer = await loadCode(others, SOURCE, { grant: { fileIO: { pathDiscovery: [far] } } });
    expect(await reader.call('sync', 'realpath', 'data/elsewhere')).toBe('/.app/data/elsewhere');
    expect(await discoverer.call('sync', 'realpath', 'data/elsewhere')).toBe(far);
  });
});

describe('each access gives only itself', () => {
  const CHANGES = [
    ['writeFile', 'x'],
    ['truncate'],
    ['unlink'],
    ['chmod', 0o777],
    ['utimes', 1, 1],
    ['rename', 'work/taken'],
  ];

  test.each([
    ['read', 'data/a.txt', 'r'],
    ['append', 'logs/app.log', 'a'],
  ])('%s does not change what a file holds', async (_access, path, flags) => {
    const before = statSync(at(path));
    for (const [name, ...args] of CHANGES) await refused(plugin.call('sync', name, path, ...args));
    for (const open of ['r+', 'w', 0o1000, 0o3001]) await refused(plugin.call('sync', 'open', path, open));
    await refused(plugin.call('sync', 'readFile', path, { flag: 'w+' }));
    for (const [name, ...args] of [['ftruncate'], ['fchmod', 0o777], ['futimes', 1, 1]]) {
      await refused(plugin.call('onOpen', path, flags, name, ...args));
    }
    expect(statSync(at(path))).toMatchObject({ size: before.size, mode: before.mode, mtimeMs: before.mtimeMs });
  });

  test('append adds to the end whatever the position, and does not read', async () => {
    await plugin.call('onOpen', 'logs/app.log', 'a', 'write', 'new\n', 0);
    expect(text('logs/app.log')).toBe('old\nnew\n');
    await refused(plugin.call('sync', 'open', 'logs/app.log', 'a+'));
    await fails(plugin.call('onOpen', 'logs/app.log', 'a', 'readFile'), 'EBADF');
  });

  test('write replaces a file by rename, but cannot move one to where it is readable', async () => {
    expect(await plugin.call('sync', 'exists', 'drop')).toBe(true);
    await plugin.call('io', 'writeText', 'drop/new.tmp', 'new');
    await plugin.call('io', 'rename', 'drop/new.tmp', 'drop/new.txt');
    expect(text('drop/new.txt')).toBe('new');
    await refused(plugin.call('io', 'rename', 'drop/theirs.txt', 'work/mine.txt'));
    await refused(
      plugin.call('denying', { fileIO: { read: ['work/tree/kept.txt'] } }, 'rename', 'work/tree', 'work/moved'),
    );
    expect([text('drop/theirs.txt'), text('work/tree/kept.txt')]).toEqual(['theirs', 'kept']);
  });

  test('no file gets a set-user-id bit', async () => {
    await plugin.call('sync', 'writeFile', 'work/tool', '', { mode: 0o4700 });
    expect(statSync(at('work/tool')).mode & 0o7777).toBe(0o700);
    await plugin.call('sync', 'chmod', 'work/tool', 0o6755);
    expect(statSync(at('work/tool')).mode & 0o7777).toBe(0o755);
  });

  test('a deny below a folder stops what takes the tree, and nothing else', async () => {
    const below = { fileIO: { read: ['work/tree/kept.txt'], write: ['work/tree/kept.txt'] } };
    expect(await plugin.call('denying', below, 'list', 'work/tree')).toEqual(['kept.txt']);
    await refused(plugin.call('denying', below, 'remove', 'work/tree', { recursive: true }));
    await refused(plugin.call('denying', below, 'rename', 'work/tree', 'work/moved'));
    await refused(plugin.call('streamedDenying', below, 'work/tree/kept.txt'));
    expect(await plugin.call('streamed', 'work/tree/kept.txt')).toBe(4);
  });
});

describe('the host is not held up', () => {
  test('a pipe is refused at once, more often than there are threads', async () => {
    execFileSync('mkfifo', [at('work/pipe')]);
    const calls = Array.from({ length: 8 }, () => [['readText'], ['writeText', 'x'], ['list']]).flat();
    const seen = await Promise.all(calls.map(([name, ...args]) => plugin.call('seen', name, 'work/pipe', ...args)));
    expect(new Set(seen.map((error) => JSON.parse(error).code))).toEqual(new Set(['EINVAL', 'ENOTDIR']));
  });

  test('a file past valueMb is refused whole, and can be streamed', async () => {
    writeFileSync(at('work/big'), '');
    truncateSync(at('work/big'), 2 ** 33);
    await expect(plugin.call('io', 'readBytes', 'work/big')).rejects.toBeInstanceOf(LimitException);
    truncateSync(at('work/big'), 3_000_000);
    await expect(plugin.call('sync', 'readFile', 'work/big')).rejects.toThrow(/work\/big.*valueMb.*createReadStream/);
    expect(await plugin.call('streamed', 'work/big')).toBe(3_000_000);
  });
});

describe("Plugward's own data", () => {
  test('is out of reach of a grant on its parent, and is never changed', async () => {
    const source = `${SOURCE}; import { isolatedStorage } from 'plugward/plugin';
      export const keep = async () => (await isolatedStorage.open()).writeText('a', 'kept');`;
    const trusted = await loadCode(others, source, { grant: 'FullTrust' });
    await trusted.call('keep');
    const stored = readdirSync(at('work/home'), { recursive: true }).map((name) => `work/home/${name}`);
    const file = stored.find((path) => path.includes('plugward/') && statSync(at(path)).isFile());
    await refused(plugin.call('io', 'readBytes', file));
    await refused(plugin.call('sync', 'copyFile', file, 'work/copied'));
    expect((await trusted.call('io', 'stat', file)).isFile).toBe(true);
    for (const one of [plugin, trusted]) {
      await refused(one.call('io', 'appendText', file, 'x'));
      await refused(one.call('io', 'remove', file));
      await refused(one.call('io', 'rename', 'work/home', 'work/away'));
      await refused(one.call('io', 'remove', 'work/home', { recursive: true }));
      await one.call('io', 'writeText', 'work/home/.keep', 'beside it');
    }
    expect(stored.filter((path) => !existsSync(at(path)))).toEqual([]);
  });

  test.runIf(process.platform === 'linux')("a process's files under /proc take full trust", async () => {
    const reader = await loadCode(others, SOURCE, { grant: { fileIO: true } });
    await refused(reader.call('io', 'readText', '/proc/self/status'));
    expect(await reader.call('io', 'readText', '/proc/version')).toContain('Linux');
  });
});

test('a plugin reads its assets with no permission, and nothing beside them', async () => {
  const themed = await others.load('themed', { grant: {} });
  symlinkSync('../notes.txt', at('themed/assets/link'));
  expect(await themed.call('io', 'readText', '${plugin}/assets/page.html')).toBe('<p>');
  expect(await themed.call('sync', 'readdir', '/.plugin/assets')).toEqual(['page.html']);
  expect(await themed.call('io', 'list', '${plugin}')).toEqual(['assets']);
  await refused(themed.call('io', 'list', 'themed/assets'));
  expect(await themed.call('sync', 'realpath', '${plugin}/assets/page.html')).toBe('/.plugin/assets/page.html');
  for (const path of ['notes.txt', 'assets/link', 'assets/../notes.txt'])
    await refused(themed.call('io', 'readText', `/.plugin/${path}`));
  await refused(themed.call('io', 'writeText', '/.plugin/assets/page.html', 'x'));
  expect(text('themed/assets/page.html')).toBe('<p>');
});

test('a path through a file fails as it does in Node', async () => {
  for (const name of ['stat', 'lstat', 'readFile']) await fails(plugin.call('sync', name, 'data/a.txt/x'), 'ENOTDIR');
});

describe('moving a link', () => {
  const withLinks = (folder, links) => {
    mkdirSync(at(`work/${folder}/bin`), { recursive: true });
    for (const [name, target] of Object.entries(links)) symlinkSync(target, at(`work/${folder}/${name}`));
    return `work/${folder}`;
  };

  test('cannot carry a grant elsewhere at the next load', async () => {
    symlinkSync(at('secret'), at('work/to-secret'));
    const grant = { fileIO: { read: ['work', 'reports'], write: ['work', 'reports'] } };
    const mover = await loadCode(others, SOURCE, { grant });
    await expect(mover.call('io', 'rename', 'work/to-secret', 'reports')).rejects.toThrow(/is a link.*"fileIO":true/);
    await fails((await loadCode(others, SOURCE, { grant })).call('io', 'readText', 'reports/key.txt'), 'ENOENT');
    const trusted = await loadCode(others, SOURCE, { grant: { fileIO: true } });
    await trusted.call('io', 'rename', 'work/to-secret', 'work/renamed');
    expect(text('work/renamed/key.txt')).toBe('key');
  });

  test.each([
    ['absolute', { 'bin/x': at('secret') }],
    ['climbing', { 'bin/x': '../../tree' }],
    ['chained', { 'bin/up': '..', x: 'bin/up/..' }],
  ])('is refused inside a folder, if it leads out: %s', async (name, links) => {
    await refused(plugin.call('io', 'rename', withLinks(name, links), 'work/carried'));
    expect(existsSync(at('work/carried'))).toBe(false);
  });

  test('is allowed inside a folder that it stays in', async () => {
    await plugin.call('io', 'rename', withLinks('inner', { 'bin/x': '../tool.js', y: './bin' }), 'work/inner2');
    expect(readdirSync(at('work/inner2/y'))).toEqual(['x']);
  });
});

test.runIf(process.platform === 'linux')('where case counts, another spelling is another file', async () => {
  await plugin.call('io', 'mkdir', 'work/home/PLUGWARD');
  await plugin.call('denying', { fileIO: { write: ['work/home/a'] } }, 'writeText', 'work/home/A', 'other');
  expect(text('work/home/A')).toBe('other');
  mkdirSync(at('DROP'));
  await refused(plugin.call('io', 'writeText', 'DROP/a', 'x'));
  expect(readdirSync(at('DROP'))).toEqual([]);
});

test('a name that starts with two dots is shown below appBase like any other', () => {
  const set = PermissionSet.from({ fileIO: { read: [at('..foo'), join(root, '../foo')] } });
  expect(new Specs(root, {}).shown(set).fileIO.read.toSorted()).toEqual(['..foo', join(root, '../foo')]);
});
