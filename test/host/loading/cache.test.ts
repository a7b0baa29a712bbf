import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { link, loaderIn, tree, write } from '../bundling/harness.ts';

const files = {
  'v1/index.js': 'exports.a = [require("./b"), require("dep"), require("./late/" + exports.n)]',
  'v1/b.js': 'module.exports = 1',
  'v1/late/a.js': '',
  'v1/a.txt': '1',
  'v2/index.js': '',
  'node_modules/dep/index.js': 'module.exports = 1',
  p: link('v1'),
};

test('loads of an unchanged plugin, at once or later, give one object', async () => {
  const loader = loaderIn(tree(files));
  const [first, second] = await Promise.all([loader.load('p'), loader.load('p')]);
  expect(second).toBe(first);
  expect(await loader.load('p')).toBe(first);
});

test.each([
  ['a source of the same size', { 'v1/b.js': 'module.exports = 2' }],
  ['a dependency', { 'node_modules/dep/index.js': 'module.exports = 2' }],
  ['a new file that resolves first', { 'v1/b.ts': 'module.exports = 2' }],
  ['a new package that is nearer', { 'v1/node_modules/dep/index.js': '' }],
  ['a new match of a computed path', { 'v1/late/b.js': 'module.exports = 2' }],
  ['a new manifest', { 'v1/plugward.json': { permissions: { minimum: {} } } }],
  ['an asset', { 'v1/a.txt': '2' }],
  ['a new asset', { 'v1/b.txt': '' }],
  ['where a link leads', { p: link('v2') }],
])('a change of %s is seen at once', async (_, change) => {
  const app = tree(files);
  const loader = loaderIn(app);
  const before = await loader.load('p');
  if (change.p) rmSync(join(app, 'p'));
  write(app, change);
  expect((await loader.load('p')).hash).not.toBe(before.hash);
});

test('a change of a named set is seen', async () => {
  let set = PermissionSet.empty;
  const app = tree({ 'index.js': '', 'plugward.json': { permissions: { minimum: 'Ours' } } });
  const loader = loaderIn(app, { namedSets: () => set });
  await loader.load('.');
  set = PermissionSet.unrestricted;
  expect((await loader.load('.')).manifest.request.minimum.isUnrestricted).toBe(true);
});
