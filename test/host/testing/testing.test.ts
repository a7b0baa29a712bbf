import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  assertAllowed,
  assertDenied,
  assertNothingRefused,
  assertRefused,
  createTestHost,
} from '../../../host/testing/index.ts';
import { loadCode, tempDir } from '../../support.ts';

test('assertDenied passes for a true refusal of the right thing, and for nothing else', async () => {
  await using host = await createTestHost({ appBase: tempDir({ 'in/a': 'A' }) });
  const plugin = await loadCode(
    host,
    `import { fileIO } from 'plugward/plugin';
    export const read = (path) => fileIO.readText(path);
    export const fake = () => { throw Object.assign(new Error('no'), { name: 'SecurityException', code: 'ERR_SECURITY' }); };`,
    { grant: { fileIO: { read: ['in'] } } },
  );
  const { read, fake } = plugin.exports;
  expect((await assertDenied(read('secret/x'), { fileIO: { read: ['secret'] } })).plugin).toBe('sample');
  await expect(assertDenied(read('secret/x'), { fileIO: { write: ['secret'] } })).rejects.toThrow(
    'something else was refused',
  );
  await expect(assertDenied(read('in/a'))).rejects.toThrow("it was allowed and gave 'A'");
  await expect(assertDenied(read('in/none'))).rejects.toThrow('ENOENT');
  await expect(assertDenied(fake)).rejects.toThrow('Expected a SecurityException from the host');
  expect(await assertAllowed(read('in/a'))).toBe('A');
  await expect(assertAllowed(read('secret/x'))).rejects.toMatchObject({ name: 'AssertionError' });
});

test('a test host removes the data folder that it made, and no other', async () => {
  const given = tempDir();
  const hosts = [
    await createTestHost({ spareProcesses: 0 }),
    await createTestHost({ spareProcesses: 0, dataDir: given }),
  ];
  for (const host of hosts) await host.close();
  expect(hosts.map(({ dataDir }) => existsSync(dataDir))).toEqual([false, true]);
});

test('a test can assert on refusals that the plugin swallowed', async () => {
  await using host = await createTestHost({ appBase: tempDir({ a: 'A' }) });
  const code = `import fs from 'node:fs'; process.env.NODE_ENV; export const has = (path) => fs.existsSync(path);`;
  const plugin = await loadCode(host, code);
  const reading = { fileIO: { read: ['a'] } };
  assertNothingRefused(host);
  expect(() => assertRefused(host, reading)).toThrow('other things were refused');

  expect([await plugin.call('has', 'a'), await plugin.call('has', 'a')]).toEqual([false, false]);
  expect(assertRefused(host, reading).remedy.permissions).toEqual(reading);
  expect(() => assertNothingRefused(host)).toThrow(/there were 1:\n.*fileIO.access/);
  host.clearRefusals();
  expect(host.refusals).toEqual([]);
});
