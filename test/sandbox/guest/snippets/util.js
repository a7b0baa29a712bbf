import { Console } from 'node:console';
import { Writable } from 'node:stream';
import util from 'node:util';
import { attempt, each } from './helpers.js';

const values = () => [
  null,
  1,
  'a',
  {},
  [],
  new Date(0),
  /a/g,
  new Map([[1, {}]]),
  new Set([1]),
  new WeakMap(),
  new WeakSet(),
  Object(1),
  Object('a'),
  Object(1n),
  Object(Symbol.iterator),
  new ArrayBuffer(1),
  new SharedArrayBuffer(1),
  new DataView(new ArrayBuffer(1)),
  new Float32Array(1),
  Buffer.from('a'),
  Object.create(null),
  new (class Point {
    x = 1;
  })(),
  function named() {},
  function* generator() {},
];
const OPTIONS = {
  all: { type: 'boolean', short: 'a' },
  name: { type: 'string', short: 'n', multiple: true },
  size: { type: 'string', default: '1' },
};

function printed(action) {
  let text = '';
  action(
    new Console(
      new Writable({
        write(chunk, _, done) {
          text += chunk;
          done();
        },
      }),
    ),
  );
  return text;
}

export default [
  () =>
    each(['Text/HTML; Charset="a \\"b"; c=d ;e;c=f', ' a/b ', 'a', 'a/ b', 'a/b;c=""'], (text) => {
      const type = new util.MIMEType(text);
      return [type.essence, [...type.params], `${type}`];
    }),
  function caller() {
    return [
      util.getCallSites(1).map((site) => site.functionName),
      util.getSystemErrorName(-2),
      typeof new Error().stack,
    ];
  },
  () => values().map((value) => util.inspect(value)),
  () =>
    [new URL('https://a.example/?b=c'), new URLSearchParams('a=b'), new Blob(['a']), new AbortController()].map(
      (value) => util.inspect(value),
    ),
  () =>
    util.inspect(
      { deep: { a: { b: { c: 1 } } }, list: Array(120).fill(1), [util.inspect.custom]: undefined },
      { colors: true },
    ),
  () => util.format('%s %d %i %j %o %%', 'a', '1.5', 1.5, { a: 1 }, [1], 'more', { b: 2 }),
  () =>
    each(
      Object.keys(util.types)
        .filter((name) => name !== 'isProxy')
        .sort(),
      (name) =>
        [...values(), Promise.resolve(), new Error(), new Map().keys()].flatMap((value, at) =>
          util.types[name](value) ? at : [],
        ),
    ),
  () => util.promisify((a, done) => done(null, a + 1))(1),
  () => util.promisify((done) => done(new RangeError()))(),
  () => util.promisify(Object.assign(() => {}, { [util.promisify.custom]: async () => 'custom' }))(),
  () => util.promisify(setTimeout)(1, 'late'),
  () => new Promise((resolve) => util.callbackify(() => Promise.reject(null))(resolve)),
  () => {
    function Child() {}
    util.inherits(Child, Map);
    return [
      Child.super_,
      Child.prototype instanceof Map,
      attempt(() => util.inherits(Child)),
      util.deprecate((a) => a, 'old')(1),
    ];
  },
  () => [
    util.stripVTControlCharacters('\x1b[1ma\x1b[0m'),
    util.styleText(['bold', 'red'], 'a', { validateStream: false }),
    util.toUSVString('\ud800😀'),
  ],
  () =>
    each(
      [
        ['-a', '-nx', '--name=y', 'z', '--', '-a'],
        ['-an', 'x'],
        ['--nope'],
        ['--name'],
        ['--all=1'],
        ['--name', '-a'],
        ['--no-all'],
      ],
      (args) => util.parseArgs({ args, options: OPTIONS, allowPositionals: true, allowNegative: true, tokens: true }),
    ),
  () => util.parseArgs({ args: ['--a=1', '-bc', 'd'], strict: false }),
  () =>
    printed((console) => {
      console.log('%s!', 'a', 1, { b: [2] });
      console.group('group');
      console.error('two\nlines', '100%');
      console.groupEnd();
      console.count();
      console.count();
      console.assert(false, 'why');
      console.dir({ a: { b: 1 } }, { depth: 0 });
    }),
  () =>
    [[{ a: 1, b: 'x' }, { c: [1] }, 3], new Map([['k', 1]]), new Set([1]), 'text'].map((data) =>
      printed((console) => console.table(data)),
    ),
  () => util.inspect(new Response(null, { status: 404, headers: { accept: 'b' } })),
  () => util.isDeepStrictEqual(new Error('a', { cause: undefined }), new Error('a')),
];
