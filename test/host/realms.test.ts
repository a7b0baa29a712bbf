import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createContext, runInContext } from 'node:vm';
import { afterEach, expect, test } from 'vitest';
import { andThen, attempt } from '../../host/common/slices.ts';
import { generateKey, openPackage, PolicyLevel, pack, SecurityException } from '../../host/index.ts';
import { loadCode, rejection, tempDir, testHost } from '../support.ts';

const context = createContext();
const foreign = (code: string) => runInContext(`(${code})`, context);
const foreignBytes = (content) => foreign('Uint8Array').from(Buffer.from(content));

const VALUE = `{ map: new Map([[1, new Set([2])]]), date: new Date(5), pattern: /a/g, list: [{}],
  bytes: new Uint8Array([1]), raw: new Uint8Array([2]).buffer }`;
const expected = {
  map: new Map([[1, new Set([2])]]),
  date: new Date(5),
  pattern: /a/g,
  list: [{}],
  bytes: new Uint8Array([1]),
  raw: new Uint8Array([2]).buffer,
};

const CODE = `import { fileIO, link } from 'plugward/plugin';
  export const echo = (value) => value;
  export const read = (path) => fileIO.readText(path);
  export const ask = (name) => link('app')[name]().catch((error) => [error.name, error.message]);
  export const run = (callback) => callback();
  export const fail = () => { throw new RangeError('too far'); };`;

afterEach(() => Reflect.deleteProperty(globalThis, Symbol.for('plugward.realm')));

test("another realm's promise is waited for", async () => {
  expect(await andThen(foreign('Promise.resolve(1)'), (one) => one + 1)).toBe(2);
  const rejected = () => foreign('Promise.reject(1)');
  expect(await attempt(rejected, () => 'caught')).toBe('caught');
});

test('as options, permissions, arguments and the results of capabilities', async () => {
  const appBase = tempDir({ 'a.txt': 'a', 'b.txt': 'b' });
  const options = foreign(`{ capabilities: { app: {
    value: { demand: async () => ({}), run: async () => (${VALUE}) },
    guarded: { demand: async () => ({ web: true }), run: () => 'ran' },
    fails: { demand: {}, run: () => Promise.reject(new TypeError('no')) },
    huge: { demand: {}, run() { throw Object.assign(new RangeError('big'), { cause: 'x'.repeat(3e6) }); } },
  } }, limits: { valueMb: 1 } }`);
  const host = await testHost({ ...options, appBase });
  const plugin = await loadCode(host, CODE, foreign(`{ grant: { fileIO: { read: ['a.txt'] } } }`));
  expect(await plugin.call('read', 'a.txt')).toBe('a');
  await expect(plugin.call('read', 'b.txt')).rejects.toThrow(SecurityException);
  expect(await plugin.call('echo', foreign(VALUE))).toStrictEqual(expected);
  expect(await plugin.call('run', foreign('async () => 7'))).toBe(7);
  expect(await plugin.call('ask', 'value')).toStrictEqual(expected);
  expect((await plugin.call('ask', 'guarded'))[0]).toBe('SecurityException');
  expect(await plugin.call('ask', 'fails')).toEqual(['TypeError', 'no']);
  expect(await plugin.call('ask', 'huge')).toEqual(['RangeError', 'big']);
});

test('as a value in the registry', async () => {
  const { registry } = await testHost();
  await registry.set('HKEY_LOCAL_MACHINE\\Software', 'value', foreign(`[${VALUE}, new TypeError('no')]`));
  const [value, error] = await registry.get('HKEY_LOCAL_MACHINE\\Software', 'value');
  expect([value, String(error)]).toStrictEqual([expected, 'TypeError: no']);
});

test('as the bytes of a source, a key, a package and a policy file', async () => {
  const host = await testHost();
  const files = { 'index.js': foreignBytes('export const main = () => 1') };
  expect(await (await host.load({ name: 'bytes', files })).call('main')).toBe(1);

  const folder = tempDir({ 'index.js': '', 'plugward.json': '{"name":"packed","version":"1.0.0","main":"index.js"}' });
  const { bytes } = await pack(folder, { key: foreignBytes((await generateKey()).privateKey) });
  expect((await openPackage(foreignBytes(bytes))).name).toBe('packed');

  const level = PolicyLevel.from({ root: { condition: 'all', grant: 'Nothing' } });
  const { changed } = await host.policy.import(foreignBytes(JSON.stringify(level)).buffer, { level: 'user' });
  expect(changed).toBe(true);
});

test('a URL and a signal of another class, as jsdom has them', async () => {
  const host = await testHost();
  const file = join(tempDir({ 'one.js': 'export const main = () => 1' }), 'one.js');
  const url = foreign(`{ [Symbol.toStringTag]: 'URL', href: '${pathToFileURL(file)}' }`);
  expect(await (await host.load(url)).call('main')).toBe(1);
  const signal = foreign(`{ aborted: true, throwIfAborted() { throw new Error('called off'); } }`);
  expect((await rejection(host.installed.install(file, { signal }))).code).not.toBe('ERR_INVALID_OPTION');
});

test('results and errors have the classes of the realm that loaded the package', async () => {
  const plugin = await loadCode(await testHost(), CODE);
  globalThis[Symbol.for('plugward.realm')] = new WeakRef(foreign('globalThis'));
  const classesOf = (value) => [value, ...Object.values(value)].map(({ constructor: type }) => type);
  const [got, wanted] = [classesOf(await plugin.call('echo', expected)), classesOf(foreign(VALUE))];
  expect(got.map((type, index) => type === wanted[index])).toEqual(wanted.map(() => true));
  expect(await rejection(plugin.call('fail'))).toBeInstanceOf(foreign('RangeError'));
});
