import { expect, test } from 'vitest';
import { tempDir, testHost } from '../../support.ts';
import { PUPPET, storageGrant, storeOf } from '../capabilities/storage/puppet.ts';
import { runCommand } from './in-process.ts';

test('plugward store lists and removes', async () => {
  const [dataDir, roaming] = [tempDir(), tempDir()];
  const host = await testHost({ dataDir, roaming, user: 'first\u001b[2J' });
  const plugin = await host.load(PUPPET, { grant: storageGrant(50_000) });
  for (const options of [{}, { machine: true }, { roaming: true }])
    await storeOf(plugin, options)('writeText', 'a', '');
  const store = (...args) => runCommand(['store', ...args, '--data-dir', dataDir]);

  const [table, json] = [await store('list'), await store('list', '--json', '--roaming', roaming)];
  expect(table.stdout).toMatch(/puppet +domain +\(machine\) +1024 +50000 +url file:.*puppet\.js/);
  expect(table.stdout).toContain('first\\u001b[2J');
  const stores = JSON.parse(json.stdout);
  expect(stores).toEqual(await host.stores.list());

  const { id } = stores.find(({ user }) => user === null);
  const slips = [await store('remove'), await store('remove', id, 'unknown'), await store('remove', '')];
  expect([slips.map(({ code }) => code), await host.stores.list()]).toEqual([[2, 2, 2], stores]);

  expect((await store('remove', id.slice(0, 12))).stdout).toContain('(machine)');
  expect(await host.stores.list()).toEqual(stores.filter((each) => each.id !== id));
  expect((await store('remove', '--plugin', PUPPET, '--roaming', roaming)).code).toBe(0);
  expect(await storeOf(plugin, { roaming: true })('list')).toEqual([]);
  expect(await host.stores.list()).toEqual([]);
});
