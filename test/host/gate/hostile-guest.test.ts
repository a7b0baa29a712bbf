import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SecurityException, share } from '../../../host/index.ts';
import { loadCode, ROOT, rejection, tempDir, testHost } from '../../support.ts';

const host = await testHost({ appBase: tempDir({ 'out/.keep': '', 'own/.keep': '' }) });
const domain = await host.createDomain('mixed');
const load = (grant) => domain.load(join(ROOT, 'test/fixtures/tamperer.ts'), { grant });
const tamperer = await load({ fileIO: { write: ['own'] } });
const strong = await loadCode(
  domain,
  `import { assert, fileIO, link } from 'plugward/plugin';
  let calls = 0;
  export const count = () => ++calls;
  export const refused = () => fileIO.readText('x');
  export const lend = (...args) => assert({ fileIO: { write: ['.'] } }, () => link('tamperer').writeAs(...args));`,
  { grant: { security: ['Assertion'], fileIO: { write: ['.'] } }, manifest: { uses: { tamperer: '*' } } },
);
const inFolder = (name) => readdirSync(join(host.appBase, name)).filter((entry) => entry !== '.keep');

test('no chain number or scope that a guest makes up gets it past its own grant', async () => {
  await tamperer.call('writeAs', 'own/honest', undefined, '');
  expect(inFolder('own')).toEqual(['honest']);
  const scopes = ['', 'assert "FullTrust"', 'assert {"fileIO":true}\npermitOnly "FullTrust"'];
  for (let chain = -1; chain < 40; chain++) {
    await tamperer.call('writeAs', 'own/guessed', chain, '').catch(() => {});
    for (const scope of scopes)
      await expect(strong.call('lend', 'out/forged', chain, scope)).rejects.toThrow(SecurityException);
  }
  for (const scope of ['grant "FullTrust"', 'assert {', `deny "${'x'.repeat(70_000)}"`, 'deny {}\n'.repeat(300)]) {
    await expect(tamperer.call('writeAs', 'own/odd', undefined, scope)).rejects.toThrow();
  }
  expect([inFolder('out'), inFolder('own')]).toEqual([[], ['guessed', 'honest']]);
});

test('an assert that was never accepted lends nothing', async () => {
  const weak = await loadCode(
    domain,
    `import { link } from 'plugward/plugin'; export const main = (...args) => link('tamperer').writeAs(...args);`,
    {
      manifest: { uses: { tamperer: '*' } },
    },
  );
  await expect(weak.call('main', 'own/lent', undefined, 'assert {"fileIO":true}')).rejects.toMatchObject({
    plugin: 'sample',
  });
  expect(inFolder('own')).not.toContain('lent');
});

test('a receipt that was given to another plugin is worth nothing', async () => {
  expect(await rejection(strong.call('refused'))).toBeInstanceOf(SecurityException);
  await using fresh = await load({});
  for (const receipt of [1, 2, 200])
    expect(await rejection(fresh.call('throwWithReceipt', receipt))).not.toBeInstanceOf(SecurityException);
});

test.for(['nonsense', '{}', '["request",1]', '["log","fatal"]', '["load",1,1,{}]', '["resolve","__proto__"]'])(
  'the header %s stops the guest that sent it, and no other',
  async (header) => {
    await using sender = await load({});
    const before = await strong.call('count');
    await expect(sender.call('sendHeader', header)).rejects.toMatchObject({ code: 'ERR_CRASH' });
    expect(await sender.call('ping')).toBe('alive');
    expect(await strong.call('count')).toBe(before + 1);
  },
);

test('nothing but text and plain buffers reaches isolated-vm', async () => {
  const before = await strong.call('count');
  await expect(tamperer.call('smuggle')).rejects.toThrow(TypeError);
  expect(await strong.call('count')).toBe(before + 1);
});

test("a message past the limit stops its sender, and not the sender's process", async () => {
  await using sender = await domain.load(join(ROOT, 'test/fixtures/tamperer.ts'), { limits: { valueMb: 1 } });
  const before = await strong.call('count');
  await expect(sender.call('sendHuge', 10_000_000)).rejects.toMatchObject({ code: 'ERR_LIMIT' });
  expect(await strong.call('count')).toBe(before + 1);
});

test('no object of isolated-vm, and no frame of the process, can be caught', async () => {
  await using hunter = await load({});
  const { seen, foreign } = await hunter.call('harvest');
  expect(seen).toBeGreaterThan(10);
  expect(foreign).toBe(0);
});

test('a guest can use only the references that it was given, and only their methods', async () => {
  const touched = [];
  const vault = (name) => ({ open: () => void touched.push(name), _hidden: () => void touched.push('hidden') });
  await using neighbour = await load({});
  await using forger = await load({});
  await neighbour.call('hold', share(vault('other')));
  await forger.call('hold', share(vault('own')));
  const attempts = ['open', '_hidden', 'constructor', '__proto__', 'toString', ''].flatMap((method) =>
    Array.from({ length: 30 }, (_, id) => forger.call('invokeAs', id, method).catch(({ code }) => code)),
  );
  expect(new Set(await Promise.all(attempts))).toEqual(new Set([undefined, 'ERR_EXPIRED', 'ERR_NO_EXPORT']));
  expect(touched).toEqual(['own']);
});

test.for([
  [15, 1, 'home'],
  [15, 1, { kind: 'object', methods: ['then'] }],
  [15, 1, { kind: 'object', methods: ['__proto__'] }],
  [15, 1, { kind: 'object', methods: [], demand: '{"no such kind":1}' }],
  [15, 1, { kind: 'node-stream' }],
  [15, 1, { kind: 'node-stream', readable: { encoding: 'x' } }],
  [15, -1, { kind: 'iterable' }],
  [16, 0, 'Request'],
  [17, 5, ''],
])('the forged token %j reaches no capability', async (token) => {
  const taken = [];
  const capabilities = { app: { take: { run: (value) => void taken.push(value) } } };
  await using forger = await domain.load(join(ROOT, 'test/fixtures/tamperer.ts'), { capabilities });
  await expect(forger.call('passToken', token)).rejects.toThrow();
  expect(taken).toEqual([]);
  await forger.call('passToken', [15, 1, { kind: 'object', methods: ['a'] }]);
  expect(taken.map(Object.keys)).toEqual([['a']]);
});
