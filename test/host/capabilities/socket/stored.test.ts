import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { definePermission, PermissionSet, PolicyLevel, resolvePolicy } from '../../../../policy/index.ts';
import { tempDir, testHost } from '../../../support.ts';
import { connectTo, echo } from './fixtures.ts';

// The samples date from when a SocketPermission granted nothing.
const SAMPLES = join(import.meta.dirname, 'samples/inert-1');
const read = (name) => PolicyLevel.parse(readFileSync(join(SAMPLES, name)));
const grantOf = (machine) => resolvePolicy({ evidence: { zone: 'Trusted' }, levels: { machine } }).grant;
const rewritten = (level) => [level, PolicyLevel.parse(level.toXml()), PolicyLevel.parse(JSON.stringify(level))];

test.each(['level.json', 'level.xml'])('%s opens whole and grants no socket, however it is saved again', (name) => {
  const level = read(name);
  expect(level.toJSON()).toEqual(JSON.parse(readFileSync(join(SAMPLES, 'level.json'), 'utf8')));
  for (const one of rewritten(level)) {
    expect(one.equals(level)).toBe(true);
    expect(grantOf(one).overlaps({ socket: true })).toBe(false);
  }
  for (const one of rewritten(level.addGroup({ condition: 'all', grant: connectTo('db.test:5432') }))) {
    expect(grantOf(one).toJSON().socket).toEqual({ connect: ['db.test:5432'] });
  }
});

test('a level in XML grants its sockets once it says so', () => {
  const xml = readFileSync(join(SAMPLES, 'level.xml'), 'utf8').replace('<PolicyLevel', '<PolicyLevel Sockets="true"');
  expect(grantOf(PolicyLevel.parse(xml)).toJSON().socket).toBe(true);
});

test('an installed plugin still loads, and neither its consent nor a fragment gives it a socket', async () => {
  const { port, sockets } = await echo();
  const dataDir = tempDir();
  cpSync(join(SAMPLES, 'data'), dataDir, { recursive: true });
  const host = await testHost({ dataDir });
  await host.policy.apply(readFileSync(join(SAMPLES, 'fragment.json'), 'utf8'), { level: 'machine' });
  expect(await host.trust.list()).toMatchObject([{ name: 'mailer', basis: 'consent' }]);
  const plugin = await host.load('mailer');
  await expect(plugin.call('reach', port)).rejects.toMatchObject({ name: 'SecurityException' });
  expect(sockets).toEqual([]);
  await host.policy.addGroup({ condition: 'all', grant: connectTo(`127.0.0.1:${port}`) }, { level: 'machine' });
  expect(await plugin.call('reach', port)).toBe('connected');
});

// Last, since a definition holds for the whole process.
test("an application's own kind named socket keeps its meaning, and opens no socket", () => {
  const demand = PermissionSet.forSocket('db.test:5432');
  for (const level of rewritten(read('own-kind.json'))) {
    expect(level.toJSON()).toEqual(JSON.parse(readFileSync(join(SAMPLES, 'own-kind.json'), 'utf8')));
    expect(demand.isSubsetOf(grantOf(level))).toBe(false);
  }
  definePermission('socket', { names: true });
  const grant = grantOf(read('own-kind.json'));
  expect([PermissionSet.from({ socket: ['chat'] }).isSubsetOf(grant), demand.isSubsetOf(grant)]).toEqual([true, false]);
});
