import { chmodSync, copyFileSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { compileApart, prepareApart } from '../../../host/bundling/bundler/pool.ts';
import { DISK_CACHE_LIMITS, DiskCache } from '../../../host/loading/disk-cache.ts';
import { pack } from '../../../host/packages/pack.ts';
import { evaluate, failureOf, loaderIn, tree, write } from '../bundling/harness.ts';

vi.mock('../../../host/bundling/bundler/pool.ts', { spy: true });
beforeEach(() => void vi.clearAllMocks());
const bundlerJobs = () => compileApart.mock.calls.length + prepareApart.mock.calls.length;

const entriesIn = (dataDir) => {
  const folder = join(dataDir, 'cache/bundles-1');
  return readdirSync(folder).map((name) => join(folder, name));
};

/** As a new process would: nothing is in its memory. */
async function loadAfresh(app, source = 'p') {
  const loader = loaderIn(app);
  return loader.load(source).finally(() => loader.close());
}

const files = {
  'p/index.js': 'exports.main = () => [require("./b"), require("dep")]',
  'p/b.js': 'module.exports = 1',
  'p/a.txt': '1',
  'node_modules/dep/index.js': 'module.exports = 1',
};

describe('a bundle', () => {
  test('comes from the disk, with no bundler, as it was made', async () => {
    const app = tree(files);
    const first = await loadAfresh(app);
    const second = await loadAfresh(app);
    expect(bundlerJobs()).toBe(1);
    expect({ ...second, locate: 0, compact: 0 }).toEqual({ ...first, locate: 0, compact: 0 });
    const line = second.code.split('\n').findIndex((text) => text.includes('.main =')) + 1;
    expect(second.locate(line, 12)).toMatchObject({ file: 'index.js', line: 1 });
  });

  test.each([
    ['a source of the same size', { 'p/b.js': 'module.exports = 2' }],
    ['a new package that is nearer', { 'p/node_modules/dep/index.js': '' }],
    ['a new manifest', { 'p/plugward.json': { permissions: { minimum: {} } } }],
    ['an asset', { 'p/a.txt': '2' }],
  ])('is made again after a change of %s', async (_, change) => {
    const app = tree(files);
    const before = await loadAfresh(app);
    write(app, change);
    expect((await loadAfresh(app)).hash).not.toBe(before.hash);
  });

  test('of a package needs no bundler either, and the package is still verified', async () => {
    const app = tree(files);
    const bytes = Buffer.from((await pack(join(app, 'p'))).bytes);
    const { hash } = await loadAfresh(write(app, { 'a.plugin': bytes }), 'a.plugin');
    vi.clearAllMocks();
    expect([(await loadAfresh(app, 'a.plugin')).hash, bundlerJobs()]).toEqual([hash, 0]);
    bytes[100] ^= 1;
    expect((await failureOf(loadAfresh(write(app, { 'a.plugin': bytes }), 'a.plugin'))).code).toBe('ERR_SIGNATURE');
  });

  test('loads where the cache cannot be written', async () => {
    const bundle = await loadAfresh(tree({ ...files, 'data-dir/cache': 'a file in the way' }));
    expect((await evaluate(bundle)).main()).toEqual([1, 1]);
  });
});

describe('an entry', () => {
  const edit = (change) => (file) => writeFileSync(file, change(readFileSync(file, 'latin1')), 'latin1');

  test.each([
    ['changed', edit((text) => text.replace('value', 'other'))],
    ['cut short', edit((text) => text.slice(0, -1))],
    ['empty', edit(() => '')],
    ['writable by others', (file) => chmodSync(file, 0o666)],
    ['that of another key', (file, other) => copyFileSync(other, file)],
  ])('is ignored if it is %s', async (_, spoil) => {
    const [dataDir, otherDir] = [tree(), tree()];
    const [cache, other] = [new DiskCache(dataDir), new DiskCache(otherDir)];
    cache.write(['a'], 'value');
    other.write(['b'], 'other');
    await Promise.all([cache.flush(), other.flush()]);
    expect(await cache.read(['a'])).toBe('value');
    spoil(entriesIn(dataDir)[0], entriesIn(otherDir)[0]);
    expect(await cache.read(['a'])).toBeUndefined();
  });

  test.each([{ entries: 2 }, { bytes: 2500 }])('makes way if it was used longest ago, under %o', async (limit) => {
    const dataDir = tree();
    const cache = new DiskCache(dataDir, { ...DISK_CACHE_LIMITS, ...limit });
    for (const key of 'ab') cache.write([key], key.repeat(1000));
    await cache.flush();
    for (const file of entriesIn(dataDir)) utimesSync(file, 1000, 1000);
    await cache.read(['a']);
    cache.write(['c'], 'c'.repeat(1000));
    await cache.flush();
    const kept = await Promise.all([...'abc'].map(async (key) => (await cache.read([key]))?.[0]));
    expect(kept).toEqual(['a', undefined, 'c']);
    expect(entriesIn(dataDir).map((file) => statSync(file).mode & 0o777)).toEqual([0o600, 0o600]);
  });
});
