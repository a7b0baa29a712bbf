import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Decoder, decode } from '../../../sandbox/wire/decode.ts';
import { encode } from '../../../sandbox/wire/encode.ts';
import { blankError, fillError } from '../../../sandbox/wire/errors.ts';
import { MAX_LINE_CHARS, Tag, ValueLimitError } from '../../../sandbox/wire/tokens.ts';

const options = {
  maxBytes: 8 * 2 ** 20,
  describeError: (error) => ({ name: error.name, receipt: 0, fields: { message: error.message } }),
  beginError(name) {
    const error = blankError(name);
    return { error, fill: (fields) => fillError(error, fields) };
  },
  toBuffer: (bytes) => Buffer.from(bytes),
};
const copy = (value) => decode(encode(value, options), options);
const read = (tokens, bytes?) => decode({ text: JSON.stringify(tokens), bytes }, options);

test('any value is copied as structuredClone copies it', () => {
  const anything = fc.anything({
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withSparseArray: true,
    withTypedArray: true,
    withNullPrototype: true,
    stringUnit: 'binary',
  });
  fc.assert(
    fc.property(anything, (value) => void expect(copy(value)).toEqual(structuredClone(value))),
    { seed: 1, numRuns: 500 },
  );
});

test.for([
  ['lone surrogates and separators', '\ud800\n\x1e\0'],
  ['negative zero', [-0, Number.NaN, -Infinity]],
  ['a long string among short ones', ['a', 'b'.repeat(200_000), 'c']],
  ['many lines', Array.from({ length: 100_000 }, (_, index) => ({ index }))],
  ['a regular expression', /a\/\p{L}/giu],
  ['a match, with its named properties', /b/.exec('abc')],
  [
    'empty and mixed binaries',
    [new Uint8Array(), Buffer.from('ab'), new ArrayBuffer(3), new DataView(new ArrayBuffer(1))],
  ],
])('%s', ([, value]) => {
  expect(copy(value)).toEqual(value);
});

test('"__proto__" stays a key', () => {
  const value = copy(JSON.parse('{"__proto__": {"polluted": true}}'));
  expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
  expect(Object.keys(value)).toEqual(['__proto__']);
});

test.for([Symbol('s'), () => {}, Promise.resolve(), new WeakMap(), new URL('https://example.com'), [1].values()])(
  'what cannot be copied is refused by name: %o',
  (value) => expect(() => copy({ value })).toThrow(/cannot be copied/),
);

test('what the encoder accepts at the limits, the decoder accepts', () => {
  const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], []);
  expect(() => copy(nested(1000))).not.toThrow();
  expect(() => encode(nested(1001), options)).toThrow(ValueLimitError);
  expect(copy(Array(20_000).fill('\0'.repeat(50)))).toHaveLength(20_000);
});

describe('hostile text', () => {
  test.for([
    ['more items than said', [[Tag.Array, 1], 1, 2]],
    ['fewer items than said', [[Tag.Array, 2], 1]],
    ['a reference to nothing', [[Tag.Seen, 0]]],
    ['a function where none may be', [[Tag.Function, 0]]],
    ['a class that is no view', [[Tag.Binary, 'Function', 0]]],
    ['bytes that are not there', [[Tag.Binary, 'Uint8Array', 9]]],
    ['an array of endless length', [[Tag.KeyedArray, 0, 2 ** 32 - 1]]],
    ['an index past the length', [[Tag.KeyedArray, 2, 1], '4000000000', 1]],
    ['a new length', [[Tag.KeyedArray, 2, 1], 'length', 4e9]],
    ['a JSON object', [{ a: 1 }]],
    ['a pattern that takes seconds to parse', [[Tag.RegExp, '\\p{RGI_Emoji}'.repeat(50), 'iv']]],
    ['an error with endless fields', [[Tag.Error, 4000, 'Error', 0], ...Array(4000).fill('k')]],
    ['endless nesting', Array(2000).fill([Tag.Array, 1])],
  ])('%s is refused', ([, tokens]) => {
    expect(() => read(tokens)).toThrow(/Malformed|limit/);
  });

  test('short tokens cannot take more memory than the limit allows', () => {
    const lines = Array(30).fill(JSON.stringify(Array(10_000).fill([Tag.Map, 0])));
    expect(() => decode({ text: [`[[${Tag.Array},300000]]`, ...lines].join('\n') }, options)).toThrow(ValueLimitError);
  });

  test('one step never parses more than one bounded line', () => {
    const text = JSON.stringify([[Tag.Array, MAX_LINE_CHARS], ...Array(MAX_LINE_CHARS).fill(0)]);
    expect(() => new Decoder({ text }, { ...options, maxBytes: 2 ** 30 }).step()).toThrow('Malformed');
  });

  test('an error can still be printed, whatever its fields', () => {
    const error = read([[Tag.Error, 6, 'Error', 0], 'toString', 1, 'message', [Tag.Object, 0], 'name', null]);
    expect(String(error)).toBe('Error');
  });
});
