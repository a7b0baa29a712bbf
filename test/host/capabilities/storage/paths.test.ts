import fc from 'fast-check';
import { expect, test } from 'vitest';
import { foldName, parsePath, parsePattern } from '../../../../host/capabilities/storage/paths.ts';

test.each([
  ['', []],
  ['/a', ['a']],
  ['\\a\\B/', ['a', 'B']],
  ['a//./b/../c', ['a', 'c']],
  ['con', ['con']],
  ['12:30.log', ['12:30.log']],
  ['__proto__', ['__proto__']],
])('the path %j', (text, names) => expect(parsePath(text)).toEqual(names));

test.each([
  ['..', 'out of the store'],
  ['a/../../b', 'out of the store'],
  ['\\\\server\\share', 'out of the store'],
  ['C:\\Windows', 'out of the store'],
  ['a\0b', 'control character'],
  ['\ud800', 'lone surrogate'],
  ['a*', 'listing'],
  ['x'.repeat(256), '255 characters'],
  ['x/'.repeat(33), '32 levels'],
  ['./'.repeat(513), '1024 characters'],
])('refused path %#', (text, reason) => expect(() => parsePath(text)).toThrow(reason));

test('wildcards work only in the last part', () => expect(() => parsePattern('a*/b')).toThrow('listing'));

test('case folds letter by letter', () => {
  expect(foldName('ὀδυσσεύς é')).toBe(foldName('ὈΔΥΣΣΕΎΣ E\u0301'));
  expect(foldName('maße')).not.toBe(foldName('masse'));
});

test('wildcards match what the regular expression would', () => {
  const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 7 });
  const property = fc.property(word('AB🙂*?'), word('AB🙂'), (pattern, name) => {
    const expected = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`, 'u').test(name);
    const { prefix, matches } = parsePattern(pattern);
    expect(name.startsWith(prefix) && matches(name)).toBe(expected);
  });
  fc.assert(property, { seed: 5, numRuns: 3000 });
});

test('a pattern on which backtracking would never end gets its answer', () => {
  const { matches } = parsePattern(`${'*a'.repeat(126)}b`);
  expect([matches('A'.repeat(255)), matches(`${'A'.repeat(254)}B`)]).toEqual([false, true]);
});
