import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { evidenceFor, parseZones } from '../../../host/loading/evidence.ts';
import { link, loaderIn, tree } from '../bundling/harness.ts';

const appBase = tree({
  'builtin/a/index.js': '',
  'builtin/a/plugward.json': { name: 'a' },
  'builtin/downloads/b.js': '',
  'builtin/link.js': link('../builtin2/c.js'),
  'builtin2/c.js': '',
});
const zones = parseZones(
  {
    MyComputer: ['builtin', 'https://tie.example'],
    Untrusted: ['builtin/downloads', 'https://tie.example', 'https://a.corp.example/uploads'],
    Intranet: ['https://*.corp.example'],
    Trusted: ['https://cdn.example/good/*'],
  },
  appBase,
);

test.each([
  ['builtin/a', 'MyComputer'],
  ['builtin/downloads/b.js', 'Untrusted'],
  ['builtin2/c.js', 'Internet'],
  ['builtin/link.js', 'Internet'],
])('%s is in the zone %s', async (source, zone) => {
  expect(evidenceFor(await loaderIn(appBase).load(source), { appBase, zones }).zone).toBe(zone);
});

test.each([
  ['https://a.b.CORP.example./x.plugin', 'Intranet'],
  ['https://corp.example/x.plugin', 'Internet'],
  ['https://notcorp.example/x.plugin', 'Internet'],
  ['http://a.corp.example/x.plugin', 'Internet'],
  ['https://a.corp.example:8443/x.plugin', 'Internet'],
  ['https://a.corp.example//%75ploads/x.plugin', 'Untrusted'],
  ['https://a.corp.example/x/..%2fuploads/x.plugin', 'Untrusted'],
  ['https://cdn.example/good/x.plugin', 'Trusted'],
  ['https://cdn.example/goodies/x.plugin', 'Internet'],
  ['https://cdn.example/good/..%2Fbad/x.plugin', 'Internet'],
  ['https://tie.example/x.plugin', 'Untrusted'],
])('%s is in the zone %s', (url, zone) => {
  expect(evidenceFor({ url, hash: '0'.repeat(64) }, { appBase, zones }).zone).toBe(zone);
});

test("a folder's evidence names the folder, and `zone` overrides the rules", async () => {
  const bundle = await loaderIn(appBase).load('builtin/a');
  expect(evidenceFor(bundle, { appBase, zones, zone: 'Intranet' }).toJSON()).toEqual({
    zone: 'Intranet',
    url: `${pathToFileURL(join(appBase, 'builtin/a'))}/`,
    applicationDirectory: appBase,
    hash: bundle.hash,
  });
});

test('a mistake in zones is an error', () => {
  expect(() => parseZones({ Intranett: [] }, appBase)).toThrow('Did you mean "Intranet"?');
  expect(() => parseZones({ Intranet: 'builtin' }, appBase)).toThrow('must be a list');
  expect(() => parseZones({ Intranet: ['https://a*.example'] }, appBase)).toThrow('is not a path, or a URL');
});
