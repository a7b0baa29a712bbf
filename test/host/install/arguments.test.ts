import { readdirSync, readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { openPackage, pack, verify } from '../../../host/index.ts';
import { tempDir, testHost } from '../../support.ts';
import { certify } from '../packages/certificates.ts';
import { KEY, publish, reading, versionsIn } from './fixtures.ts';

const root = certify('Root', { ca: true });
const acme = certify('Acme', { issuer: root });
const file = await publish('1.0.0', reading('notes'), { signing: { key: acme.key, certificate: acme.pem } });
const folder = tempDir({ 'index.js': '' });
const group = () => ({ name: 'A', condition: 'all', grant: { fileIO: { read: ['/notes'] } } });
const { installed, trust, policy, dataDir } = await testHost();

test.each([
  () => installed.install(file, { noPromt: true }),
  () => installed.install(file, { yes: 'no' }),
  () => installed.install(file, { signal: {} }),
  () => installed.install(7),
  () => installed.update('report', { from: 7 }),
  () => installed.rollback('report', { yes: true }),
  () => installed.uninstall('report', { removeData: 1 }),
  () => trust.revoke({}),
  () => trust.addPublisher({}),
  () => trust.removePublisher(undefined),
  () => policy.update(undefined),
  () => policy.update(() => undefined),
  () => policy.addGroup(group(), { parent: 1 }),
  () => policy.addSet('A', 'Internet', { replace: 'no' }),
  () => policy.removeGroup(undefined),
  () => policy.removeSet('A', { dryrun: true }),
  () => policy.import(7),
  () => policy.reset({ level: 'machin' }),
  () => policy.revert('A', null),
  async () => policy.export({ format: 'yaml' }),
  () => pack(folder, { keys: KEY.privateKey }),
  () => pack(folder, { key: null }),
  () => pack(folder, { key: acme.key, certificate: [acme.pem] }),
  () => pack(folder, { exclude: [1] }),
  () => pack(undefined),
  () => verify(file, { roots: [root.pem] }),
  () => verify(file, { publishers: { distrust: [acme.pem] } }),
  () => openPackage(file, { publishers: { distrusted: [acme] } }),
  () => openPackage(file, { dataDir: 1 }),
  () => openPackage({}),
])('%s is refused, and changes nothing', async (call) => {
  await expect(call()).rejects.toMatchObject({ code: 'ERR_INVALID_OPTION' });
  expect(readdirSync(dataDir)).toEqual([]);
});

test.each([
  () => installed.install(file, { zone: 'Intrenet' }),
  () => trust.addPublisher(root.pem, 'distrust'),
  () => trust.setPromptingLevel('Internet', 'Off'),
  () => policy.addGroup({ ...group(), exclusiv: true }),
  () => policy.addSet('A', { fileIo: {} }),
  () => policy.apply({ nmae: 'A' }),
  async () => policy.resolve({ zoen: 'Internet' }),
])('%s is refused as it would be in a file, and changes nothing', async (call) => {
  await expect(call()).rejects.toMatchObject({ name: 'ManifestException' });
  expect(readdirSync(dataDir)).toEqual([]);
});

/** Makes the call, and changes its arguments before it has settled. */
function thenChange(promise, change) {
  change();
  return promise;
}

test('an install keeps to what it was given', async () => {
  const host = await testHost();
  const [options, url] = [{ yes: false, zone: 'Internet' }, pathToFileURL(file)];
  const refused = thenChange(host.installed.install(url, options), () => Object.assign(options, { yes: true }));
  await expect(refused).rejects.toThrow('was not installed');
  await thenChange(host.installed.install(url, options), () => Object.assign(url, { pathname: '/none' }));
  expect(await versionsIn(host)).toEqual(['report 1.0.0']);
});

test('a change of policy keeps to what it was given', async () => {
  const host = await testHost();
  const trial = { dryRun: true };
  await thenChange(host.policy.addGroup(group(), trial), () => Object.assign(trial, { dryRun: false }));
  await host.policy.addGroup(group(), Object.create({ dryRun: true }));
  expect(readdirSync(host.dataDir)).toEqual([]);
  const init = group();
  await thenChange(host.policy.addGroup(init), () => init.grant.fileIO.read.push('/mail'));
  expect(host.policy.export()).toContain('/notes');
  expect(host.policy.export()).not.toContain('/mail');
});

test('verify keeps to the bytes and the lists that it was given', async () => {
  const [bytes, publishers] = [readFileSync(file), { roots: [Buffer.from(root.pem)], distrusted: [] }];
  const { signer } = await thenChange(verify(bytes, { publishers }), () => {
    bytes.fill(0);
    publishers.roots[0].fill(0);
    publishers.distrusted.push(acme.pem);
  });
  expect(signer.publisher.subject).toBe('CN=Acme');
});
