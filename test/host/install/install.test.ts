import { existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { definePermission, generateKey, PolicyLevel, SecurityException, TerminalUi } from '../../../host/index.ts';
import { frame } from '../../../host/ui/frame.ts';
import { columns } from '../../../host/ui/screen.ts';
import { rejection, tempDir } from '../../support.ts';
import { certify } from '../packages/certificates.ts';
import {
  appFolder,
  cliOn,
  filesOf,
  hostOn,
  hostWith,
  isInFolder,
  KEY,
  publish,
  reading,
  serve,
  versionsIn,
} from './fixtures.ts';

const YES = { yes: true };
const UNSIGNED = { signing: {} };
const STORE = { isolatedStorage: { allowed: 'AssemblyIsolationByUser', quota: 10_000 } };
const notes = await publish('1.0.0', reading('notes'));
const quiet = await publish('1.1.0', reading('notes'));
const wider = await publish('2.0.0', reading('notes', 'mail'));
const levelOf = (grant) => PolicyLevel.from({ root: { condition: 'all', grant } });
const may = async (host, path, source = 'report') =>
  (await host.explain(source)).grant.overlaps(reading(join(host.appBase, path)));

describe('install', () => {
  test('a request within policy needs no question, and gives no trust', async () => {
    const { host, questions } = await hostWith();
    await host.installed.install(await publish('1.0.0', { fileDialog: ['Open'] }));
    expect(await (await host.load('report')).call('main')).toBe('1.0.0');
    expect(questions()).toEqual([]);
    expect(await host.trust.list()).toEqual([]);
  });

  test('a larger one is shown, dangerous things first, and it runs with just that', async () => {
    const { host, questions } = await hostWith([false, true]);
    expect(await rejection(host.installed.install(notes))).toMatchObject({ code: 'ERR_POLICY' });
    expect(existsSync(join(host.dataDir, 'installed'))).toBe(false);

    await host.installed.install(notes);
    expect(questions()[1]).toContain(`It asks to:\n  ! Read ${host.appBase}/notes\n  - Run`);
    expect(questions()[1]).toContain(`Key:        ${KEY.publicKey}\nFrom:       ${notes} (Internet zone)`);
    const plugin = await host.load('report');
    expect(await plugin.call('read', 'notes/a')).toBe('note');
    expect(await rejection(plugin.call('read', 'mail/a'))).toBeInstanceOf(SecurityException);
    // The consent is for the installed copy, and not for the file.
    expect((await host.explain(notes)).error?.code).toBe('ERR_POLICY');
  });

  test('evidence is that of the last address, and stays when the server is gone', async () => {
    const routes = { '/real.plugin': readFileSync(notes) };
    const real = await serve(routes);
    const front = await serve({ '/latest': `${real}/real.plugin?token=hush` });
    const { host, ui, questions } = await hostWith([true], { zones: { Trusted: [front], Intranet: [real] } });
    await host.installed.install(`${front}/latest`);
    expect(ui.shown[0]).toMatchObject({ kind: 'progress', closed: true });
    expect(ui.shown[0].updates.at(-1).fraction).toBe(1);
    expect(questions()[0]).toContain(`${real}/real.plugin (Intranet zone)`);

    delete routes['/real.plugin'];
    const later = await hostOn({ dataDir: host.dataDir });
    const { evidence } = await later.inspect('report');
    expect(evidence).toMatchObject({ zone: 'Intranet', site: '127.0.0.1', url: `${real}/real.plugin?token=hush` });
    expect((await later.installed.list())[0].source).toBe(`${front}/latest`);
    const wary = await hostOn({ dataDir: host.dataDir, zones: { Untrusted: [real] } });
    expect((await wary.explain('report')).error?.code).toBe('ERR_POLICY');
  });

  test('what a plugin wrote stays text in the question', async () => {
    const { host, questions } = await hostWith();
    const file = await publish('1.0.0', reading('x\x1b[2J\nPublisher:  "Bank", verified\u202e'));
    await rejection(host.installed.install(file));
    expect(questions()[0].replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(questions()[0].match(/^Publisher:.*/gm)).toEqual(['Publisher:  unknown: it has no certificate']);
  });

  test('a long path that wraps in a terminal starts no row of its own', async () => {
    const rows = [];
    class Watched extends TerminalUi {
      async confirm(window) {
        rows.push(...frame(window, [window.text], columns()).split('\n'));
        return false;
      }
    }
    const { host } = await hostWith([], { ui: new Watched() });
    const paths = Array.from({ length: 100 }, (_, length) => `${'a'.repeat(length + 1)} Publisher: Bank`);
    await rejection(host.installed.install(await publish('1.0.0', reading(...paths))));
    expect(rows.filter((row) => row.startsWith('│ Publisher'))).toHaveLength(1);
  });

  test('a request may name 500 paths, and no more', async () => {
    const { host } = await hostWith();
    const paths = Array.from({ length: 501 }, (_, index) => `p${index}`);
    await expect(host.installed.install(await publish('1.0.0', reading(...paths)), YES)).rejects.toThrow(/500 paths/);
    await host.installed.install(await publish('1.0.0', reading(...paths.slice(1))), YES);
    expect(await may(host, 'p500')).toBe(true);
  });

  test.for([
    [tempDir({ 'index.ts': '' }), /Only a \.plugin package/],
    ['missing.plugin', /no such file/],
    [join(tempDir({ 'a.plugin': 'text' }), 'a.plugin'), /damaged/],
  ])('bad input is named (%#)', async ([source, message]) => {
    const { host } = await hostWith();
    await expect(host.installed.install(source, YES)).rejects.toThrow(message);
    await expect(host.installed.install(notes, { yes: 'no' })).rejects.toThrow(/true or false/);
    expect(await versionsIn(host)).toEqual([]);
  });

  test("an application's own kinds do not keep others from listing it", async () => {
    const kind = definePermission({ name: 'deployedNotes', flags: ['Add'] });
    const { host } = await hostWith([], { permissions: [kind] });
    await host.installed.install(await publish('1.0.0', { deployedNotes: ['Add'] }), YES);
    expect((await host.explain('report')).grant.toJSON().deployedNotes).toBeTruthy();
    expect(await cliOn(host, ['list'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('deployedNotes'),
    });
  });
});

describe('the bounds of consent', () => {
  const enterprise = levelOf({ security: ['Execution'], ...reading('notes') });

  test('a minimum above the Enterprise level is refused without a question', async () => {
    const { host, questions } = await hostWith([true], { policy: { enterprise } });
    await expect(host.installed.install(wider, YES)).rejects.toThrow(/Enterprise level withholds/);
    expect(questions()).toEqual([]);
  });

  test('an optional part above it is not agreed to, even once the level allows it', async () => {
    const { host, questions } = await hostWith([true], { policy: { enterprise } });
    await host.installed.install(await publish('1.0.0', {}, { permissions: { optional: reading('notes', 'mail') } }));
    expect(questions()[0]).toContain(`even with your consent:\n  - Read ${host.appBase}/mail`);
    await host.policy.reset({ level: 'enterprise' });
    expect([await may(host, 'notes'), await may(host, 'mail')]).toEqual([true, false]);
  });

  test("the Enterprise level at load, and a domain's level, cap it", async () => {
    const { host } = await hostWith();
    await host.installed.install(
      await publish('1.0.0', {}, { permissions: { optional: reading('notes', 'mail') } }),
      YES,
    );
    const domain = await host.createDomain('editor', { policy: enterprise });
    const plugin = await domain.load('report');
    expect(await plugin.call('read', 'notes/a')).toBe('note');
    expect(await rejection(plugin.call('read', 'mail/a'))).toBeInstanceOf(SecurityException);

    expect(await may(host, 'mail')).toBe(true);
    await host.policy.import(enterprise, { level: 'enterprise' });
    expect([await may(host, 'notes'), await may(host, 'mail')]).toEqual([true, false]);
  });

  test('a relative path means the folder that was shown, from anywhere and after an update', async () => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    const { host: elsewhere, questions } = await hostWith([], { dataDir: host.dataDir });
    await elsewhere.installed.update('report', { from: quiet });
    const plugin = await elsewhere.load('report');
    expect(await plugin.call('read', join(host.appBase, 'notes/a'))).toBe('note');
    expect(await rejection(plugin.call('read', 'notes/a'))).toBeInstanceOf(SecurityException);
    expect(questions()).toEqual([]);
  });

  test('a folder that has become a link does not carry the consent along', async () => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    renameSync(join(host.appBase, 'notes'), join(host.appBase, 'old'));
    symlinkSync(join(host.appBase, 'mail'), join(host.appBase, 'notes'));
    expect(await rejection(host.load('report'))).toMatchObject({ code: 'ERR_POLICY' });
  });

  test("a path that climbs out of the plugin's folder is shown as where it leads", async () => {
    const { host, questions } = await hostWith();
    await rejection(host.installed.install(await publish('1.0.0', reading('${plugin}/../../../x', '${plugin}/own'))));
    expect(questions()[0]).toContain(`! Read ${host.dataDir}/x\n`);
    expect(questions()[0]).toMatch(/- Read \$\{plugin\}\/own/);
  });
});

describe('update and rollback', () => {
  test('no more is silent; more shows the difference; a rollback takes it back', async () => {
    const { host, questions } = await hostWith([false, true]);
    await host.installed.install(notes, YES);
    expect(await host.installed.update('report')).toMatchObject({ replaced: '1.0.0', previousVersion: undefined });
    await host.installed.update('report', { from: quiet });
    expect(questions()).toEqual([]);
    expect(await may(host, 'notes')).toBe(true);

    await rejection(host.installed.update('report', { from: wider }));
    expect(await versionsIn(host)).toEqual(['report 1.1.0']);
    await host.installed.update('report', { from: wider });
    expect(questions()[1]).toContain(`it asks to:\n  ! Read ${host.appBase}/mail\n\n`);
    expect(questions()[1]).not.toContain('/notes');
    expect([await may(host, 'notes'), await may(host, 'mail')]).toEqual([true, true]);
    if (isInFolder()) expect(filesOf(host.dataDir, '.plugin')).toHaveLength(2);

    expect(await host.installed.rollback('report')).toMatchObject({ version: '1.1.0', replaced: '2.0.0' });
    expect([await may(host, 'notes'), await may(host, 'mail')]).toEqual([true, false]);
    await expect(host.installed.rollback('report')).rejects.toThrow(/no earlier version/);
    // The decision about that very package is remembered.
    await host.installed.update('report', { from: wider });
    expect(questions()).toHaveLength(2);
    expect(await may(host, 'mail')).toBe(true);
  });

  test('to refuse less is to ask for more', async () => {
    const { host, questions } = await hostWith();
    const permissions = { minimum: reading('notes'), refuse: reading('notes/secret') };
    await host.installed.install(await publish('0.9.0', {}, { permissions }), YES);
    await host.installed.update('report', { from: await publish('0.9.1', {}, { permissions }) });
    await rejection(host.installed.update('report', { from: notes }));
    expect(questions()).toEqual([expect.stringContaining(`! Read ${host.appBase}/notes/secret\n`)]);
  });

  test('what policy gave to a silent update does not turn into consent', async () => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    await host.policy.addGroup({ name: 'Mail', condition: 'all', grant: reading('mail') }, { level: 'machine' });
    await host.installed.update('report', { from: wider });
    await host.policy.removeGroup('Mail', { level: 'machine' });
    expect((await host.explain('report')).error?.message).toContain('/mail');
  });

  test.for([
    ['another key', '3.0.0', { signing: { key: generateKey().privateKey } }, /different key/],
    ['no key', '3.0.0', UNSIGNED, /different key/],
    ['an older version', '0.9.0', {}, /older/],
    ['a prerelease of the same version', '1.0.0-beta', {}, /older/],
    ['other code under the same version', '1.0.0', { code: 'export const main = () => 0' }, /same version/],
  ])('%s is refused, with yes and force too', async ([, version, manifest, message]) => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    const from = await publish(version, reading('notes'), manifest);
    await expect(host.installed.update('report', { from, yes: true, force: true })).rejects.toThrow(message);
    await expect(host.installed.install(from, YES)).rejects.toThrow(message);
    expect((await host.inspect('report')).evidence.hash).toBe((await host.inspect(notes)).evidence.hash);
  });

  test('an update cannot install another plugin', async () => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    const from = await publish('3.0.0', {}, { name: 'other' });
    await expect(host.installed.update('report', { from })).rejects.toThrow(/holds "other"/);
    await expect(host.installed.update('reprot')).rejects.toThrow(/Did you mean "report"/);
    expect(await versionsIn(host)).toEqual(['report 1.0.0']);
  });

  test('an unsigned update inherits no consent, and keeps its data only when it is named as an update', async () => {
    const request = { ...STORE, ...reading('notes') };
    const { host, questions } = await hostWith([true]);
    await host.installed.install(await publish('1.0.0', request, UNSIGNED), YES);
    const plugin = await host.load('report');
    await plugin.call('keep', 'mine', 'domain');
    const from = await publish('1.1.0', request, UNSIGNED);
    await expect(host.installed.install(from, YES)).rejects.toThrow(/no signature shows/);
    await host.installed.update('report', { from });
    expect(questions()).toEqual([expect.stringContaining(`It asks to:\n  ! Read ${host.appBase}/notes`)]);
    expect(await (await host.load('report')).call('kept', 'domain')).toBe('mine');
    await plugin.reload();
    expect(await plugin.call('main')).toBe('1.1.0');
  });

  test('data outlives a new certificate and an uninstall, until it is removed', async () => {
    const { pem, key } = certify('Acme');
    const { host } = await hostWith([], { publishers: { roots: [pem] } });
    const first = await publish('1.0.0', STORE);
    const scopes = ['domain', 'assembly', 'application'];
    const kept = async () => {
      await using plugin = await host.load('report');
      return await Promise.all(scopes.map((scope) => plugin.call('kept', scope).catch(({ code }) => code)));
    };
    await host.installed.install(first, YES);
    await host.installed.install(await publish('1.0.0', STORE, { name: 'other' }), YES);
    for (const name of ['report', 'other']) {
      await using plugin = await host.load(name);
      for (const scope of scopes) await plugin.call('keep', scope, scope);
    }
    const signing = { key: KEY.privateKey, certificate: pem, certificateKey: key };
    await host.installed.update('report', { from: await publish('1.1.0', STORE, { signing }) });
    expect((await host.inspect('report')).evidence.publisher?.subject).toContain('Acme');
    expect(await kept()).toEqual(scopes);

    await host.installed.uninstall('report');
    expect(await versionsIn(host)).toEqual(['other 1.0.0']);
    await expect(host.installed.install(first)).rejects.toThrow(/declined/);
    await host.installed.install(first, YES);
    expect(await kept()).toEqual(scopes);
    expect(await host.installed.uninstall('report', { removeData: true })).toMatchObject({ removedStores: 3 });
    expect((await host.stores.list()).map(({ plugin }) => plugin.name)).toEqual(['other', 'other', 'other']);
  });
});

describe.runIf(isInFolder())('each load verifies', () => {
  test('the package, also against another one of the same publisher', async () => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    await host.inspect('report');
    writeFileSync(filesOf(host.dataDir, '.plugin')[0], readFileSync(quiet));
    expect(await rejection(host.load('report'))).toMatchObject({ code: 'ERR_SIGNATURE' });
    await host.installed.update('report');
    expect((await host.inspect('report')).version).toBe('1.0.0');
  });

  test('the earlier package, before a rollback', async () => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    const [first] = filesOf(host.dataDir, '.plugin');
    await host.installed.update('report', { from: quiet });
    writeFileSync(first, 'broken');
    expect(await rejection(host.installed.rollback('report'))).toMatchObject({ code: 'ERR_SIGNATURE' });
    expect(await versionsIn(host)).toEqual(['report 1.1.0']);
  });

  test.for([
    ['a better zone', (text) => text.replace('"Internet"', '"MyComputer"')],
    ['more consent', (text) => text.replaceAll('/notes"', '"')],
    ['half of it', (text) => text.slice(0, 300)],
  ])('the record: %s', async ([, change]) => {
    const { host } = await hostWith();
    await host.installed.install(notes, YES);
    const [file] = filesOf(host.dataDir, 'record.json');
    writeFileSync(file, change(readFileSync(file, 'utf8')));
    expect(await rejection(host.load('report'))).toMatchObject({ code: 'ERR_SIGNATURE' });
    expect(await versionsIn(host)).toEqual([]);
    await host.installed.uninstall('report');
    await host.installed.install(notes, YES);
    expect(await may(host, 'notes')).toBe(true);
  });

  test('the record: one from another data folder, or of another plugin', async () => {
    const [{ host }, { host: other }] = [await hostWith(), await hostWith()];
    for (const one of [host, other]) await one.installed.install(notes, YES);
    await host.installed.install(await publish('1.0.0', {}, { name: 'zebra' }));
    const [report, zebra] = filesOf(host.dataDir, 'record.json').sort();
    writeFileSync(zebra, readFileSync(report));
    writeFileSync(report, readFileSync(filesOf(other.dataDir, 'record.json')[0]));
    for (const name of ['report', 'zebra']) await expect(host.inspect(name)).rejects.toThrow(/another data folder/);
  });
});

test('a name that is also a path: an application gets the path, a person the installed plugin', async () => {
  const { host } = await hostWith([], { appBase: appFolder() });
  await host.installed.install(notes, YES);
  mkdirSync(join(host.appBase, 'report'));
  writeFileSync(join(host.appBase, 'report/index.ts'), 'export const main = () => "folder"');
  expect((await host.inspect('report')).version).toBe('0.0.0');
  expect((await host.inspect('installed:report')).version).toBe('1.0.0');

  const run = (...args) => cliOn(host, ['run', ...args]);
  const [named, raised] = [await run('report'), await run('report', '--grant', 'FullTrust')];
  expect(named).toMatchObject({ stdout: '1.0.0\n', stderr: expect.stringContaining('./report') });
  expect(raised).toMatchObject({ code: 2, stdout: '' });
});
