import { once } from 'node:events';
import { existsSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { defaultLevel, HostSecurityManager, PermissionSet } from '../../../host/index.ts';
import { loadCode, recordingLogger, rejection, tempDir, testHost } from '../../support.ts';

const appBase = tempDir({ 'in/a.txt': 'a', 'in/st*r.txt': 'b', '${odd}': 'c' });
const elsewhere = tempDir();
symlinkSync(elsewhere, join(appBase, 'in/link'));
const server = createServer((_, response) => response.end('ok')).listen(0, '127.0.0.1');
await once(server, 'listening');
afterAll(() => server.close());
const { port } = server.address();
const capabilities = { notes: { list: { linkDemand: { fileDialog: ['Save'] }, demand: { ui: true }, run: () => 1 } } };
const host = await testHost({ appBase, capabilities });
const shared = await host.createDomain('shared');

const source = (body, more = {}) => ({
  name: 'sample',
  code: `import fs from 'node:fs'; import net from 'node:net'; import * as api from 'plugward/plugin';
    export async function main() { ${body} }`,
  ...more,
});

async function outcome(body, options, into = shared) {
  const plugin = await into.load(source(body), options);
  return plugin
    .call('main')
    .catch((error) => error)
    .finally(() => plugin.unload());
}

test.for([
  [`fs.copyFileSync('in/a.txt', 'copy.txt')`, { fileIO: { read: ['in/a.txt'], write: ['copy.txt'] } }],
  [`fs.cpSync('in/a.txt', 'new/deep/a.txt')`, { fileIO: { read: ['in/a.txt'], write: ['new'] } }],
  [`fs.readFileSync('in/st*r.txt')`, { fileIO: { read: ['in'] } }],
  [`fs.readFileSync('./$' + '{odd}')`, { fileIO: { read: ['./${odd}'] } }],
  [
    `await fetch('http://localhost:${port}/a?t=' + Math.random())`,
    { web: { connect: [`http://localhost:${port}/a`] } },
  ],
  [
    `await new Promise((done, fail) => net.connect(${port}, 'localhost', done).on('error', fail))`,
    { socket: { connect: [`localhost:${port}`] } },
  ],
  [`await api.link('notes').list()`, { fileDialog: ['Save'], ui: true }],
])('the remedy of %s is enough', async ([body, expected]) => {
  const { remedy } = await outcome(body, { grant: {} });
  expect(remedy).toMatchObject({ plugin: 'sample', permissions: expected, where: [{ kind: 'grant' }] });
  expect(await outcome(body, { grant: remedy.permissions })).toBeUndefined();
});

test('the remedy for reading a link includes learning where it leads', async () => {
  const body = `return fs.readlinkSync('in/link')`;
  const { remedy } = await outcome(body, { grant: {} });
  expect(remedy.permissions).toEqual({ fileIO: { read: ['in'], pathDiscovery: [elsewhere] } });
  expect(await outcome(body, { grant: remedy.permissions })).toBe(elsewhere);
});

test('the shared temporary folder is not the only advice for os.tmpdir()', async () => {
  const body = `fs.mkdtempSync(require('node:os').tmpdir() + '/x-')`;
  expect((await outcome(body, { grant: {} })).message).toContain('grant read and write of ${temp} instead');
  expect(await outcome(body, { grant: { fileIO: { read: ['${temp}'], write: ['${temp}'] } } })).toBeUndefined();
});

test('a private address under a wildcard is to be named in the same list', async () => {
  const body = `await fetch('http://127.0.0.1:${port}/a')`;
  const connect = [`http://*:${port}`];
  const { message, remedy } = await outcome(body, { grant: { web: { connect } } });
  expect(message).toContain('in the same list as the wildcard');
  connect.push(...remedy.permissions.web.connect);
  expect(await outcome(body, { grant: { web: { connect } } })).toBeUndefined();
});

test('a name that leads to a private address has that address as its remedy', async () => {
  const resolving = await testHost({ web: { resolve: async () => ['127.0.0.1'] } });
  const body = `await fetch('http://app.test:${port}/a')`;
  const grant = { web: { connect: [`http://app.test:${port}`] } };
  const { remedy } = await outcome(body, { grant }, resolving);
  expect(remedy.permissions).toEqual({ web: { connect: [`http://127.0.0.1:${port}/a`] } });
  expect(await outcome(body, { grant, allow: remedy.permissions }, resolving)).toBeUndefined();
});

test.for([
  [`api.deny({ fileIO: true }, () => fs.readFileSync('in/a.txt'))`, 'No grant alone would help'],
  [`api.demand({ environment: { read: Array.from({ length: 51 }, (_, i) => 'V' + i) } })`, 'more than 50 entries'],
  [`api.demand({ zoneIdentity: 'Intranet' })`, 'That is an identity'],
  [`fs.writeFileSync(${JSON.stringify(join(host.dataDir, 'x'))}, '')`, 'no grant lets a plugin change'],
])('%s has no remedy', async ([body, advice]) => {
  const error = await outcome(body, { grant: {} });
  expect(error).toMatchObject({
    name: 'SecurityException',
    remedy: undefined,
    message: expect.stringContaining(advice),
  });
  expect(existsSync(join(host.dataDir, 'x'))).toBe(false);
});

test('no plugin in the chain learns of paths, the data folder or policy, and the application does', async () => {
  const domain = await host.createDomain('pair');
  await loadCode(domain, `import fs from 'node:fs'; export const read = () => fs.readFileSync('in/link/x');`, {
    name: 'inner',
  });
  const code = `import { link } from 'plugward/plugin';
    export const main = () => link('inner').read();
    export const look = () => main().catch((error) => JSON.stringify([error.message, error.stack, { ...error }]));`;
  const outer = await loadCode(domain, code, { name: 'outer', manifest: { uses: { inner: '*' } } });
  const [{ message, remedy }, seen] = [await rejection(outer.call('main')), await outer.call('look')];
  expect(seen).toContain('in/link/x');
  for (const detail of [elsewhere, host.dataDir, 'Internet_Zone', 'Machine']) {
    expect(message).toContain(detail);
    expect(seen).not.toContain(detail);
  }
  expect(remedy.where.map(({ plugin, level, group }) => [plugin, level, group])).toEqual([
    ['inner', 'machine', 'Internet_Zone'],
    ['outer', 'machine', 'Internet_Zone'],
  ]);
});

test('a level that the application gave has no command', async () => {
  const own = await testHost({ policy: { machine: defaultLevel('machine') } });
  const { remedy, message } = await outcome(`fs.readFileSync('a')`, {}, own);
  expect(remedy.where).toMatchObject([{ kind: 'level', level: 'machine', command: undefined }]);
  expect(message).toContain('policy.machine in createHost()');
});

test('the security manager is named, and is not asked again', async () => {
  let asked = 0;
  const securityManager = Object.assign(new HostSecurityManager(), { resolvePolicy: () => ++asked && 'Execution' });
  const plugin = await (await testHost({ securityManager })).load(source(`fs.readFileSync('a')`));
  const before = asked;
  expect((await rejection(plugin.call('main'))).remedy.where).toMatchObject([{ kind: 'securityManager' }]);
  expect(asked).toBe(before);
});

test('a script is told that only the grant option gives it a store', async () => {
  const code = `import { isolatedStorage } from 'plugward/plugin'; await (await isolatedStorage.open()).writeText('a', 'b');`;
  const { remedy } = await rejection(host.run(code));
  expect(remedy.where).toMatchObject([{ kind: 'grant' }]);
  await host.run(code, { grant: remedy.permissions });
});

test('an entry of a manifest or of policy that can never match is a warning, once, and grants no more', async () => {
  const { records, logger } = recordingLogger();
  const own = await testHost({ logger, appBase: tempDir({ 'cafe\u0301/a': '' }) });
  const grant = { environment: { read: ['HO*'] } };
  await own.policy.addGroup({ name: 'Stars', condition: 'all', grant }, { level: 'machine' });
  const manifest = { permissions: { refuse: { fileIO: { read: ['caf\u00e9/a'] } } } };
  for (const _ of [1, 2]) {
    const plugin = await own.load(source('return process.env.HOME', { manifest }));
    expect(await plugin.call('main')).toBeUndefined();
    expect(PermissionSet.from(grant).isSubsetOf(plugin.grant)).toBe(true);
  }
  expect(records.filter(({ code }) => code === 'PLUGWARD_DEAD_ENTRY').map(({ msg }) => msg)).toEqual([
    expect.stringMatching(/^Machine level, group "Stars".*"HO\*" can never match/),
    expect.stringMatching(/^Manifest of "sample", "permissions.refuse".*another Unicode form/),
  ]);
});
