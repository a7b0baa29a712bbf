import fc from 'fast-check';
import { expect, test } from 'vitest';
import { frame, widthOf, wrap } from '../../../host/ui/frame.ts';

const owner = { name: 'notes', origin: 'https://a.example', zone: 'Internet' };
const LABEL = 'Internet zone, https://a.example: plugin "notes"';

test('whatever its text, a window has the label above and below, and every other row in the gutter', () => {
  const pieces = fc.constantFrom(
    '\n',
    '\r',
    '\t',
    '\b',
    '\x1b[A',
    '\x9b',
    '\u2028',
    '\u202e',
    ' ',
    'a',
    '漢',
    '😀',
    `└─ ${LABEL}`,
  );
  const text = fc.array(pieces, { maxLength: 200, size: 'max' }).map((list) => list.join(''));
  fc.assert(
    fc.property(text, text, fc.integer({ min: 10, max: 120 }), (title, paragraph, columns) => {
      const rows = frame({ title, owner }, [paragraph], columns).slice(0, -1).split('\n');
      expect([rows.shift(), rows.pop()]).toEqual([`┌─ ${LABEL}`, `└─ ${LABEL}`]);
      expect(rows.filter((row) => !/^│ [^\p{C}\p{Zl}]*$/u.test(row) || widthOf(row) > columns)).toEqual([]);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('rows break after a space where there is one', () => {
  expect(wrap('one two three-and-more', 8)).toEqual(['one two ', 'three-an', 'd-more']);
});
