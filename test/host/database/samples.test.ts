import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Database } from '../../../host/database/database.ts';
import { embedded } from '../../../host/database/embedded.ts';
import { HostSecurityManager } from '../../../host/index.ts';
import { tempDir, testHost } from '../../support.ts';
import { PUPPET, storageGrant, storeOf } from '../capabilities/storage/puppet.ts';

class FixedOrigin extends HostSecurityManager {
  provideAssemblyEvidence(_bundle, evidence) {
    return evidence.with({ url: 'https://example.com/puppet.plugin' });
  }
}

// The sample holds each file's rows as text, because LMDB's own bytes differ from one platform to the next.
test('stores and a registry of format 1 are found and read', async () => {
  const dataDir = tempDir();
  const sample = JSON.parse(readFileSync(new URL('samples/databases-1.json', import.meta.url), 'utf8'));
  for (const [file, rows] of Object.entries(sample)) {
    const database = new Database(embedded(join(dataDir, file)));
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
