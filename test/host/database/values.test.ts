import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue } from '../../../host/database/values.ts';
import { everyType } from './every-type.ts';

const copy = (value) => decodeValue(encodeValue(value));

test('the sample of format 1 still reads', () => {
  const value = decodeValue(readFileSync(new URL('samples/value-1.bin', import.meta.url)));
  expect(value).toStrictEqual(everyType());
  expect(value.again).toBe(value.map);
});

test('any structured value comes back equal', () => {
  const options = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
  const property = fc.property(fc.anything({ ...options, stringUnit: 'binary' }), (value) => {
    expect(copy(value)).toEqual(value);
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});

test('__proto__ is an ordinary key', () => {
  const value = copy(JSON.parse('{"__proto__":{"admin":true}}'));
  expect([Object.keys(value), value.admin]).toEqual([['__proto__'], undefined]);
});

test('bytes come back without their neighbours, and errors without a stack', () => {
  expect(copy(Buffer.from('secret').subarray(1, 3)).buffer.byteLength).toBe(2);
  const error = copy(Object.assign(new RangeError('far', { cause: 1 }), { code: 'E_FAR' }));
  expect(error).toBeInstanceOf(RangeError);
  expect(error).toMatchObject({ message: 'far', cause: 1, code: 'E_FAR', stack: undefined });
});

test.each([
  ['bytes', () => 'x'.repeat(1024 * 1024)],
  ['bytes', () => new Uint8Array(900_000)],
  ['parts', () => new Array(2 ** 32 - 1)],
  ['levels', () => Array.from({ length: 300 }).reduce((inner) => [inner], 0)],
])('too many %s are refused', (unit, make) => {
  expect(() => encodeValue(make())).toThrow(
    expect.objectContaining({ code: 'ERR_LIMIT', message: expect.stringContaining(unit) }),
  );
});

test.each([[() => {}], [Symbol('s')], [new WeakMap()], [Promise.resolve()], [Object(1)]])('%s is refused', (value) => {
  expect(() => encodeValue({ value })).toThrow('cannot be stored');
});

test('a newer format is refused', () => expect(() => decodeValue(Buffer.from('\x02null'))).toThrow('has format 2'));
