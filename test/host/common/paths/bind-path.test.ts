import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bindPath } from '../../../../host/common/paths/bind-path.ts';
import { realPath } from '../../../../host/common/paths/real-path.ts';
import { tempDir } from '../../../support.ts';

const root = tempDir({ 'app/data/a.txt': '', 'app/plugin/own/b.txt': '', 'far/deep/c.txt': '' });
const roots = { appBase: join(root, 'app'), pluginFolder: join(root, 'app/plugin') };
symlinkSync('../../far/deep', join(root, 'app/data/out'));
symlinkSync(join(root, 'far/not-yet'), join(root, 'app/data/dangling'));
symlinkSync('dangling', join(root, 'app/data/twice'));
symlinkSync('loop', join(root, 'app/data/loop'));
symlinkSync(join(root, 'far'), join(root, 'app/plugin/escape'));
symlinkSync('own', join(root, 'app/plugin/inner'));

test.each([
  ['.', 'app'],
  ['data//./a.txt', 'app/data/a.txt'],
  ['data/new/newer/', 'app/data/new/newer'],
  ['data/out/c.txt', 'far/deep/c.txt'],
  ['data/out/../x', 'far/x'],
  ['data/none/../out/new', 'far/deep/new'],
  ['data/a.txt/../out', 'far/deep'],
  ['data/dangling', 'far/not-yet'],
  ['data/twice/below', 'far/not-yet/below'],
  ['data/loop/../a.txt', 'app/data/loop'],
  ['data/\ud800', 'app/data/\ufffd'],
])('%j leads to %s', async (spelled, expected) => {
  expect(bindPath(spelled, roots)).toBe(join(root, expected));
  expect(await realPath(`${roots.appBase}/${Buffer.from(spelled)}`)).toBe(join(root, expected));
});

test.each([
  ['${plugin}', 'app/plugin'],
  ['/.plugin/inner/b.txt', 'app/plugin/own/b.txt'],
  ['/.app/data', 'app/data'],
  ['$AppDir$\\data\\sub', 'app/data/sub'],
  ['${plugin}x', 'app/${plugin}x'],
])('the root in %s is known', (spelled, expected) => {
  expect(bindPath(spelled, roots)).toBe(join(root, expected));
});

test.each(['${plugin}/escape/deep', 'plugin/escape/deep'])(
  "a plugin's own link does not carry the grant %s away",
  (spelled) => {
    expect(bindPath(spelled, roots)).toBe(join(root, 'app/plugin/escape/deep'));
    expect(bindPath(spelled, roots, 'check')).toBe(join(root, 'far/deep'));
  },
);

test("a lone plugin in appBase does not make the application's links its own", () => {
  const lone = { appBase: roots.appBase, pluginFolder: roots.appBase };
  expect(bindPath('data/out', lone)).toBe(join(root, 'far/deep'));
  expect(bindPath('${plugin}/data/out', lone)).toBe(join(root, 'app/data/out'));
});

test('Windows paths are kept as they are', () => {
  for (const path of ['C:\\Data', '\\\\server\\share']) expect(bindPath(path, roots)).toBe(path);
});

test.each(['a\0b', 'x'.repeat(4097), 'a/'.repeat(129)])('what is no path is refused (%#)', (spelled) => {
  expect(() => bindPath(spelled, roots)).toThrow(/is not a path/);
});
