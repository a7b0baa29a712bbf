import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../../support.ts';
import { write } from '../bundling/harness.ts';
import { certify } from '../packages/certificates.ts';
import { runCommand } from './in-process.ts';

const cwd = tempDir({
  'p/plugward.json': '{ "name": "@acme/p", "version": "1.0.0" }',
  'p/index.ts': `import { readFileSync } from 'node:fs';
    export const main = () => readFileSync(__dirname + '/word.txt', 'utf8');`,
  'p/word.txt': 'packed',
});
const run = (line) => runCommand(line.split(' '), { cwd });

test('keygen, pack, verify and run', async () => {
  const { publicKey } = JSON.parse((await run('keygen p/key.pem --json')).stdout);
  const key = readFileSync(join(cwd, 'p/key.pem'));
  if (process.platform !== 'win32') expect(statSync(join(cwd, 'p/key.pem')).mode & 0o777).toBe(0o600);
  expect((await run('keygen p/key.pem')).code).toBe(2);
  expect(readFileSync(join(cwd, 'p/key.pem'))).toEqual(key);

  expect((await run('pack p --key p/key.pem')).stdout).toContain('Wrote acme-p-1.0.0.plugin');
  expect(JSON.parse((await run('verify acme-p-1.0.0.plugin --json')).stdout)).toMatchObject({
    assets: ['word.txt'],
    signer: { strongName: { publicKey, name: '@acme/p', version: '1.0.0' } },
  });
  expect(await run('run acme-p-1.0.0.plugin')).toMatchObject({ code: 0, stdout: expect.stringContaining('packed') });

  write(cwd, { 'cut.plugin': readFileSync(join(cwd, 'acme-p-1.0.0.plugin')).subarray(0, -1) });
  expect(await run('run cut.plugin')).toMatchObject({ code: 3, stdout: '' });
});

test('verify --root requires a publisher under that root', async () => {
  const root = certify('Root', { ca: true });
  const acme = certify('Acme', { issuer: root });
  const key = acme.key.export({ format: 'pem', type: 'pkcs8' });
  write(cwd, { 'root.pem': root.pem, 'other.pem': certify('Other').pem, 'acme.pem': acme.pem, 'acme.key': key });
  await run('pack p --out out/c.plugin --key acme.key --cert acme.pem');
  expect((await run('verify out/c.plugin --root root.pem')).stdout).toContain('Publisher:  CN=Acme');
  expect((await run('verify out/c.plugin --root other.pem')).code).toBe(3);
});

test('pack writes nothing when its input is bad', async () => {
  const { code, stderr } = await run('pack p --out bad.plugin --key p/word.txt');
  expect([code, stderr, existsSync(join(cwd, 'bad.plugin'))]).toEqual([
    2,
    expect.stringContaining('no private key'),
    false,
  ]);
});

test('init makes a plugin whose security test passes, and fails without the manifest', async () => {
  expect((await run('init new')).code).toBe(0);
  const folder = join(cwd, 'new');
  const runTests = () =>
    execFileSync(process.execPath, ['--test', '--test-reporter=tap'], { cwd: folder, encoding: 'utf8' });
  expect(runTests()).toContain('# pass 2');

  write(folder, { 'plugward.json': '{}' });
  expect(runTests).toThrow();
  expect((await run('init new')).code).toBe(2);
  expect(readFileSync(join(folder, 'plugward.json'), 'utf8')).toBe('{}');
});

test('init adds no dependency where the project around the folder has Plugward', async () => {
  write(cwd, { 'app/node_modules/plugward/package.json': { name: 'plugward' } });
  expect((await run('init app/inner')).code).toBe(0);
  const dependenciesIn = (folder) =>
    JSON.parse(readFileSync(join(cwd, folder, 'package.json'), 'utf8')).devDependencies;
  expect(dependenciesIn('app/inner')).toBeUndefined();
  expect((await run('init alone')).code).toBe(0);
  expect(dependenciesIn('alone').plugward).toMatch(/^file:/);
});
