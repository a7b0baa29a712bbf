import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { MAX_CHANGES, MAX_FOLDERS } from '../../../../host/capabilities/files/watcher.ts';
import { LimitException, PolicyLevel, SecurityException } from '../../../../host/index.ts';
import { loadCode, tempDir, testHost } from '../../../support.ts';

const SOURCE = `
import fs from 'node:fs';
import { deny } from 'plugward/plugin';

let seen = [];
const watchers = [];
export function watch(path, options) {
  watchers.push(fs.watch(path, options, (_type, name) => seen.push(name)).on('error', ({ code }) => seen.push(code)));
}
export const watchDenying = (path, denied) => deny({ fileIO: { read: [denied] } }, () => watch(path, { recursive: true }));
export const watchFile = (path) => void fs.watchFile(path, () => {});
export const names = () => seen;
export function reset() {
  for (const watcher of watchers.splice(0)) watcher.close();
  seen = [];
}
export const sync = (name, ...args) => fs[name + 'Sync'](...args);
export const stat = (path) => ({ ...fs.statSync(path), isFolder: fs.statSync(path).isDirectory() });
export function codes(folder, ...paths) {
  if (folder) fs.statSync(folder);
  return paths.map((path) => { try { return fs.readFileSync(path, 'utf8'); } catch ({ name, code }) { return name + ' ' + code; } });
}
export const denying = (denied, name, ...args) => deny({ fileIO: { read: [denied] } }, () => sync(name, ...args));`;

const root = tempDir({ 'in/open/a': '', 'in/closed/b': '', 'out/c': '', 'far/down/here/d': '', 'far/beside/e': '' });
const at = (path) => join(root, path);
const touch = (...paths) => paths.map((path) => writeFileSync(at(path), 'x'));
symlinkSync(at('out'), at('in/link'));
mkdirSync(at('in/data'));
const host = await testHost({ appBase: root, dataDir: at('in/data') });
const plugin = await loadCode(host, SOURCE, { grant: { fileIO: { read: ['in', 'far/down/here', 'none/yet'] } } });
const refused = (call) => expect(call).rejects.toBeInstanceOf(SecurityException);

/** Closes the watchers once `last` has been reported, and gives all that was. */
async function seenUntil(last, by = plugin) {
  await vi.waitFor(async () => expect(await by.call('names')).toContain(last), { timeout: 10_000 });
  const names = await by.call('names');
  await by.call('reset');
  return [...new Set(names)].sort();
}

test('watching takes the permission to read', async () => {
  for (const path of ['out', 'out/none', 'in/link', '.', 'far']) await refused(plugin.call('watch', path));
  await refused(plugin.call('watchFile', 'out/c'));
  await expect(plugin.call('watch', 'in/none')).rejects.toMatchObject({ code: 'ENOENT', path: 'in/none' });
});

test("a watcher names nothing that is denied, behind a link or Plugward's own", async () => {
  await plugin.call('watchDenying', 'in', 'in/closed');
  touch('in/closed/x', 'out/x', 'in/data/x', 'in/open/x');
  expect(await seenUntil('open/x')).toEqual(['open/x']);
  await plugin.call('watchDenying', 'in', 'in/open/hidden');
  touch('in/open/hidden', 'in/closed/x');
  expect(await seenUntil('closed/x')).toEqual(['closed/x']);
});

test('a watched file shows nothing of its neighbours', async () => {
  await plugin.call('watch', 'in/open/a');
  touch('in/open/x', 'in/open/a');
  expect(await seenUntil('a')).toEqual(['a']);
});

test('a folder that is moved out of the grant is watched no longer', async () => {
  mkdirSync(at('in/leaving/sub'), { recursive: true });
  await plugin.call('watch', 'in/leaving/sub');
  renameSync(at('in/leaving'), at('out/left'));
  touch('out/left/sub/secret');
  expect(await seenUntil('sub')).toEqual(['sub']);
});

test('a new tree is followed', async () => {
  await plugin.call('watch', 'in/open', { recursive: true });
  mkdirSync(at('in/open/p/q'), { recursive: true });
  touch('in/open/p/q/r');
  expect(await seenUntil('p/q/r')).toEqual(['p', 'p/q', 'p/q/r']);
});

test('changes and folders are bounded', async () => {
  mkdirSync(at('in/many'));
  await plugin.call('watch', 'in/many');
  for (let count = 0; count < MAX_FOLDERS; count++) mkdirSync(at(`in/many/${count}`));
  expect(await seenUntil(null)).toHaveLength(MAX_CHANGES + 1);
  await expect(plugin.call('watch', 'in/many', { recursive: true })).rejects.toBeInstanceOf(LimitException);
  await plugin.call('watch', 'in/open', { recursive: true });
  await plugin.call('reset');
});

test('many watchers leave room for other file operations', async () => {
  for (let count = 0; count < 10; count++) await plugin.call('watch', 'in/closed');
  expect(await plugin.call('sync', 'readFile', 'in/closed/b', 'utf8')).toBe('');
  await plugin.call('reset');
});

test('a watcher closes when its permission is withdrawn', async () => {
  const level = (grant) => PolicyLevel.from({ root: { condition: 'all', grant } });
  const own = await testHost({
    appBase: root,
    policy: { machine: level({ security: ['Execution'], fileIO: { read: ['in'] } }) },
  });
  const watching = await loadCode(own, SOURCE);
  await watching.call('watch', 'in/open');
  await own.policy.update(() => level('Execution'), { level: 'machine' });
  touch('in/open/late');
  expect(await seenUntil('EBADF', watching)).toEqual(['EBADF']);
});

test('glob finds only what a listing would, and says when its start is refused', async () => {
  expect(await plugin.call('sync', 'glob', 'in/*/[bc]')).toEqual(['in/closed/b']);
  expect(await plugin.call('denying', 'in/closed', 'glob', 'in/{*/b,*/a}')).toEqual(['in/open/a']);
  for (const pattern of ['out/*', 'out/c', '**', 'in/../out/*']) await refused(plugin.call('sync', 'glob', pattern));
});

test('the working folder and the parents of a grant show that they are folders, and no more', async () => {
  for (const path of ['.', '/.app', '/', 'far', 'far/down']) {
    expect(await plugin.call('stat', path)).toMatchObject({ isFolder: true, ino: 0, size: 0, mtimeMs: 0, nlink: 1 });
    expect(await plugin.call('sync', 'exists', path)).toBe(true);
    await refused(plugin.call('sync', 'readdir', path));
  }
  expect(await plugin.call('sync', 'realpath', '.')).toBe('/.app');
  expect((await plugin.call('stat', 'far/down/here')).ino).toBeGreaterThan(0);
  await expect(plugin.call('stat', 'none')).rejects.toMatchObject({ code: 'ENOENT' });
  touch('none');
  for (const path of ['far/beside', 'far/none', 'out', 'none']) await refused(plugin.call('stat', path));
  await refused(plugin.call('denying', 'far/down/here', 'stat', 'far'));
});

test('a config loader that has seen a bare folder is refused there with EACCES', async () => {
  const grant = { fileIO: { read: ['far/down/here'] } };
  const loader = await loadCode(await testHost({ appBase: root }), SOURCE, { grant });
  const paths = ['out/c', 'missing.json', 'far/beside/e', 'far/down/here/d'];
  const [usual, skipped] = ['SecurityException ERR_SECURITY', 'SecurityException EACCES'];
  expect(await loader.call('codes', '', ...paths)).toEqual([usual, usual, usual, '']);
  expect(await loader.call('codes', '.', ...paths)).toEqual([skipped, skipped, usual, '']);
  await expect(loader.call('sync', 'readFile', 'out/c')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
});
