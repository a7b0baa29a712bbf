import { beforeAll, describe, expect, test } from 'vitest';
import { LimitException, SecurityException } from '../../../host/index.ts';
import { loadCode, ROOT, recordingLogger, rejection, testHost } from '../../support.ts';

const { logger, records } = recordingLogger();
let host;
let plugin;

beforeAll(async () => {
  const fail = () => Promise.reject(Object.assign(new RangeError('no such note'), { code: 'E_NOTE', secret: 'token' }));
  const capabilities = {
    app: {
      fail: { run: fail },
      read: { run: () => import('node:fs').then((fs) => fs.readFileSync(`${ROOT}/missing.txt`)) },
    },
  };
  host = await testHost({ logger, capabilities });
  plugin = await loadCode(
    host,
    `import { fileIO, link } from 'plugward/plugin';
export const echo = (value) => value;
export function fail() {
  throw Object.assign(new TypeError('bad row', { cause: new RangeError('inner') }), { code: 'E_ROW', row: 7 });
}
export const throwIt = (value) => { throw value; };
export const failOddly = () => { throw Object.assign(new Error('odd'), { socket: new WeakMap() }); };
export const look = (bytes) => [Buffer.isBuffer(bytes), bytes.length, bytes.buffer.byteLength];
export const pooled = () => Buffer.from('abcdefgh').subarray(2, 4);
export const read = (path) => fileIO.readText(path);
export const caught = (kind, name) => (kind === 'app' ? link('app')[name]() : read(name)).catch((error) => ({ ...error, name: error.name, message: error.message, stack: error.stack }));
export function forget() { Promise.reject(new Error('forgotten')); setTimeout(() => { throw new Error('in a timer'); }); return new Promise((done) => setTimeout(done, 5, 'fine')); }
export const fake = () => { throw Object.assign(new Error('Demand failed'), { name: 'SecurityException', code: 'ERR_SECURITY' }); };
export const fakeByClass = () => read('/').catch((error) => { throw Object.assign(new error.constructor(error.message), error); });
export const big = (size) => 'x'.repeat(size);
export const deep = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], []);
export const writeBig = () => fileIO.writeBytes('data/big', new Uint8Array(3e6));
export const giveFunction = () => () => {};
export const twice = async (fn, { nested }) => [await fn(1), await nested(2)];
let kept;
export const keep = (fn) => { kept = fn; };
export const useKept = () => kept();
export const say = (text) => console.warn(text);
export async function order() {
  const seen = [];
  await new Promise((done) => {
    setTimeout(() => { seen.push('late'); done(); }, 20);
    clearTimeout(+setTimeout(() => seen.push('cleared'), 1));
    setTimeout(() => { seen.push('early'); Promise.resolve().then(() => seen.push('between')); }, 1);
    setTimeout(() => seen.push('second'), 1);
    let ticks = 0;
    const interval = setInterval(() => { if (++ticks === 3) clearInterval(interval); }, 1);
    queueMicrotask(() => seen.push('microtask'));
  });
  return seen;
}`,
    { grant: { fileIO: { read: ['data'], write: ['data'] } }, limits: { valueMb: 2 } },
  );
});

describe('values', () => {
  test('a row with a Date, Map, Set, BigInt, Float16Array, a getter and a cycle goes in and comes back', async () => {
    const row = {
      date: new Date(5),
      map: new Map([[1n, new Set(['a'])]]),
      big: -(2n ** 80n),
      halves: new Float16Array([1.5, -2]),
      get total() {
        return 3;
      },
    };
    row.self = row;
    const back = await plugin.call('echo', row);
    expect(back).toEqual(structuredClone(row));
    expect(back.self).toBe(back);
  });

  test('a Buffer brings nothing of its pool, either way', async () => {
    expect(await plugin.call('look', Buffer.from('abcd'))).toEqual([true, 4, 4]);
    const back = await plugin.call('pooled');
    expect([Buffer.isBuffer(back), back.toString(), back.buffer.byteLength]).toEqual([true, 'cd', 2]);
  });

  test('arguments are copied when the call is made', async () => {
    const bytes = new Uint8Array([1]);
    const back = plugin.call('echo', bytes);
    bytes[0] = 2;
    expect([...(await back)]).toEqual([1]);
  });

  test('many calls at once each get their own answer', async () => {
    const values = Array.from({ length: 500 }, (_, index) => (index % 7 ? index : new Uint16Array([index])));
    expect(await Promise.all(values.map((value) => plugin.exports.echo(value)))).toEqual(values);
  });

  test.for([
    ['a large result', 'big', 3e6],
    ['a deep result', 'deep', 2000],
    ['a large argument', 'echo', 'x'.repeat(3e6)],
    ['a large request', 'writeBig', 0],
  ])('%s is refused, and the plugin goes on', async ([, name, argument]) => {
    const error = await rejection(plugin.call(name, argument));
    expect(error).toBeInstanceOf(LimitException);
    expect(error.code).toBe('ERR_LIMIT');
    expect(await plugin.call('big', 2e6)).toHaveLength(2e6);
    expect((await plugin.stats()).restarts).toBe(0);
  });

  test('a function is callable until the call settles, and no longer', async () => {
    expect(await plugin.call('twice', (n) => n + 1, { nested: async (n) => n * 10 })).toEqual([2, 20]);
    let ran = false;
    await plugin.call('keep', () => {
      ran = true;
    });
    await expect(plugin.call('useKept')).rejects.toMatchObject({ code: 'ERR_EXPIRED' });
    expect(ran).toBe(false);
    await expect(plugin.call('giveFunction')).rejects.toThrow(/function.*cannot be copied/);
  });
});

describe('errors', () => {
  test("a throw keeps its parts, and shows the plugin's own file, line and column", async () => {
    const error = await rejection(plugin.call('fail'));
    expect(error).toBeInstanceOf(TypeError);
    expect(error).toMatchObject({
      message: 'bad row',
      code: 'E_ROW',
      row: 7,
      cause: { name: 'RangeError', message: 'inner' },
    });
    expect(error.stack).toBe('TypeError: bad row\n    at Object.fail (index.ts:4:23)');
  });

  test('what is thrown need not be an error, nor wholly copyable', async () => {
    expect(await rejection(plugin.call('throwIt', { reason: 1 }))).toEqual({ reason: 1 });
    await expect(plugin.call('failOddly')).rejects.toThrow('odd');
  });

  test('a missing file is ENOENT on both sides', async () => {
    expect(await plugin.call('caught', 'file', 'data/none')).toMatchObject({ code: 'ENOENT', path: 'data/none' });
    await expect(plugin.call('read', 'data/none')).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test("nothing of the host's is in an error that a plugin sees", async () => {
    const seen = [
      await plugin.call('caught', 'file', 'data/none'),
      await plugin.call('caught', 'file', 'secret'),
      await plugin.call('caught', 'app', 'fail'),
      await plugin.call('caught', 'app', 'read'),
    ];
    expect(seen.map(({ code }) => code)).toEqual(['ENOENT', 'ERR_SECURITY', 'E_NOTE', 'ENOENT']);
    for (const secret of [host.appBase, ROOT, 'token', 'node:', 'isolated-vm'])
      expect(JSON.stringify(seen)).not.toContain(secret);
  });

  test('only a refusal that the host made is a SecurityException', async () => {
    expect(await rejection(plugin.call('read', 'secret'))).toBeInstanceOf(SecurityException);
    for (const name of ['fake', 'fakeByClass']) {
      const error = await rejection(plugin.call(name));
      expect(error.name).toBe('SecurityException');
      expect(error).not.toBeInstanceOf(SecurityException);
    }
  });

  test('a forgotten rejection and a throw in a timer are logged, and harm no call', async () => {
    expect(await plugin.call('forget')).toBe('fine');
    expect(await plugin.call('echo', 1)).toBe(1);
    const logged = () => records.filter(({ level }) => level === 50).map(({ plugin, msg }) => `${plugin}: ${msg}`);
    await expect
      .poll(() => logged().sort())
      .toEqual([
        expect.stringMatching(/^sample: Uncaught Error: in a timer\n.*index\.ts:12:/),
        expect.stringMatching(/^sample: Unhandled rejection: Error: forgotten\n.*index\.ts:12:/),
      ]);
  });
});

test("console goes to the log under the plugin's name, as text", async () => {
  await plugin.call('say', '100%s \x1b[2J\u202e');
  expect(records.at(-1)).toMatchObject({ level: 40, plugin: 'sample', msg: '100%s \\u001b[2J\\u202e' });
});

test('timers run in order, with promises between them', async () => {
  expect(await plugin.call('order')).toEqual(['microtask', 'early', 'between', 'second', 'late']);
});

describe('no value changes silently', async () => {
  const domain = await (await testHost()).createDomain('values');
  const run = (code, globals = {}, options = {}) => domain.run(code, { globals, ...options });

  test('a method of a passed object keeps its `this`', async () => {
    const user = {
      role: 'admin',
      isAdmin() {
        return this.role === 'admin';
      },
    };
    expect(await run('return user.isAdmin()', { user })).toBe(true);
    expect(await run('return use({ n: 2, twice() { return this.n * 2; } })', { use: (given) => given.twice() })).toBe(
      4,
    );
  });

  test('an error keeps each property that can be copied, at any depth', async () => {
    const code = `import { Readable } from 'node:stream';
      const response = { status: 422, data: [1, Symbol()], url: new URL('https://a.example/'), config: { adapter() {}, method: 'get' }, socket: new Readable(), get odd() { throw 1; } };
      throw Object.assign(new Error('no'), { status: 422, response, retry() {}, ...extra });`;
    const response = {
      status: 422,
      data: [1, undefined],
      url: new URL('https://a.example/'),
      config: { method: 'get' },
    };
    expect({ ...(await rejection(run(code, { extra: {} }))) }).toStrictEqual({ status: 422, response });
    const large = code.replace('...extra', 'body: "x".repeat(2e6)');
    expect({ ...(await rejection(run(large, {}, { limits: { valueMb: 1 } }))) }).toMatchObject({
      status: 422,
      response: { status: 422 },
    });
  });

  test("the web's types cross by copy", async () => {
    const form = new FormData();
    form.append('a', '1');
    form.append('file', new File(['bytes'], 'a.txt', { type: 'text/plain', lastModified: 5 }));
    const given = [
      new URL('https://a.example/x?y#z'),
      new URLSearchParams('a=1&a=2'),
      new Headers([
        ['set-cookie', 'a'],
        ['set-cookie', 'b'],
      ]),
      new Blob(['blob'], { type: 'a/b' }),
      form,
    ];
    const [names, [url, query, headers, blob, back]] = await run(
      'return [given.map((one) => one.constructor.name), await echo(given)]',
      { given, echo: (value) => value },
    );
    expect(names).toEqual(['URL', 'URLSearchParams', 'Headers', 'Blob', 'FormData']);
    expect([url.href, String(query), headers.getSetCookie(), blob.type, await blob.text()]).toEqual([
      given[0].href,
      'a=1&a=2',
      ['a', 'b'],
      'a/b',
      'blob',
    ]);
    const file = back.get('file');
    expect([back.get('a'), file.name, file.lastModified, await file.text()]).toEqual(['1', 'a.txt', 5, 'bytes']);
  });

  test.for([
    [
      'return { layers: [{}, { fills: Symbol() }] }',
      'A symbol at result.layers[1].fills cannot be copied into or out of a plugin. Send its description',
    ],
    [
      'return new Map([["a b", { f() {} }]])',
      'A function at result["a b"].f cannot be copied into or out of a plugin. Wrap it in share()',
    ],
    ['return [new Intl.Collator()]', 'A value of type Intl.Collator at result[0]'],
    ['return new TextEncoder()', 'A value of type TextEncoder at result'],
    [
      'return use(1, { later: Promise.resolve() })',
      'Promise at arguments[1].later cannot be copied into or out of a plugin. Await it first.',
    ],
  ])('what cannot be copied is an error with its place: %s', async ([code, message]) => {
    await expect(run(code, { use() {} })).rejects.toThrow(message);
  });

  test("so is one of the application's built-in objects", async () => {
    const { createSecretKey } = await import('node:crypto');
    const { BlockList } = await import('node:net');
    for (const value of [
      new AbortController(),
      new TextDecoder(),
      createSecretKey('k'),
      new BlockList(),
      new Response(),
    ]) {
      expect(await rejection(run('', { value }))).toMatchObject({
        code: 'ERR_NOT_CLONEABLE',
        message: expect.stringContaining('.value'),
      });
    }
  });

  test('an exported instance offers its methods', async () => {
    const code = `import { EventEmitter } from 'node:events';
      class Counter extends EventEmitter { #n = 0; next() { return ++this.#n; } _reset() {} }
      export default new Counter();`;
    const counter = await domain.load({ name: 'counter', code });
    expect([Object.keys(counter.exports), await counter.exports.next()]).toEqual([['next'], 1]);
  });
});
