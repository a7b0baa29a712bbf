import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { loadCode, rejection, tempDir, testHost } from '../../support.ts';
import { clientFor } from './client.ts';
import { install, testConsole } from './fixture.ts';

let host;
let api;

beforeEach(async () => {
  const started = await testConsole();
  host = started.host;
  ({ api } = await clientFor(started.links[0]));
});

const machine = async () => (await api('policy')).body.levels[1];
const change = async (edit, more = {}) =>
  api('policy', { level: 'machine', revision: (await machine()).revision, edit, ...more });
const fileText = () => readFileSync(host.policy.fileOf('machine'), 'utf8');
const savedGroups = () => JSON.parse(fileText()).root.children;
const texts = (set) => set.phrases.map(({ text }) => text).join('\n');

const partners = { name: 'Partners', condition: { site: 'partner.example' }, grant: 'Internet' };

test('groups are added, edited, moved and removed in the file, whose comments stay', async () => {
  await change({ action: 'addGroup', label: '1', group: { ...partners, description: 'Ours', exclusive: true } });
  writeFileSync(host.policy.fileOf('machine'), `// Ask before you change this.\n${fileText()}`);
  await change({ action: 'addGroup', label: '1.6', group: { name: 'Home', condition: { all: true }, type: 'net' } });
  await change({ action: 'editGroup', label: '1.6', group: { name: 'Friends', grant: { text: '{ "ui": true }' } } });
  await change({ action: 'moveGroup', label: '1.6', by: -1 });
  await change({ action: 'removeGroup', label: '1.1' });
  const [comment, ...json] = fileText().split('\n');
  expect(comment).toBe('// Ask before you change this.');
  const groups = JSON.parse(json.join('\n')).root.children;
  expect(groups.map(({ name }) => name)).toEqual([
    'LocalIntranet_Zone',
    'Internet_Zone',
    'Restricted_Zone',
    'Friends',
    'Trusted_Zone',
  ]);
  expect(groups[3]).toEqual({
    name: 'Friends',
    condition: { site: 'partner.example' },
    grant: { ui: true },
    children: [{ name: 'Home', type: 'net', condition: 'all' }],
  });
});

test("sets are added, edited and removed, also with an application's own kinds", async () => {
  const permissions = { text: '{ "notes": ["read"], "web": { "connect": ["https://a.example"] } }' };
  expect((await change({ action: 'addSet', name: 'Sync', permissions })).body.error).toContain('notes');
  await change({ action: 'addSet', name: 'Sync', permissions: { ...permissions, hostKinds: ['notes'] } });
  expect(JSON.parse(fileText())).toMatchObject({ hostKinds: ['notes'], sets: { Sync: { notes: ['read'] } } });
  expect(texts((await machine()).sets[0])).toMatch(/https:\/\/a\.example\nnotes: \["read"\], as the application/);
  expect((await change({ action: 'addSet', name: 'Sync', permissions: { text: '{}' } })).body.error).toContain(
    'already',
  );
  await change({ action: 'editSet', name: 'Sync', permissions: { text: '{ "ui": true }' } });
  expect(JSON.parse(fileText()).sets).toEqual({ Sync: { ui: true } });
  await change({ action: 'removeSet', name: 'Sync' });
  expect((await machine()).sets).toEqual([]);
});

test('a refused change says why, and writes nothing', async () => {
  const refused = [
    [{ action: 'addGroup', label: '1', group: { ...partners, name: 'Internet_Zone' } }, 'already a code group'],
    [{ action: 'addGroup', label: '1', group: { ...partners, grant: 'Intrenet' } }, 'Did you mean "Internet"'],
    [{ action: 'addGroup', label: '1', group: { ...partners, condition: { hash: 'nowhere.ts' } } }, 'nowhere.ts'],
    [
      { action: 'addGroup', label: '1', group: { ...partners, grant: { text: '{\n "fileIo": true }' } } },
      'permissions:2:',
    ],
    [{ action: 'editGroup', label: '1.1', group: { name: 'Internet_Zone' } }, 'already a code group'],
    [{ action: 'moveGroup', label: '1.1', by: -1 }, 'already the first'],
    [{ action: 'moveGroup', label: '1', by: 1 }, 'root'],
    [{ action: 'removeGroup', label: '1' }, 'root'],
    [{ action: 'removeGroup', label: '1.9' }, '1.9'],
    [{ action: 'removeSet', name: 'Internet' }, 'built in'],
  ];
  for (const [edit, words] of refused) {
    expect(await change(edit)).toEqual({ status: 422, body: { error: expect.stringContaining(words) } });
  }
  expect(existsSync(host.policy.fileOf('machine'))).toBe(false);
});

test('a change made against an older state of the file is refused', async () => {
  const { revision } = await machine();
  const other = await testHost({ dataDir: host.dataDir });
  await other.policy.removeGroup('My_Computer_Zone', { level: 'machine' });
  const theirs = fileText();
  const edit = { action: 'removeGroup', label: '1.1' };
  expect((await api('policy', { level: 'machine', revision, edit })).status).toBe(409);
  expect(fileText()).toBe(theirs);

  const latest = { level: 'machine', revision: (await machine()).revision, edit };
  const both = await Promise.all([api('policy', latest), api('policy', latest)]);
  expect(both.map(({ status }) => status).sort()).toEqual([200, 409]);
  expect(savedGroups()).toHaveLength(3);
});

test('a broken file is named with its position, and is left as it is', async () => {
  await change({ action: 'removeGroup', label: '1.1' });
  const { revision } = await machine();
  writeFileSync(host.policy.fileOf('machine'), '{\n  oops');
  expect((await api('policy')).body.error).toMatch(/machine\.json:2:3/);
  expect(
    (await api('policy', { level: 'machine', revision, edit: { action: 'removeGroup', label: '1.1' } })).status,
  ).toBe(422);
  expect(fileText()).toBe('{\n  oops');
});

test('a review saves nothing, and tells what installed plugins would lose and when a group would do nothing', async () => {
  await install(host, 'clock', { optional: { ui: { window: 'SafeSubWindows' } } });
  const edit = { action: 'editGroup', label: '1.3', group: { name: 'Internet_Zone', grant: 'Execution' } };
  const { impacts } = (await change(edit, { dryRun: true })).body;
  expect(impacts.map(({ plugin, loses }) => [plugin, texts(loses)])).toEqual([
    ['clock', 'Show messages inside the application'],
  ]);
  expect(existsSync(host.policy.fileOf('machine'))).toBe(false);

  const { revision } = (await api('policy')).body.levels[2];
  const idle = await change(
    { action: 'addGroup', label: '1', group: partners },
    { level: 'user', revision, dryRun: true },
  );
  expect(idle.body.cautions).toEqual([expect.stringMatching(/no effect.*the Machine level.*make it exclusive/)]);
});

test('evaluating gives each level, and the grant or the remedy', async () => {
  const source = tempDir({
    'index.ts': 'throw new Error("It must not run.");',
    'plugward.json':
      '{ "name": "a", "version": "1.0.0", "main": "index.ts", "permissions": { "minimum": { "ui": true } } }',
  });
  const refused = (await api('evaluate', { source })).body;
  expect(refused.levels.map(({ title }) => title)).toEqual(['Enterprise', 'Machine', 'User']);
  expect(refused.levels[1].matched.children).toMatchObject([{ label: '1.3', definition: { name: 'Internet_Zone' } }]);
  expect(refused.error).toContain('plugward policy add-group');
  expect((await api('evaluate', { source, zone: 'Intranet' })).body.grant.literal).toEqual({
    security: ['Execution'],
    ui: true,
  });
  expect((await api('evaluate', { zone: 'MyComputer' })).body.grant.literal).toEqual({ unrestricted: true });
  expect((await api('evaluate', { source: 'nowhere.ts' })).status).toBe(422);
});

test('a decision of trust is listed, and revoking it takes the permission away', async () => {
  await install(host, 'greeter', { minimum: { environment: { read: ['LANG'] } } });
  const { installed, decisions } = (await api('plugins')).body;
  expect(installed).toMatchObject([{ name: 'greeter', version: '1.2.0' }]);
  expect(texts(decisions[0].permissions)).toContain('LANG');
  expect((await api('evaluate', { source: 'greeter' })).body.error).toBeUndefined();
  expect((await api('trust/revoke', { id: decisions[0].id })).status).toBe(200);
  expect((await api('plugins')).body.decisions).toEqual([]);
  expect((await api('evaluate', { source: 'greeter' })).body.error).toContain('LANG');
});

test('the refusal of an installed plugin leads to that plugin, with its consent', async () => {
  const code = `import { demand } from 'plugward/plugin'; export const main = () => demand({ ui: true });`;
  await install(host, 'greeter', { minimum: { environment: { read: ['LANG'] } } }, code);
  await rejection((await host.load('greeter')).call('main'));
  await host.internals.refusals.close();
  const [{ source, failed }] = (await api('refusals')).body.refusals;
  expect(texts((await api('evaluate', { source, zone: failed.zone })).body.grant)).toContain('LANG');
});

test("another host's stores and refusals are shown, and a store can be removed", async () => {
  const application = await testHost({ dataDir: host.dataDir });
  const code = `
    import { demand, isolatedStorage } from 'plugward/plugin';
    export async function main() {
      await (await isolatedStorage.open()).writeText('a', 'x'.repeat(5000));
      demand({ ui: true });
    }`;
  await rejection((await loadCode(application, code)).call('main'));
  await application.close();
  expect((await api('refusals')).body.refusals).toMatchObject([
    { plugin: 'sample', demanded: { ui: true }, hostKinds: [] },
  ]);
  const [store] = (await api('stores')).body;
  expect(store).toMatchObject({ plugin: { name: 'sample' }, quota: 1_024_000 });
  expect(store.used).toBeGreaterThanOrEqual(5000);
  await api('stores/remove', { id: store.id });
  expect(await host.stores.list()).toEqual([]);
});
