import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { HostSecurityManager } from '../../../host/index.ts';
import { tempDir, testHost } from '../../support.ts';
import { PUPPET, storageGrant, storeOf } from '../capabilities/storage/puppet.ts';
import { legacySample, open } from './support.ts';

class FixedOrigin extends HostSecurityManager {
  provideAssemblyEvidence(_bundle, evidence) {
    return evidence.with({ url: 'https://example.com/puppet.plugin' });
  }
}

// The sample holds each file's rows as text.
test('stores and a registry of format 1 are found and read', async () => {
  const dataDir = tempDir();
  const sample = JSON.parse(readFileSync(new URL('samples/databases-1.json', import.meta.url), 'utf8'));
  for (const [file, rows] of Object.entries(sample)) {
    const database = open(join(dataDir, file.replace('.mdb', '.sqlite')));
    await database.write('sample', async (writer) => {
      for (const [key, text] of Object.entries(rows)) writer.put(key, Buffer.from(text));
    });
    await database.close();
  }

  const host = await testHost({ dataDir, user: 'first', securityManager: new FixedOrigin() });
  const plugin = await host.load(PUPPET, { grant: storageGrant() });
  const store = storeOf(plugin);
  expect(await store('list', 'docs/*')).toEqual(['Note.txt']);
  expect(await store('readText', 'docs/note.txt')).toBe(`start${'\0'.repeat(31_995)}end`);
  expect(await storeOf(plugin, { scope: 'assembly' })('settings.get', 'recent')).toEqual(['a', 'b']);
  expect((await host.stores.list({ plugin })).map(({ used }) => used).sort()).toEqual([1024, 33_792]);
  expect(await host.registry.get('HKCU\\Software\\Acme', 'count')).toBe(3n);
});

const sqliteSample = (name) => gunzipSync(readFileSync(new URL(`samples/sqlite-1/${name}.sqlite.gz`, import.meta.url)));

test.each([
  ['mdb', legacySample],
  ['sqlite', sqliteSample],
])('stores, a roaming folder and a registry in .%s files open whole', async (extension, sample) => {
  const dataDir = tempDir({
    [`stores/local.${extension}`]: sample('local'),
    [`registry/registry.${extension}`]: sample('registry'),
  });
  const roaming = tempDir({ [`roaming.${extension}`]: sample('roaming') });
  const host = await testHost({ dataDir, roaming, user: 'first', securityManager: new FixedOrigin() });
  const plugin = await host.load(PUPPET, { grant: storageGrant() });
  expect((await host.stores.list({ plugin })).map(({ used }) => used)).toEqual([292_864, 88_064]);
  expect(await storeOf(plugin)('list', 'docs/n-*')).toHaveLength(200);
  for (const store of [storeOf(plugin), storeOf(plugin, { roaming: true })]) {
    expect(await store('list')).toEqual(['Docs', 'empty']);
    expect(await store('settings.get', 'recent')).toEqual(new Map([['a', 1n]]));
    await store('appendText', 'docs/größe.txt', 'more');
    expect(await store('readText', 'docs/größe.txt')).toBe(`${'große '.repeat(12_000)}more`);
  }
  expect(await host.registry.get('HKCU\\Software\\Acme', 'count')).toBe(3n);
  expect(await host.registry.get('HKLM\\Software\\Acme', '')).toEqual(new Date(0));
});
