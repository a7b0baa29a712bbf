import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checkHostVersion } from '../../../host/bundling/manifest.ts';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { bundleOf, failureOf, link, loaderIn, tree } from './harness.ts';

const samples = join(import.meta.dirname, 'samples');
const sample = readFileSync(join(samples, 'manifest-1/plugward.json'), 'utf8');
const rest = { 'report.ts': readFileSync(join(samples, 'manifest-1/report.ts')), 'title.txt': 'Report\n' };
const withManifest = (manifest, files = {}) => bundleOf({ 'index.js': '', 'plugward.json': manifest, ...files });

test('a manifest of version 1 is read', async () => {
  const { manifest, assets } = await loaderIn(samples, { dataDir: tree() }).load('manifest-1');
  expect(manifest).toMatchObject({
    name: 'report',
    version: '1.2.0',
    engines: { host: '^2' },
    uses: { logger: '^1.0.0' },
    extends: { 'base-report': '^1' },
  });
  expect(manifest.request.minimum.toJSON()).toEqual({ fileIO: { read: ['döcs'] } });
  expect(manifest.request.optional.equals(PermissionSet.from('Internet'))).toBe(true);
  expect(manifest.security.save.demand.toJSON()).toEqual({ fileIO: { write: ['out'] } });
  expect([manifest.security.constructor, manifest.uses.toString]).toEqual([undefined, undefined]);
  expect(assets).toEqual(['title.txt']);
});

test.each([
  ['a BOM', { 'plugward.json': `\ufeff${sample}` }],
  ['UTF-16', { 'plugward.json': Buffer.from(`\ufeff${sample}`, 'utf16le') }],
  ['CRLF', { 'plugward.json': sample.replaceAll('\n', '\r\n') }],
  ['comments and trailing commas', { 'plugward.json': `// c\n${sample.replace(/\}\n\}/, '}, /* c */ }')}` }],
  ['package.json in UTF-16', { 'package.json': Buffer.from(`\ufeff{ "plugward": ${sample}, }`, 'utf16le') }],
])('with %s it reads the same', async (_, files) => {
  const [clean, variant] = await Promise.all([
    bundleOf({ ...rest, 'plugward.json': sample }),
    bundleOf({ ...rest, ...files }),
  ]);
  expect(variant.hash).toBe(clean.hash);
});

test.each([
  ['{\n  "permisions": {} }', 'plugward.json:2:3: Unknown key "permisions". Did you mean "permissions"?'],
  ['{ "permissions": { "refused": {} } }', 'plugward.json:1:20: Unknown key "refused". Did you mean "refuse"?'],
  [
    '{ "permissions": { "minimum": { "fileIo": true } } }',
    'plugward.json:1:33: Unknown permission "fileIo". Did you mean "fileIO"?',
  ],
  ['{ "security": { "a": { "demnd": {} } } }', 'plugward.json:1:24: Unknown key "demnd". Did you mean "demand"?'],
  ['{ "version": 1.2 }', 'plugward.json:1:3: "version" must be a version'],
  ['{ "name": "../x" }', 'plugward.json:1:3: "name" must be letters'],
  ['{ "engines": { "host": "newest" } }', 'plugward.json:1:16: "engines.host" must be a range'],
  ['{ "main": "absent.ts" }', 'plugward.json:1:3: "main" is "absent.ts", and there is no such file.'],
  ['{ "permissions": "Internet" }', 'plugward.json:1:3: "permissions" names the XML file "Internet"'],
  ['{ "permissions": null }', 'plugward.json:1:3: "permissions" must be an object.'],
  ['{ "manifestVersion": 2, "new": 1 }', 'plugward.json:1:3: This Plugward reads manifests of version 1.'],
  ['[]', 'plugward.json:1:1: A manifest must be an object.'],
])('%s is an error', async (manifest, start) => {
  const error = await failureOf(withManifest(manifest));
  expect([error.code, error.message.slice(0, start.length)]).toEqual(['ERR_MANIFEST', start]);
});

test('package.json fills in what the manifest leaves out, and a lone file takes its own name', async () => {
  const files = {
    'package.json': { name: '@acme/a', version: '2.0.0', main: 'lib/a.js', plugward: {} },
    'lib/a.ts': '',
  };
  expect(await bundleOf(files)).toMatchObject({ name: '@acme/a', version: '2.0.0' });
  expect(await bundleOf(files, 'lib/a.ts')).toMatchObject({ name: 'a', version: '0.0.0' });
  expect(await bundleOf({ 'tool/src/index.ts': '' }, 'tool')).toMatchObject({ name: 'tool' });
});

test('a manifest past a limit is refused', async () => {
  expect((await failureOf(withManifest(`{}${' '.repeat(2 ** 18)}`))).message).toContain('limit of 256 KB');
  const uses = Object.fromEntries(Array.from({ length: 501 }, (_, n) => [`p${n}`, '1']));
  expect((await failureOf(withManifest({ uses }))).message).toContain('limit of 500 entries');
});

test('a manifest is never passed over in silence', async () => {
  expect((await failureOf(withManifest({}, { 'package.json': { plugward: {} } }))).message).toContain('Keep one');
  const misspelt = bundleOf({ 'index.js': '', 'package.json': { plugWard: {} } });
  expect((await failureOf(misspelt)).message).toContain('Did you mean "plugward"?');
});

test('the request may be an XML file', async () => {
  const xml = '<PermissionSet class="System.Security.PermissionSet" version="1" Unrestricted="true"/>';
  const { manifest, assets } = await withManifest({ permissions: 'app.manifest' }, { 'app.manifest': xml });
  expect([manifest.request.minimum.isUnrestricted, assets]).toEqual([true, []]);
  const broken = withManifest({ permissions: 'app.manifest' }, { 'app.manifest': '<PermissionSet>\n</x>' });
  expect(await failureOf(broken)).toMatchObject({ file: 'app.manifest', line: 2 });
});

test('engines.host is matched against the version of the host', async () => {
  const { manifest } = await withManifest({ name: 'a', engines: { host: '^2' } });
  for (const version of ['2.1.0', '2.2.0-beta.1', undefined])
    expect(() => checkHostVersion(manifest, version)).not.toThrow();
  expect(() => checkHostVersion(manifest, '3.0.0')).toThrow(
    'needs version ^2 of the application (engines.host), and this is 3.0.0',
  );
});

describe('assets', () => {
  const key = '-----BEGIN PRIVATE KEY-----\nAAAA';
  const files = {
    'index.js': '',
    'data/words.txt': 'a',
    'ca.pem': '-----BEGIN CERTIFICATE-----',
    'key.pem': key,
    'data/innocent.txt': Buffer.from(key, 'utf16le'),
    'data/link.txt': link('../.env'),
    'server.key': 'x',
    'prod.env': 'x',
    '.env': 'x',
    '.git/config': 'x',
    'old.plugin': 'x',
    'data-dir/store': 'x',
    'node_modules/unused/data.bin': 'x',
  };

  test('a folder has its files, less keys, hidden files, links, packages and the data folder', async () => {
    expect((await bundleOf(files)).assets).toEqual(['ca.pem', 'data/words.txt']);
    expect((await withManifest({ assets: ['data'] }, files)).assets).toEqual(['data/words.txt']);
  });

  test('a lone file has none of its neighbours', async () => {
    expect((await bundleOf(files, 'index.js')).assets).toEqual([]);
  });

  test.each(['.env', 'key.pem', 'data/link.txt', 'absent'])('to list %s is an error', async (name) => {
    expect(await failureOf(withManifest({ assets: [name] }, files))).toMatchObject({ file: 'plugward.json', line: 1 });
  });

  test('a package that looks beside itself brings its data files', async () => {
    const font = {
      'node_modules/font/index.js': 'exports.at = __dirname',
      'node_modules/font/a.ttf': 'x',
      'node_modules/font/b.js': '',
    };
    expect((await bundleOf({ ...files, ...font, 'a.js': 'require("font")' }, 'a.js')).assets).toEqual([
      'node_modules/font/a.ttf',
    ]);
  });

  test('the hash covers code, manifest and assets', async () => {
    const base = { 'index.js': 'exports.a = 1', 'a.txt': 'a', 'plugward.json': { name: 'a' } };
    const changes = [
      {},
      { 'index.js': 'exports.a = 2' },
      { 'a.txt': 'b' },
      { 'b.txt': '' },
      { 'plugward.json': { name: 'a', permissions: { minimum: {} } } },
    ];
    const bundles = await Promise.all(changes.map((change) => bundleOf({ ...base, ...change })));
    expect(new Set(bundles.map(({ hash }) => hash)).size).toBe(changes.length);
  });
});

test('what is no plugin says so', async () => {
  const loader = loaderIn(tree({ 'notes.txt': '', 'empty/a.txt': '' }));
  expect((await failureOf(loader.load('absent.ts'))).message).toBe('absent.ts: There is no such file or folder.');
  expect((await failureOf(loader.load('notes.txt'))).message).toContain('A plugin is a .ts');
  expect((await failureOf(loader.load('empty'))).message).toContain('has no index.ts or index.js');
});
