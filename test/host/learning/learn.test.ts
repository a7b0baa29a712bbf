import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { PermissionSet } from '../../../host/index.ts';
import { assertDenied, createTestHost } from '../../../host/testing/index.ts';
import { tempDir } from '../../support.ts';
import { runCommand } from '../cli/in-process.ts';
import { appFolder, reading, serve } from '../install/fixtures.ts';

const CODE = `
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isolatedStorage, link } from 'plugward/plugin';
export const read = (path) => readFileSync(path, 'utf8');
export const tryRead = (path) => { try { return read(path); } catch {} };
export const call = (member, path) => link('helper')[member](path);
export async function work(url) {
  readdirSync('notes');
  writeFileSync('mail/out', read('notes/a') + read('/.plugin/.own') + process.env.TZ);
  appendFileSync('mail/out', '.');
  await (await isolatedStorage.open()).writeText('a', 'text');
  return (await fetch(url + '/data?token=hush')).status;
}`;
const HELPER = `
import { assert, fileIO } from 'plugward/plugin';
export const read = (path) => fileIO.readText(path);
export const vouch = (path) => assert({ fileIO: true }, () => read(path));`;

const folderWith = (manifest = {}) =>
  tempDir({ 'index.ts': CODE, '.own': 'own', 'plugward.json': JSON.stringify({ name: 'report', ...manifest }) });
const host = await createTestHost({ appBase: appFolder(), spareProcesses: 0, zones: { MyComputer: [tempDir()] } });
afterAll(() => host.close());

test('the request is the smallest, is portable, and is enough, in JSON and in XML', async () => {
  const url = await serve({ '/data': Buffer.from('x') });
  const { plugin, result } = await host.learn(folderWith({ permissions: { minimum: { ui: true } } }), {
    grant: 'FullTrust',
  });
  await plugin.call('work', url);
  const learned = await result();
  expect(learned.refused).toEqual([]);
  expect(learned.permissions.toJSON()).toEqual({
    security: ['Execution'],
    fileIO: { read: ['${plugin}/.own', 'notes'], write: ['mail/out'] },
    isolatedStorage: { allowed: 'DomainIsolationByUser', quota: 1_024_000 },
    environment: { read: ['TZ'] },
    web: { connect: [`${url}/data`] },
  });
  expect(PermissionSet.fromXml(learned.toXml()).equals(learned.permissions)).toBe(true);
  expect(learned.toXml()).toContain('Write="mail/out"');

  const again = await host.load(folderWith(learned.toManifest()), { grant: 'FullTrust' });
  expect(await again.call('work', url)).toBe(200);
  await assertDenied(again.call('read', 'mail/a'));
});

test('it grants nothing on its own, and lists what was refused', async () => {
  const folder = folderWith({ permissions: { minimum: reading('mail') } });
  const { plugin, result } = await host.learn(folder);
  const other = await host.load(folder, { grant: 'FullTrust' });
  await other.call('read', 'mail/a');
  await assertDenied(plugin.call('read', 'mail/a'));
  expect(await plugin.call('tryRead', 'mail/a')).toBeUndefined();
  const { permissions, refused } = await result();
  expect(permissions.equals('Execution')).toBe(true);
  expect(JSON.parse(JSON.stringify(refused))).toMatchObject([{ demanded: reading('mail/a'), count: 2 }]);
});

test('what a linked plugin demands counts, unless it asserts', async () => {
  const helper = tempDir({ 'index.ts': HELPER, 'plugward.json': '{ "name": "helper" }' });
  await host.policy.addGroup({ condition: 'all', grant: 'FullTrust' }, { level: 'machine' });
  const { plugin, result } = await host.learn(folderWith({ uses: { helper: '*' } }), {
    allow: reading('.'),
    with: [helper],
  });
  await plugin.call('call', 'read', 'notes/a');
  await plugin.call('call', 'vouch', 'mail/a');
  expect((await result()).permissions.toJSON().fileIO).toEqual({ read: ['notes/a'] });
});

test('the command edits a manifest in place, and writes nothing after a failed call', async () => {
  const folder = folderWith();
  const manifest = join(folder, 'plugward.json');
  writeFileSync(manifest, '\ufeff{\r\n\t// mine\r\n\t"name": "report",\r\n}\r\n');
  const learn = (...args) => runCommand(['learn', folder, 'read', 'notes/a', ...args], { cwd: host.appBase });
  const failed = await learn('--out', 'failed.xml');
  const wrongFormat = await learn('--allow-read', '.', '--out', manifest, '--format', 'xml');
  expect(failed).toMatchObject({ code: 3, stderr: expect.stringMatching(/Refused.*\n.*notes\/a/) });
  expect(existsSync(join(host.appBase, 'failed.xml'))).toBe(false);
  expect(wrongFormat.code).toBe(2);

  expect((await learn('--allow-read', '.', '--out', manifest)).code).toBe(0);
  expect(readFileSync(manifest, 'utf8')).toContain('\t// mine\r\n');
  expect((await host.explain(folder)).request.minimum.toJSON().fileIO.read).toEqual([join(host.appBase, 'notes/a')]);
});
