import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { type Host, HostSecurityManager, IsolatedStorageException, SecurityException } from '../../../../host/index.ts';
import { generateKey, pack } from '../../../../host/packages/index.ts';
import { loadCode, tempDir, testHost } from '../../../support.ts';
import { codeOf, PUPPET, storageGrant, storeOf } from './puppet.ts';

const grant = storageGrant();
const ASSEMBLY = { scope: 'assembly' };
const SCOPES = ['domain', 'application', 'assembly'];

const puppetAs = (name, version = '1.0.0') =>
  tempDir({ 'plugward.json': JSON.stringify({ name, version, main: 'index.js' }), 'index.js': readFileSync(PUPPET) });

/** The scopes in which the plugin finds the file. */
async function scopesWith(plugin, name, options = {}) {
  const found = await Promise.all(SCOPES.map((scope) => storeOf(plugin, { ...options, scope })('exists', name)));
  return SCOPES.filter((_, index) => found[index]);
}

async function writeEverywhere(plugin, name, options = {}) {
  for (const scope of SCOPES) await storeOf(plugin, { ...options, scope })('writeText', name, scope);
}

let host: Host;
beforeAll(async () => {
  host = await testHost();
});

describe('whose store it is', () => {
  test('an unsigned plugin keeps its data through an update, and a namesake gets none', async () => {
    const folder = puppetAs('notes');
    const first = await host.load(folder, { grant });
    await writeEverywhere(first, 'a');
    await first.unload();
    writeFileSync(join(folder, 'plugward.json'), JSON.stringify({ name: 'notes', version: '2.0.0', main: 'index.js' }));
    const [updated, namesake] = await Promise.all([folder, puppetAs('notes')].map((it) => host.load(it, { grant })));
    expect([updated.version, await scopesWith(updated, 'a')]).toEqual(['2.0.0', SCOPES]);
    expect(await scopesWith(namesake, 'a')).toEqual([]);

    await writeEverywhere(namesake, 'b');
    const removed = await host.stores.removeAll({ plugin: updated });
    expect(removed.map(({ scope }) => scope).sort()).toEqual([...SCOPES].sort());
    expect([await scopesWith(updated, 'a'), await scopesWith(namesake, 'b')]).toEqual([[], SCOPES]);
    await expect(host.stores.removeAll({})).rejects.toThrow('needs { plugin } or { user }');
    await expect(host.stores.removeAll({ user: 'first', plugn: updated })).rejects.toThrow('Did you mean "plugin"');
    await expect(host.stores.removeAll({ plugin: 'name' })).rejects.toThrow('host.inspect');
  });

  test('a signed plugin keeps its data when it moves and updates; an unsigned one in its place gets none', async () => {
    const key = generateKey().privateKey;
    const folder = tempDir();
    const loadPacked = async (file, version, options) => {
      writeFileSync(join(folder, file), (await pack(puppetAs('signed', version), options)).bytes);
      return host.load(join(folder, file), { grant });
    };
    await writeEverywhere(await loadPacked('a.plugin', '1.0.0', { key }), 'a');
    expect(await scopesWith(await loadPacked('b.plugin', '2.0.0', { key }), 'a')).toEqual(SCOPES);
    expect(await scopesWith(await loadPacked('a.plugin', '1.0.0', {}), 'a')).toEqual([]);
  });

  test('scopes part plugins, domains and users', async () => {
    const [one, two] = [puppetAs('one'), puppetAs('two')];
    const [editor, viewer, others] = await Promise.all([
      host.createDomain('editor', { user: 'first' }),
      host.createDomain('viewer', { user: 'first' }),
      host.createDomain('editor', { user: 'second' }),
    ]);
    const writer = await editor.load(one, { grant });
    await writeEverywhere(writer, 'a');
    await writeEverywhere(writer, 'm', { machine: true });
    for (const scope of SCOPES) expect(await storeOf(writer, { scope })('readText', 'a')).toBe(scope);
    expect([await scopesWith(writer, 'm'), await scopesWith(writer, 'a', { roaming: true })]).toEqual([[], []]);

    const neighbour = await editor.load(two, { grant });
    expect(await scopesWith(neighbour, 'a')).toEqual(['application']);
    expect(await scopesWith(await viewer.load(one, { grant }), 'a')).toEqual(['assembly']);
    const otherUser = await others.load(one, { grant });
    expect([await scopesWith(otherUser, 'a'), await scopesWith(otherUser, 'm', { machine: true })]).toEqual([
      [],
      SCOPES,
    ]);

    // Once two plugins have written to it, the application store goes with neither.
    await storeOf(neighbour, { scope: 'application' })('writeText', 'b', '');
    await host.stores.removeAll({ plugin: writer });
    expect(await host.stores.list({ user: 'first' })).toMatchObject([{ plugin: null, domain: 'editor', used: 2048 }]);
  });
});

describe('permissions', () => {
  test('the Internet zone has its domain and application stores, with their quota, and no others', async () => {
    const plugin = await host.load(puppetAs('internet'));
    for (const scope of ['domain', 'application']) {
      expect(await storeOf(plugin, { scope })('usage')).toEqual({ used: 0, quota: 1_024_000, available: 1_024_000 });
    }
    for (const options of [ASSEMBLY, { machine: true }, { roaming: true }]) {
      await expect(storeOf(plugin, options)('writeText', 'a', '')).rejects.toThrow(SecurityException);
    }
    for (const options of [{ machine: true, roaming: true }, { user: 'second' }, { scope: 'global' }, 'assembly']) {
      await expect(storeOf(plugin, options)('writeText', 'a', '')).rejects.toMatchObject({ name: 'TypeError' });
    }
    expect(await host.stores.list({ plugin })).toEqual([]);
  });

  test('a store and a file opened for a strong caller do nothing for a weak one', async () => {
    const domain = await host.createDomain('deputy');
    const keeper = await loadCode(
      domain,
      `import { isolatedStorage } from 'plugward/plugin';
      let store, file;
      export async function open() {
        store = await isolatedStorage.open();
        await store.writeText('a', 'kept');
        file = await store.open('a');
      }
      export const read = () => store.readText('a');
      export const tryAll = () => Promise.all([
        store.readText('a'), store.readBytes('a'), store.list(), store.stat('a'), store.exists('a'), store.usage(),
        store.writeText('a', 'lost'), store.appendText('a', 'lost'), store.open('a', 'Create'), store.mkdir('d'),
        store.increaseQuota(2e6), store.settings.get('s'), store.settings.set('s', 1), store.settings.remove('s'),
        store.settings.list(), file.read(), file.write('lost'), file.seek(0), file.size(), store.remove('a'), store.clear(),
      ].map((attempt) => attempt.then(() => 'done', (error) => error.code)));`,
      { name: 'keeper', grant },
    );
    const weak = await loadCode(
      domain,
      `import { link } from 'plugward/plugin';
      export const main = () => link('keeper').tryAll();`,
      { name: 'weak', grant: {}, manifest: { uses: { keeper: '*' } } },
    );
    await keeper.call('open');
    expect(new Set(await weak.call('main'))).toEqual(new Set(['ERR_SECURITY']));
    expect([await keeper.call('read'), await host.stores.list({ plugin: keeper })]).toMatchObject([
      'kept',
      [{ used: 1024 }],
    ]);
    expect(await keeper.call('tryAll')).not.toContain('ERR_SECURITY');
  });

  test("a domain's grant caps the quota of its stores, and a store over its quota can shrink", async () => {
    const folder = puppetAs('capped');
    const roomy = await host.createDomain('capped');
    await storeOf(await roomy.load(folder, { grant }))('writeText', 'a', 'x'.repeat(5000));
    await roomy.unload();
    const tight = await host.createDomain('capped', { grant: { ...storageGrant(2048), security: ['Execution'] } });
    const plugin = await tight.load(folder, { grant });
    const store = storeOf(plugin);
    expect(await store('usage')).toEqual({ used: 5120, quota: 2048, available: 0 });
    expect((await storeOf(plugin, ASSEMBLY)('usage')).quota).toBe(1_000_000);
    await expect(store('mkdir', 'd')).rejects.toThrow(IsolatedStorageException);
    await store('writeText', 'a', 'x'.repeat(3000));
    expect((await store('usage')).used).toBe(3072);
  });
});

test('limits on reads and handles refuse before any harm', async () => {
  const store = storeOf(
    await host.load(puppetAs('limited'), { grant: 'FullTrust', limits: { valueMb: 1, handles: 1 } }),
  );
  for (let part = 0; part < 2; part++) await store('appendText', 'big', 'x'.repeat(600_000));
  await expect(store('readText', 'big')).rejects.toThrow('read it in parts');
  expect(await codeOf(store('open', 'missing'))).toBe('ENOENT');
  await store('open', 'big');
  expect(await codeOf(store('open', 'big', 'Truncate'))).toBe('ERR_LIMIT');
  expect([(await store('stat', 'big')).size, (await store('usage')).quota]).toEqual([1_200_000, Infinity]);
});

describe('increaseQuota', () => {
  test('is refused by default', async () => {
    const store = storeOf(await host.load(puppetAs('modest'), { grant }));
    expect([await store('increaseQuota', 2e6), (await store('usage')).quota]).toEqual([false, 1e6]);
    await expect(store('increaseQuota', 1e6)).rejects.toThrow('must be larger');
  });

  test('lasts once approved; a manager that fails refuses, and is not pestered', async () => {
    const requests = [];
    class Manager extends HostSecurityManager {
      approveQuota(request) {
        requests.push(request);
        if (request.requested === 7777) throw new Error('broken');
        return request.requested <= 4096;
      }
    }
    const asking = await testHost({ securityManager: new Manager(), user: 'first' });
    const load = () => asking.load(PUPPET, { grant: storageGrant(1024) });
    const before = await load();
    expect(await storeOf(before)('increaseQuota', 4096)).toBe(true);
    expect(requests).toMatchObject([{ plugin: 'puppet', scope: 'domain', user: 'first', used: 0, quota: 1024 }]);
    await before.unload();

    const store = storeOf(await load());
    await store('writeText', 'a', 'x'.repeat(4000));
    for (const quota of [7777, 9000, 9000, 9000, 9000]) expect(await store('increaseQuota', quota)).toBe(false);
    expect([requests.length, (await store('usage')).quota]).toEqual([4, 4096]);
  });
});

test('reading creates no file, and a broken database shows its path only to the host', async () => {
  const [dataDir, roaming] = [tempDir(), tempDir({ 'roaming.sqlite': 'not a database' })];
  const broken = await testHost({ dataDir, roaming });
  const plugin = await broken.load(PUPPET, { grant });
  expect([await storeOf(plugin)('list'), existsSync(join(dataDir, 'stores'))]).toEqual([[], false]);

  const error = await storeOf(plugin, { roaming: true })('writeText', 'a', '').catch((thrown) => thrown);
  expect([error.code, error.message.includes(roaming)]).toEqual(['EIO', true]);
  const code = `import { isolatedStorage } from 'plugward/plugin';
    export const main = async () =>
      (await isolatedStorage.open({ roaming: true })).writeText('a', '').catch((e) => [e.message, e.cause]);`;
  const seen = await (await loadCode(broken, code, { grant })).call('main');
  expect(seen).toEqual(['The host cannot use its database.', undefined]);
  await expect(broken.stores.list()).rejects.toThrow(roaming);
  expect(readFileSync(join(roaming, 'roaming.sqlite'), 'utf8')).toBe('not a database');
  await expect(testHost({ roaming: 'mysql://127.0.0.1/stores' })).rejects.toThrow('postgres://');
});

test('a filter is checked and copied when it is given', async () => {
  const own = await testHost({ user: 'first' });
  await storeOf(await own.load(PUPPET, { grant }))('writeText', 'a', 'b');
  for (const filter of [{ user: null }, { user: 1 }, { usr: 'first' }, [], null]) {
    await expect(own.stores.list(filter)).rejects.toMatchObject({ code: 'ERR_INVALID_OPTION' });
  }
  const users = ['second'];
  const changing = {
    get user() {
      return users.pop();
    },
  };
  expect(await own.stores.removeAll(changing)).toEqual([]);
  expect(await own.stores.removeAll({ user: 'first' })).toHaveLength(1);
});
