import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { generateKey, HostSecurityManager, SecurityException } from '../../../host/index.ts';
import { loadCode, rejection, testHost } from '../../support.ts';
import { certify } from '../packages/certificates.ts';
import { appFolder, hostOn, hostWith, isInFolder, KEY, publish, reading, versionsIn } from './fixtures.ts';

const YES = { yes: true };
const root = certify('Root', { ca: true });
const acme = certify('Acme', { issuer: root });
const signing = { key: KEY.privateKey, certificate: acme.pem, certificateKey: acme.key };
const signed = await publish('1.0.0', reading('notes'));
const certified = await publish('1.0.0', reading('notes'), { signing });

describe('the order of the decision', () => {
  const roots = [root.pem];
  test.for([
    ['Enabled asks', signed, 'Enabled', {}, 'asked'],
    ['Disabled does not', signed, 'Disabled', {}, 'refused'],
    ['AuthenticodeRequired, and a key alone', signed, 'AuthenticodeRequired', { roots }, 'refused'],
    ['AuthenticodeRequired, and an unknown root', certified, 'AuthenticodeRequired', {}, 'refused'],
    ['AuthenticodeRequired, and a verified publisher', certified, 'AuthenticodeRequired', { roots }, 'asked'],
    ['a trusted publisher, whatever the level', certified, 'Disabled', { roots, trusted: [acme.pem] }, 'silent'],
    ['a trusted key', signed, 'Disabled', { trusted: [KEY.publicKey] }, 'silent'],
    ['another trusted key', signed, 'Enabled', { trusted: [generateKey().publicKey] }, 'asked'],
    ['a trusted certificate that does not verify', certified, 'Enabled', { trusted: [acme.pem] }, 'asked'],
    ["a trusted publisher's issuer", certified, 'Enabled', { roots, trusted: [root.pem] }, 'asked'],
    ['trusted and distrusted', certified, 'Enabled', { roots, trusted: [acme.pem], distrusted: [acme.pem] }, 'refused'],
  ])('%s', async ([, file, level, publishers, expected]) => {
    const { host, questions } = await hostWith([true], { publishers, prompting: { Internet: level } });
    await host.installed.install(file, { yes: expected === 'refused' }).catch(() => {});
    expect(questions().length).toBe(expected === 'asked' ? 1 : 0);
    const bases = (await host.trust.list()).map(({ basis }) => basis);
    expect(bases).toEqual({ asked: ['consent'], silent: ['publisher'], refused: [] }[expected]);
  });

  test('nothing from the Untrusted zone is put to a person, until its level is changed', async () => {
    const { host } = await hostWith();
    const options = { yes: true, zone: 'Untrusted' };
    await expect(host.installed.install(signed, options)).rejects.toThrow(/Untrusted zone is Disabled/);
    await host.trust.setPromptingLevel('Untrusted', 'Enabled');
    await expect(host.trust.setPromptingLevel('Internet', 'Disabeld')).rejects.toThrow(/Did you mean "Disabled"/);
    const later = await hostOn({ dataDir: host.dataDir });
    await later.installed.install(signed, options);
    expect((await later.explain('report')).error).toBeUndefined();
  });

  test('with nobody to ask, the error holds the request', async () => {
    const { host, questions } = await hostWith([true]);
    await expect(host.installed.install(signed, { noPrompt: true })).rejects.toThrow(/--yes.*! Read .*notes/s);
    await expect((await testHost()).installed.install(signed)).rejects.toThrow(/--yes.*! Read .*notes/s);
    expect(questions()).toEqual([]);
  });

  test("a publisher's name is shown only once it is verified", async () => {
    const { host, questions } = await hostWith();
    await rejection(host.installed.install(certified));
    await host.trust.addPublisher(root.pem, 'roots');
    await rejection(host.installed.install(certified));
    expect(questions()[0]).not.toContain('Acme');
    expect(questions()[1]).toMatch(/Publisher: .*Acme", verified/);
  });
});

describe('determineApplicationTrust', () => {
  const deciding = (determineApplicationTrust) => ({ securityManager: { determineApplicationTrust } });

  test.for([
    [() => true, undefined, 0],
    [() => undefined, undefined, 1],
    [() => false, /does not trust/, 0],
    [async () => ({ trusted: false, reason: 'Not on our list.' }), /Not on our list/, 0],
    [() => 'yes', /determineApplicationTrust failed/, 0],
    [() => Promise.reject(new Error('offline')), /refused: offline/, 0],
  ])('%s', async ([decide, refusal, asked]) => {
    const { host, questions } = await hostWith([true], deciding(decide));
    const installing = host.installed.install(signed, { yes: refusal !== undefined });
    if (refusal) await expect(installing).rejects.toThrow(refusal);
    else await installing;
    expect(await versionsIn(host)).toEqual(refusal ? [] : ['report 1.0.0']);
    expect(questions()).toHaveLength(asked);
  });

  test('an override sees the facts, and can defer with a context of its own', async () => {
    const seen = [];
    class Forgetful extends HostSecurityManager {
      determineApplicationTrust(application, activator, context) {
        seen.push([application.requested.toJSON().fileIO, activator.action, context.isRemembered]);
        return super.determineApplicationTrust(application, activator, { ...context, ignorePersistedDecision: true });
      }
    }
    const { host, questions } = await hostWith([true, true], { securityManager: new Forgetful() });
    await host.installed.install(signed);
    await host.installed.update('report');
    const read = [join(host.appBase, 'notes')];
    expect(seen).toEqual([
      [{ read }, 'install', false],
      [{ read }, 'update', true],
    ]);
    expect(questions()).toHaveLength(2);
  });
});

test('a revoked decision is lost at once, also for a rollback, and can be made anew', async () => {
  const { host, questions } = await hostWith([true]);
  const permissions = { optional: reading('notes') };
  await host.installed.install(signed, YES);
  await host.installed.update('report', { from: await publish('1.1.0', {}, { permissions }) });
  const plugin = await host.load('report');
  expect(await plugin.call('read', 'notes/a')).toBe('note');

  const [{ id, version }] = await host.trust.list();
  expect(version).toBe('1.1.0');
  await host.trust.revoke(id);
  expect(await rejection(plugin.call('read', 'notes/a'))).toBeInstanceOf(SecurityException);
  expect(await host.trust.list()).toEqual([]);
  await expect(host.trust.revoke('report')).rejects.toThrow(/No decision/);

  await host.installed.rollback('report');
  const database = isInFolder() ? '' : ' --database "\\$PLUGWARD_DATABASE"';
  await expect(host.load('report')).rejects.toThrow(
    new RegExp(`minimum request.*plugward update report --data-dir ${host.dataDir}${database}$`, 's'),
  );
  await host.installed.update('report');
  expect(questions()).toHaveLength(1);
  const again = await host.load('report');
  expect(await again.call('read', 'notes/a')).toBe('note');
  await host.installed.uninstall('report');
  expect(await rejection(again.call('read', 'notes/a'))).toMatchObject({ code: 'ERR_POLICY' });
});

test.for([
  ['its certificate', acme.pem],
  ['its key', KEY.publicKey],
  ['one of its packages', signed],
])('a publisher distrusted since, by %s, no longer loads', async ([, source]) => {
  const { host } = await hostWith();
  await host.installed.install(certified, YES);
  await host.inspect('report');
  const { id } = await host.trust.addPublisher(source, 'distrusted');
  expect(await host.trust.publishers()).toMatchObject([{ id, list: 'distrusted' }]);
  for (const loading of ['report', certified]) await expect(host.load(loading)).rejects.toThrow(/distrusts/);
  await host.trust.removePublisher(id.slice(0, 8));
  expect((await host.inspect('report')).version).toBe('1.0.0');
});

test('no plugin changes what Plugward keeps, where the data folder is the application folder', async () => {
  const folder = appFolder();
  const host = await testHost({ appBase: folder, dataDir: folder });
  const own = readdirSync(folder);
  await host.installed.install(await publish('1.0.0', {}, { assets: ['index.ts'] }));
  await host.trust.addPublisher(KEY.publicKey);
  await host.policy.addSet('Mine', {});
  await host.registry.createKey('HKEY_CURRENT_USER\\Software\\Acme');
  const code = `import { fileIO, isolatedStorage, deny, demand } from 'plugward/plugin';
    export const keep = async () => (await isolatedStorage.open()).writeText('a', '');
    export const refused = () => deny({ ui: true }, () => demand({ ui: true }));
    export const write = (path) => fileIO.writeText(path, '');`;
  const plugin = await loadCode(host, code, { grant: 'FullTrust' });
  await plugin.call('keep');
  await rejection(plugin.call('refused'));
  await host.internals.refusals.recent();

  const kept = readdirSync(folder).filter((name) => !own.includes(name));
  expect(kept).toEqual(['audit', 'cache', 'installed', 'policy', 'publishers', 'registry', 'stores', 'trust']);
  for (const name of kept) {
    expect(await rejection(plugin.call('write', `${name}/x`))).toMatchObject({ code: 'ERR_SECURITY' });
    expect(existsSync(join(folder, name, 'x'))).toBe(false);
  }
  await plugin.call('write', 'notes/x');
});
