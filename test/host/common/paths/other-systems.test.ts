// The rules of Windows and macOS, run on their text: node:path is Windows', and the disk is a stand-in.
import { afterAll, expect, test, vi } from 'vitest';
import { userFolders } from '../../../../host/common/data-dir.ts';
import { bindPath } from '../../../../host/common/paths/bind-path.ts';
import { isOnUnknownShare, isWindowsAlias } from '../../../../host/common/paths/windows.ts';
import { isWithin } from '../../../../host/common/paths/within.ts';
import { PermissionSet } from '../../../../policy/permissions/permission-set.ts';

const { platform, lookedAt } = vi.hoisted(() => {
  const { platform } = process;
  Object.defineProperty(process, 'platform', { value: 'win32' });
  return { platform, lookedAt: [] as string[] };
});
afterAll(() => Object.defineProperty(process, 'platform', { value: platform }));

vi.mock('node:path', async (original) => ({ ...(await original()).win32, posix: (await original()).posix }));
vi.mock('../../../../host/common/paths/real-path.ts', () => {
  const look = (path) => lookedAt.push(path) && path;
  return { realPathSync: look, realPathKeepingLinksIn: look };
});

test.for([
  ...['a.txt:stream', 'C:\\a::$DATA', 'secret.', 'secret \\key', 'NUL', 'out/con.txt', 'out\\COM1', 'lpt¹ .log'],
  ...['\\\\.\\pipe\\x', '//./PhysicalDrive0', '\\\\?\\UNC\\server\\share', '\\??\\GLOBALROOT'],
])('Windows takes %s for something else', (path) => expect(isWindowsAlias(path)).toBe(true));

test.for(['C:\\data\\a.txt', 'c:/data', '..\\a', './.env', 'console.log', 'null', 'com10', '\\\\server\\share\\a'])(
  'Windows takes %s as it is',
  (path) => expect(isWindowsAlias(path)).toBe(false),
);

test.for([
  ['C:\\Data', 'c:/DATA/a.txt', true],
  ['C:\\', 'C:\\a', true],
  ['C:\\data', 'C:\\database', false],
  ['C:\\data', 'D:\\data', false],
  ['C:\\data', 'C:\\data\\..\\secret', false],
  ['\\\\server\\share', '\\\\SERVER\\Share\\a', true],
  ['\\\\server\\share', '\\\\server\\other', false],
])('on Windows a grant of %s covers %s: %s', ([granted, asked, covers]) => {
  const read = (path) => PermissionSet.from({ fileIO: { read: [path] } });
  expect(read(asked).isSubsetOf(read(granted))).toBe(covers);
});

test('a folder holds what is below it, and a drive all that is on it', () => {
  expect([isWithin('C:\\a\\b', 'C:\\a'), isWithin('C:\\ab', 'C:\\a'), isWithin('C:\\a', 'C:\\')]).toEqual([
    true,
    false,
    true,
  ]);
});

const roots = { appBase: '\\\\files\\apps\\one', pluginFolder: 'C:\\plugins\\p' };

test.for([
  ['data/../logs', '\\\\files\\apps\\one\\logs'],
  ['$AppDir$\\App_Data', '\\\\files\\apps\\one\\App_Data'],
  ['${plugin}/assets', 'C:\\plugins\\p\\assets'],
  ['D:/shared', 'D:\\shared'],
])('%s is looked up as %s', ([spelled, path]) => {
  expect([bindPath(spelled, roots, 'check'), lookedAt.at(-1)]).toEqual([path, path]);
});

test('a share that only a plugin names is not looked at', () => {
  lookedAt.length = 0;
  expect(bindPath('//elsewhere/share/a', roots, 'check')).toBe('\\\\elsewhere\\share\\a');
  expect(lookedAt).toEqual([]);
  expect(isOnUnknownShare('\\\\FILES\\Apps\\two', [roots.appBase])).toBe(false);
  expect(isOnUnknownShare('\\\\files\\apps2', [roots.appBase])).toBe(true);
});

test.for([
  ['linux', {}, '/home/a', '/home/a/.local/share/plugward', '/home/a/.cache/plugward'],
  ['linux', { XDG_DATA_HOME: '/d', XDG_CACHE_HOME: '/c' }, '/home/a', '/d/plugward', '/c/plugward'],
  ['darwin', {}, '/Users/a', '/Users/a/Library/Application Support/plugward', '/Users/a/Library/Caches/plugward'],
  ['win32', {}, 'C:\\a', 'C:\\a\\AppData\\Local\\plugward\\Data', 'C:\\a\\AppData\\Local\\plugward\\Cache'],
  ['win32', { LOCALAPPDATA: 'D:\\l' }, 'C:\\a', 'D:\\l\\plugward\\Data', 'D:\\l\\plugward\\Cache'],
])("the user's folders on %s with %o", ([system, env, home, data, cache]) => {
  expect(userFolders(system, env, home)).toEqual({ data, cache });
});
