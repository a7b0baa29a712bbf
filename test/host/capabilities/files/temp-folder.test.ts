import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { PermissionSet } from '../../../../host/index.ts';
import { loadCode, rejection, tempDir, testHost } from '../../../support.ts';

const TEMP = { fileIO: { read: ['${temp}'], write: ['${temp}'] } };
const CODE = `import fs from 'node:fs';
  import os from 'node:os';
  export const tmpdir = () => os.tmpdir();
  export const run = (name, ...args) => fs[name](...args);
  export const spin = () => { for (;;); };`;

async function setUp() {
  const host = await testHost({ appBase: tempDir() });
  const parent = join(host.dataDir, 'cache/temp');
  const folders = () => (existsSync(parent) ? readdirSync(parent).map((name) => join(parent, name)) : []);
  return { host, domain: await host.createDomain('temp'), folders };
}

test('each plugin has a folder of its own, which goes when it stops', async () => {
  const { host, folders } = await setUp();
  const first = await loadCode(host, CODE, { grant: TEMP });
  const second = await loadCode(host, CODE, { grant: TEMP });
  expect(await first.call('tmpdir')).toBe('/.temp');
  const made = await first.call('run', 'mkdtempSync', '/.temp/job-');
  await first.call('run', 'writeFileSync', `${made}/a`, 'mine');
  expect(await first.call('run', 'readFileSync', `${made}/a`, 'utf8')).toBe('mine');
  expect(await first.call('run', 'realpathSync', `${made}/../${made.slice(7)}/a`)).toBe(`${made}/a`);
  expect(await second.call('run', 'readdirSync', '/.temp')).toEqual([]);
  await first.call('run', 'chmodSync', made, 0);

  await first.unload();
  expect(folders()).toHaveLength(1);
  await second.call('run', 'writeFileSync', '/.temp/b', '');
  await expect(second.with({ timeoutMs: 50 }).call('spin')).rejects.toMatchObject({ code: 'ERR_TIMEOUT' });
  expect(await second.call('run', 'readdirSync', '/.temp')).toEqual([]);
  await vi.waitFor(() => expect(folders()).toHaveLength(1), 20_000);
  await host.close();
  expect(folders()).toEqual([]);
});

test('without the permission nothing is made, and the refusal names ${temp}', async () => {
  const { domain, folders } = await setUp();
  const plugin = await loadCode(domain, CODE);
  expect(await plugin.call('tmpdir')).toBe('/tmp');
  const error = await rejection(plugin.call('run', 'writeFileSync', '/.temp/a', ''));
  expect(error.demanded.toJSON()).toEqual({ fileIO: { write: ['${temp}/a'] } });
  expect(folders()).toEqual([]);
});

test("no grant short of all files reaches another plugin's folder, and none leads out of one's own", async () => {
  const { host, domain, folders } = await setUp();
  const owner = await loadCode(domain, CODE, { grant: TEMP });
  await owner.call('run', 'writeFileSync', '/.temp/secret', 'x');
  const [folder] = folders();
  const grant = PermissionSet.from(TEMP).union({ fileIO: { read: [host.dataDir], write: [host.dataDir] } });
  const other = await loadCode(domain, CODE, { grant });
  for (const [name, ...args] of [
    ['readFileSync', `${folder}/secret`],
    ['writeFileSync', `${folder}/planted`, ''],
    ['readdirSync', '/.temp/..'],
  ]) {
    await expect(other.call('run', name, ...args)).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  }
  expect(readdirSync(folder)).toEqual(['secret']);
  expect(() => PermissionSet.from({ fileIO: { read: ['${temp}/../x'] } })).toThrow('leads out of');
});

test('every caller in a chain needs it', async () => {
  const { host } = await setUp();
  const domain = await host.createDomain('chain', { grant: TEMP });
  const worker = await domain.load({ name: 'worker', code: CODE }, { grant: TEMP });
  const code = `import { link } from 'plugward/plugin';
    export const write = (name) => link('worker').run('writeFileSync', '/.temp/' + name, '');`;
  const manifest = { uses: { worker: '*' } };
  const without = await domain.load({ name: 'without', code, manifest });
  const having = await domain.load({ name: 'having', code, manifest }, { grant: TEMP });
  await expect(without.call('write', 'a')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  await having.call('write', 'b');
  expect(await worker.call('run', 'readdirSync', '/.temp')).toEqual(['b']);
});

test('what a killed application left is removed, and what a living one has is not', async () => {
  const { host, folders } = await setUp();
  const first = await loadCode(host, CODE, { grant: TEMP });
  await first.call('run', 'writeFileSync', '/.temp/a', '');
  const [living] = folders();
  const left = living.replace(`-${process.pid}-`, `-${spawnSync(process.execPath, ['-v']).pid}-`);
  mkdirSync(left);
  const next = await testHost({ dataDir: host.dataDir });
  await (await loadCode(next, CODE, { grant: TEMP })).call('run', 'readdirSync', '/.temp');
  expect([left, living].map(existsSync)).toEqual([false, true]);
});

test('os.tmpdir() gives TMPDIR only to a plugin that may read it', async () => {
  const { domain } = await setUp();
  const environment = { read: ['TMPDIR'] };
  const plugins = await Promise.all(
    [{}, { environment }, { ...TEMP, environment }].map((grant) => loadCode(domain, CODE, { grant })),
  );
  vi.stubEnv('TMPDIR', '/scratch/');
  const answers = await Promise.all(plugins.map((plugin) => plugin.call('tmpdir'))).finally(vi.unstubAllEnvs);
  expect(answers).toEqual(['/tmp', '/scratch', '/.temp']);
});
