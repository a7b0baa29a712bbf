import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { generateKey } from '../../host/index.ts';
import { backOffMs } from '../../host/runtime/supervisor.ts';
import { loadCode, ROOT, rejection, runProgram, tempDir, testHost } from '../support.ts';
import { BACKENDS, databaseFor, newDatabase, POSTGRES, relayTo } from './database/servers.ts';
import { appFolder, KEY, publish, reading } from './install/fixtures.ts';
import { certify } from './packages/certificates.ts';

const YES = { yes: true };
const PATIENT = { limits: { timeoutMs: 60_000 } };
const root = certify('Root', { ca: true });
const acme = certify('Acme', { issuer: root });
const signing = { key: KEY.privateKey, certificate: acme.pem, certificateKey: acme.key };
const OPTIONAL = { permissions: { optional: reading('notes') } };
const [first, second] = [await publish('1.0.0', {}, OPTIONAL), await publish('1.1.0', {}, OPTIONAL)];

const outcomeOf = (plugin, ...call) => plugin.call(...call).catch((error) => error.code);
const readBy = (plugin) => outcomeOf(plugin, 'read', 'notes/a');

/** Shorter than the 10 s in which a silent connection is given up anyway, and long enough for a busy machine. */
async function soon(look, wanted, ms = 8000) {
  const deadline = Date.now() + ms;
  while (Date.now() < deadline && (await look()) !== wanted) await sleep(25);
  expect(await look()).toBe(wanted);
}

async function watching(options) {
  const errors = [];
  const host = await testHost({ ...options, watch: { onError: (error) => errors.push(error) } });
  return { host, errors };
}

/** A host that watches, with `options`, and another that makes the changes. */
async function pair(database, options = {}) {
  const places = { appBase: appFolder(), dataDir: database ? undefined : tempDir() };
  return { ...(await watching({ ...places, database, ...options })), admin: await testHost({ ...places, database }) };
}

describe.concurrent.each(BACKENDS)('in %s', (backend) => {
  test('an update, a rollback, a revocation and a new decision reach a running plugin', async () => {
    const { host, admin, errors } = await pair(await databaseFor(backend));
    await admin.installed.install(first, YES);
    const [plugin, unwatched] = [await host.load('report'), await admin.load('report')];
    await admin.installed.update('report', { from: second });
    await soon(() => plugin.call('main'), '1.1.0');
    expect([await readBy(plugin), await unwatched.call('main')]).toEqual(['note', '1.0.0']);
    await admin.installed.rollback('report');
    await soon(() => plugin.call('main'), '1.0.0');
    await admin.trust.revoke('report');
    await soon(() => readBy(plugin), 'ERR_SECURITY');
    await admin.installed.update('report', YES);
    await soon(() => readBy(plugin), 'note');
    expect(errors).toEqual([]);
  });

  test('a distrust stops plugins, installed or not, until it is taken back', async () => {
    const { host, admin } = await pair(await databaseFor(backend));
    const certified = await publish('1.0.0', {}, { signing });
    await admin.trust.addPublisher(root.pem, 'roots');
    await admin.installed.install(certified);
    const domain = await host.createDomain('two');
    const plugins = [await host.load('report'), await domain.load(certified)];
    const other = await domain.load(await publish('1.0.0', {}, { signing: { key: generateKey().privateKey } }));
    const all = async () => String(await Promise.all([...plugins, other].map((one) => outcomeOf(one, 'main'))));
    for (const source of [KEY.publicKey, root.pem]) {
      await admin.trust.addPublisher(source, 'distrusted');
      await soon(all, 'ERR_POLICY,ERR_POLICY,1.0.0');
      await expect(plugins[0].call('main')).rejects.toThrow(/suspended.*distrusts/);
      await admin.trust.removePublisher(source, 'distrusted');
      await soon(all, '1.0.0,1.0.0,1.0.0');
    }
    await admin.trust.removePublisher(root.pem);
    await soon(all, 'ERR_POLICY,ERR_POLICY,1.0.0');
    await plugins[1].reload();
    expect([await plugins[1].call('main'), plugins[1].evidence.publisher]).toEqual(['1.0.0', undefined]);
  });

  test('a plugin that calls a suspended one is not told where the distrust is kept', async () => {
    const { host, admin } = await pair(await databaseFor(backend));
    const domain = await host.createDomain('both');
    await domain.load(first);
    const code = `import { link } from 'plugward/plugin';
      export const main = () => link('report').main().catch((error) => [error.message, error.cause].join(''));`;
    const caller = await loadCode(domain, code, { manifest: { uses: { report: '*' } } });
    expect(await caller.call('main')).toBe('1.0.0');
    await admin.trust.addPublisher(KEY.publicKey, 'distrusted');
    await soon(() => caller.call('main'), 'Plugin "report" is suspended.');
  });

  test('an update that does not start, or a namesake, is reported and leaves the running version', async () => {
    const { host, admin, errors } = await pair(await databaseFor(backend));
    await admin.installed.install(first, YES);
    const plugin = await host.load('report');
    await admin.installed.update('report', { from: await publish('2.0.0', {}, { code: 'throw new Error("no")' }) });
    await soon(() => errors[0]?.message, 'Plugin "report" stays at version 1.0.0: no');
    // What a plugin throws cannot pass for a fault of the host's, which would be tried again for ever.
    for (const [at, thrown] of ['{}', 'new Error()'].entries()) {
      const code = `throw Object.assign(${thrown}, { code: 'EIO', message: 'fake ${at}' })`;
      await admin.installed.update('report', { from: await publish(`2.1.${at}`, {}, { code }) });
      await soon(() => errors.at(-1).message, `Plugin "report" stays at version 1.0.0: fake ${at}`);
    }
    await admin.installed.uninstall('report');
    await admin.installed.install(await publish('3.0.0', {}, { signing: { key: generateKey().privateKey } }));
    await soon(() => /another plugin has been installed/.test(errors.at(-1).message), true);
    expect([await plugin.call('main'), await readBy(plugin)]).toEqual(['1.0.0', 'ERR_SECURITY']);
  });
});

test('an update wakes only the first few of the tenants that sleep, and none takes one that does not start', async () => {
  const { host, admin, errors } = await pair(undefined, { capacity: { processes: 2 } });
  await admin.installed.install(first, YES);
  let starts = 0;
  // Three domains are enough for one to sleep.
  const domains = await Promise.all(['a', 'b', 'c'].map((name) => host.createDomain(name)));
  const tenants = await Promise.all(
    Array.from({ length: 12 }, (_, index) =>
      domains[Math.floor(index / 4)].load('report', { onStart: () => starts++ }),
    ),
  );
  const versions = () => String([...new Set(tenants.map(({ version }) => version))]);
  // So it is the last domain that sleeps.
  for (const index of [0, 4]) await tenants[index].call('main');

  starts = 0;
  await admin.installed.update('report', { from: second });
  await soon(versions, '1.1.0', 30_000);
  expect(starts).toBeLessThan(tenants.length);
  expect(await Promise.all(tenants.slice(-3).map(({ exports }) => exports.main()))).toEqual(Array(3).fill('1.1.0'));

  const broken = await publish('1.2.0', {}, { ...OPTIONAL, code: 'throw new Error(VERSION)' });
  await admin.installed.update('report', { from: broken });
  await soon(() => errors.length, tenants.length, 30_000);
  expect([versions(), await tenants.at(-1).call('main')]).toEqual(['1.1.0', '1.1.0']);
});

test('an update that does not start is tried again at any change, and reported once', async () => {
  const tries = [];
  const capabilities = { app: { note: { run: (version) => tries.push(version) } } };
  const { host, admin, errors } = await pair(undefined, { capabilities });
  await admin.installed.install(first, YES);
  await (await host.createDomain('one')).load('report');
  const code = `import { link } from 'plugward/plugin'; await link('app').note(VERSION); throw new Error('no');`;
  await admin.installed.update('report', { from: await publish('2.0.0', {}, { code }) });
  await soon(() => errors.length, 1);
  const before = tries.length;
  await admin.installed.install(await publish('1.0.0', {}, { name: 'other' }));
  await soon(() => tries.length > before, true);

  // Another version that fails alike is news.
  await admin.installed.update('report', { from: await publish('2.1.0', {}, { code }) });
  await soon(() => tries.at(-1), '2.1.0');
  await admin.installed.update('report', { from: await publish('2.2.0', {}, { code: 'throw new Error("last")' }) });
  await soon(() => errors.at(-1).cause.message, 'last');
  expect(errors.map(({ cause }) => cause.message)).toEqual(['no', 'no', 'last']);
});

test('an update that finds no room is reported once, and taken when there is room', async () => {
  const { host, admin, errors } = await pair(undefined, { capacity: { processes: 1 }, limits: { timeoutMs: 1000 } });
  await admin.installed.install(first, YES);
  const plugin = await host.load('report');
  const { promise, resolve } = Promise.withResolvers();
  const hog = await host.load({ name: 'hog', code: 'export const main = (wait) => wait()' }, PATIENT);
  const holding = hog.call('main', () => promise);
  await admin.installed.update('report', { from: second });
  await soon(() => /stays at version 1.0.0 for now: There is no room/.test(errors[0]?.message), true);
  await sleep(2000);
  expect([plugin.version, errors.length]).toEqual(['1.0.0', 1]);
  resolve();
  await holding;
  await soon(() => plugin.version, '1.1.0');
});

test('an update that cannot be read is reported once, tried ever less often, and taken in the end', async () => {
  const { host, admin, errors } = await pair();
  await admin.installed.install(first, YES);
  const plugin = await host.load('report');
  const tries = [];
  const failing = vi.spyOn(host.internals.sources.repository, 'readPackage').mockImplementation(async () => {
    tries.push(performance.now());
    throw Object.assign(new Error('bad sector'), { code: 'EIO' });
  });
  await admin.installed.update('report', { from: second });
  await soon(() => tries.length >= 7, true, 30_000);
  expect(tries[6] - tries[5]).toBeGreaterThan(backOffMs(6));
  expect(errors).toMatchObject([{ message: expect.stringMatching(/stays at version 1.0.0 for now.*bad sector/) }]);
  failing.mockRestore();
  await soon(() => plugin.version, '1.1.0', 30_000);
});

describe.runIf(POSTGRES).concurrent('a connection that fails', () => {
  async function relayed() {
    const database = await newDatabase();
    const relay = await relayTo(database);
    const hosts = await pair(database, { database: relay.url });
    await hosts.admin.installed.install(first, YES);
    return { ...hosts, relay, plugin: await hosts.host.load('report') };
  }

  test.for(['silent', 'refusing'])('what changed while it was %s arrives', async (state) => {
    const { admin, relay, plugin } = await relayed();
    relay.become(state);
    await admin.trust.revoke('report');
    await sleep(700);
    expect(await readBy(plugin)).toBe('note');
    relay.become('open');
    await soon(() => readBy(plugin), 'ERR_SECURITY', 3500);
  });

  test.for(['silent', 'refusing'])('while it stays %s, what rests on trust is suspended', async (state) => {
    const { host, relay, plugin, errors } = await relayed();
    const unsigned = await loadCode(host, 'export const main = () => "runs"');
    relay.become(state);
    await soon(() => readBy(plugin), 'ERR_POLICY', 15_000);
    expect(await rejection(host.load('report'))).toMatchObject({ code: 'EIO' });
    expect(await unsigned.call('main')).toBe('runs');
    expect(errors[0].message).toMatch(/^Cannot use the database at postgres:\/\/127/);
    relay.become('open');
    await soon(() => readBy(plugin), 'note');
  });
});

describe.concurrent('a policy file', () => {
  const policyOf = (grant) => JSON.stringify({ version: 1, root: { condition: 'all', grant } });
  const [NARROW, WIDE] = [policyOf('Execution'), policyOf('FullTrust')];
  const loadInto = (host) => loadCode(host, 'export const main = () => {}', { zone: 'MyComputer' });
  const isWide = (plugin) => () => plugin.grant.overlaps({ fileIO: true });

  test('that did not exist, is saved by rename, turns bad, and is mended', async () => {
    const { host, errors } = await watching({ dataDir: join(tempDir(), 'not/yet') });
    const file = host.policy.fileOf('user');
    const wide = isWide(await loadInto(host));
    expect(wide()).toBe(true);
    mkdirSync(join(file, '..'), { recursive: true });
    writeFileSync(file, NARROW);
    await soon(wide, false);

    writeFileSync(file, '{ "version": 1,\n "root": oops }');
    await soon(() => errors.length, 1);
    expect(errors[0].message).toContain(`${file}:2:`);
    // Another level still gets through.
    const machine = host.policy.levels.machine;
    writeFileSync(host.policy.fileOf('machine'), WIDE);
    await soon(() => host.policy.levels.machine === machine, false);
    expect([wide(), errors.length]).toEqual([false, 1]);

    writeFileSync(`${file}.new`, WIDE);
    renameSync(`${file}.new`, file);
    await soon(wide, true);
  });

  test('that is missing for a moment does not give way to the default', async () => {
    const { host } = await watching({ dataDir: tempDir({ 'policy/user.json': NARROW }) });
    const wide = isWide(await loadInto(host));
    rmSync(host.policy.fileOf('user'));
    const [{ message }] = await host.policy.refresh({ takeMissing: false });
    expect([message, wide()]).toEqual([expect.stringContaining('has gone'), false]);
    await soon(wide, true);
  });

  test('behind a link that is swapped, as in a Kubernetes config map', async () => {
    const map = tempDir({ 'one/user.json': WIDE, 'two/user.json': NARROW });
    symlinkSync('one', join(map, '..data'));
    symlinkSync('..data/user.json', join(map, 'user.json'));
    const { host, errors } = await watching({ policy: { user: join(map, 'user.json') } });
    const wide = isWide(await loadInto(host));
    await sleep(600);
    symlinkSync('two', join(map, '..next'));
    renameSync(join(map, '..next'), join(map, '..data'));
    await soon(wide, false);
    expect(errors).toEqual([]);
  });
});

test.concurrent.for(BACKENDS)('watching %s keeps no process alive, and by default it warns', async (backend) => {
  const relay = backend === 'PostgreSQL' ? await relayTo(await newDatabase()) : undefined;
  relay?.become('silent');
  const options = { watch: true, dataDir: tempDir({ 'policy/user.json.old': '' }), database: relay?.url };
  const script = `import { writeFileSync } from 'node:fs';
    import { createHost } from ${JSON.stringify(join(ROOT, 'dist/entries/index.js'))};
    const host = await createHost(${JSON.stringify(options)});
    writeFileSync(host.policy.fileOf('user'), 'oops');
    const waiting = setInterval(() => {}, 1000);
    process.once('warning', () => clearInterval(waiting));`;
  const { code, stderr } = await runProgram(process.execPath, ['--input-type=module', '-e', script]);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/PlugwardWarning: .*user\.json:1:1/)]);
});
