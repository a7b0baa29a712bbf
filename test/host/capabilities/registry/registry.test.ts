import { beforeAll, describe, expect, test } from 'vitest';
import { foldCase } from '../../../../host/capabilities/registry/keys.ts';
import { type Domain, type Host, SecurityException } from '../../../../host/index.ts';
import { PermissionSet } from '../../../../policy/permissions/permission-set.ts';
import { loadCode, tempDir, testHost } from '../../../support.ts';
import { BACKENDS, databaseFor } from '../../database/servers.ts';
import { codeOf } from '../storage/puppet.ts';

const SOURCE = `import { deny, registry } from 'plugward/plugin';
  export const run = (method, ...args) => registry[method](...args);
  export const denying = (spec, ...args) => deny(spec, () => run(...args));`;
const USER = 'HKEY_CURRENT_USER\\Software';
const MACHINE = 'HKEY_LOCAL_MACHINE\\Software';

describe.each(BACKENDS)('the registry in %s', async (backend) => {
  const database = await databaseFor(backend);
  const dataDir = tempDir();
  let host: Host;
  let domain: Domain;
  let trusted: Awaited<ReturnType<typeof registryFor>>;
  let count = 0;

  async function registryFor(registry, where = domain) {
    const plugin = await loadCode(where, SOURCE, {
      name: `client${count++}`,
      grant: registry ? { registry } : 'Internet',
    });
    return Object.assign((...args) => plugin.call('run', ...args), { plugin });
  }

  beforeAll(async () => {
    host = await testHost({ dataDir, database, user: 'first' });
    domain = await host.createDomain('clients');
    trusted = await registryFor(true);
  });

  test('values keep their types, names ignore case, and another host sees them', async () => {
    const values = { '': 'default', Bytes: Buffer.from('ab'), Count: 3, Large: 2n ** 63n, List: ['a', 'b'] };
    for (const [name, value] of Object.entries(values)) await host.registry.set(`${USER}\\Types`, name, value);
    await trusted('createKey', 'hkcu\\SOFTWARE\\types\\Sub/Key\\');
    await trusted('set', `${USER}\\TYPES`, 'COUNT', 3);
    for (const [name, value] of Object.entries(values)) {
      expect(await trusted('get', 'HKCU\\software\\types', name.toLowerCase())).toEqual(value);
    }
    const other = await testHost({ dataDir, database, user: 'first' });
    expect(await other.registry.list(`${USER}\\Types`)).toEqual({ keys: ['Sub/Key'], values: Object.keys(values) });
    expect([await trusted('get', USER, 'none'), await trusted('get', `${USER}\\None`, '')]).toEqual([
      undefined,
      undefined,
    ]);
  });

  test('each user has a HKEY_CURRENT_USER, and all share HKEY_LOCAL_MACHINE', async () => {
    const second = await registryFor(true, await host.createDomain('clients', { user: 'second' }));
    for (const hive of [USER, MACHINE]) await second('set', hive, 'who', 'second');
    expect([await trusted('get', USER, 'who'), await trusted('get', MACHINE, 'who')]).toEqual([undefined, 'second']);
    expect(await host.registry.forUser('second').get(USER, 'who')).toBe('second');
  });

  test('read, write and create are granted apart, by key', async () => {
    const key = `${MACHINE}\\Acme`;
    const attempts = (run, at) => ({
      read: [() => run('get', at, 'v'), () => run('list', at)],
      write: [() => run('set', at, 'v', 'new'), () => run('remove', at, 'v'), () => run('remove', at)],
      create: [() => run('createKey', `${at}\\New`)],
    });
    for (const granted of [undefined, 'read', 'write', 'create']) {
      const run = await registryFor(granted && { [granted]: [key] });
      for (const at of [`${key}\\Sub`, `${key}Corp`]) {
        await host.registry.set(at, 'v', 'old');
        const { [at.endsWith('Sub') ? granted : '']: allowed = [], ...refused } = attempts(run, at);
        for (const attempt of Object.values(refused).flat()) await expect(attempt()).rejects.toThrow(SecurityException);
        expect([await host.registry.get(at, 'v'), (await host.registry.list(at)).keys]).toEqual(['old', []]);
        for (const attempt of allowed) await attempt();
      }
    }
  });

  test('setting a value in a missing key needs create as well', async () => {
    const key = `${USER}\\Fresh`;
    await expect((await registryFor({ write: [key] }))('set', key, 'v', 1)).rejects.toThrow(/create/);
    expect(await codeOf(host.registry.list(key))).toBe('ENOENT');
    await (await registryFor({ write: [key], create: [key] }))('set', key, 'v', 1);
    expect(await host.registry.get(key, 'v')).toBe(1);
  });

  test('no spelling gets past a deny, which leaves the parent alone', async () => {
    await host.registry.set(`${USER}\\Secrets`, 'v', 1);
    const denied = (...args) => trusted.plugin.call('denying', { registry: { read: [`${USER}\\Secrets`] } }, ...args);
    for (const key of ['hkcu\\software\\SECRETS', `\\${USER}\\\\Secrets\\`, `${USER}\\ſecretſ`]) {
      expect([await trusted('get', key, 'v'), await codeOf(denied('get', key, 'v'))]).toEqual([1, 'ERR_SECURITY']);
    }
    expect((await denied('list', USER)).keys).toContain('Secrets');
  });

  test('the registry and its permission agree on which names are the same', () => {
    const names = [...'sSſßẞıIİiσςΣkK\u212aé', 'ss', 'e\u0301'];
    const reading = (name) => PermissionSet.from({ registry: { read: [`${USER}\\${name}`] } });
    for (const a of names)
      for (const b of names) expect(foldCase(a) === foldCase(b)).toBe(reading(a).equals(reading(b)));
  });

  test.each([
    ['ENOTEMPTY', 'remove', `${USER}\\Tree`],
    ['ENOENT', 'remove', `${USER}\\Tree`, 'none'],
    ['ENOENT', 'remove', `${USER}\\Tree\\None`],
    ['EPERM', 'remove', 'HKCU'],
    ['EINVAL', 'createKey', 'HKEY_USERS\\second'],
    ['EINVAL', 'createKey', `${USER}\\Tree\\..\\Other`],
    ['EINVAL', 'set', `${USER}\\Tree\\Leaf`, 'a\0', 1],
  ])('%s from %s(%j)', async (code, method, ...args) => {
    await host.registry.set(`${USER}\\Tree\\Leaf`, 'v', 1);
    expect([await codeOf(trusted(method, ...args)), await codeOf(host.registry[method](...args))]).toEqual([
      code,
      code,
    ]);
    expect(await host.registry.list(`${USER}\\Tree\\Leaf`)).toEqual({ keys: [], values: ['v'] });
  });

  test('an undefined name does not remove the key', async () => {
    const key = `${USER}\\Kept`;
    await host.registry.set(key, 'v', 1);
    await expect(trusted('remove', key, undefined)).rejects.toMatchObject({ name: 'TypeError' });
    await expect(host.registry.remove(key, undefined)).rejects.toThrow(TypeError);
    expect(await host.registry.get(key, 'v')).toBe(1);
  });

  test('each plugin has a budget, which keys count against and removal gives back', async () => {
    const key = `${USER}\\Budget`;
    const [greedy, other] = [await registryFor(true), await registryFor(true)];
    const large = 'x'.repeat(1024 * 1024 - 1000);
    await greedy('set', key, 'a', large);
    await greedy('set', key, 'a', large);
    expect(await codeOf(greedy('set', key, 'b', 'x'.repeat(1000)))).toBe('ERR_LIMIT');
    expect(await codeOf(greedy('createKey', `${key}\\1\\2\\3\\4`))).toBe('ERR_LIMIT');
    expect(await host.registry.list(key)).toEqual({ keys: [], values: ['a'] });

    await other('set', key, 'c', large);
    await host.registry.remove(key);
    for (const run of [greedy, other]) await run('set', key, run.plugin.name, large);
    expect(await host.registry.get(key, 'a')).toBeUndefined();
  });
});
