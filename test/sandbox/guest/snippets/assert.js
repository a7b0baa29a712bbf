import assert from 'node:assert';
import strict from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { attempt } from './helpers.js';

function values() {
  const cycle = { a: 1 };
  cycle.self = cycle;
  return [
    0,
    -0,
    '0',
    Number.NaN,
    null,
    undefined,
    {},
    { a: 1 },
    { a: '1' },
    { a: 1, b: 2 },
    { a: undefined },
    Object.create(null),
    [],
    [1],
    [1, 2],
    [2],
    new Array(1),
    [undefined],
    new Date(0),
    new Date(1),
    /a/,
    /a/g,
    new Set([{}, 1]),
    new Set([1, {}]),
    new Set([1]),
    new Map([[{}, 1]]),
    new Map([[{}, 2]]),
    new Error('a'),
    new TypeError('a'),
    new Error('a', { cause: 1 }),
    new Uint8Array([1]),
    Buffer.from([1]),
    new Int8Array([1]),
    new ArrayBuffer(1),
    Object(1),
    Object(2),
    { [Symbol.iterator]: 1 },
    new URL('a:b'),
    new URL('a:c'),
    new WeakMap(),
    cycle,
  ];
}
const passes = (check) =>
  values().map((a) =>
    values()
      .flatMap((b, at) => (attempt(() => check(a, b)) ? [] : at))
      .join(),
  );
const thrower = (error) => () => {
  throw error;
};

export default [
  () => passes((a, b) => !isDeepStrictEqual(a, b)),
  () => passes(assert.deepStrictEqual),
  () => passes(assert.deepEqual),
  () => passes(assert.partialDeepStrictEqual),
  () =>
    [
      () => assert(0),
      () => assert.equal(1, '1'),
      () => strict.equal(1, '1'),
      () => assert.match('a', /b/),
      () => assert.ifError(null),
      () => assert.fail('no'),
    ].map(attempt),
  () => {
    const error = attempt(() => assert.strictEqual(1, 2));
    return [
      error instanceof assert.AssertionError,
      error.constructor.name,
      error.message,
      error.actual,
      error.expected,
      error.operator,
    ];
  },
  () =>
    [TypeError, RangeError, /bad/, /good/, { message: 'bad' }, { message: /x/ }, () => true].map((expected) =>
      attempt(() => assert.throws(thrower(new TypeError('bad')), expected)),
    ),
  () => assert.rejects(async () => {}),
  () => assert.rejects(Promise.reject(new TypeError('bad')), { name: 'TypeError' }),
  () => attempt(() => assert.deepEqual(Float32Array.of(0), Float32Array.of(-0))),
];
