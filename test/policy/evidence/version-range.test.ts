import { expect, test } from 'vitest';
import { Evidence, MembershipCondition } from '../../../policy/index.ts';

const publicKey = 'A'.repeat(43);

test.each([
  ['<2.0.0', '1.5.1-beta.1', true],
  ['<2.0.0', '2.0.0-beta.1', true],
  ['<2.0.0', '2.0.0', false],
  ['<2.0.0', '2.0.1-beta.1', false],
  ['>=2.0.0', '2.0.0-beta.1', false],
  ['<2', '2.0.0-beta.1', false],
  ['>=2', '2.0.0-beta.1', true],
  ['^1', '1.0.0-beta.1', true],
  ['^1', '1.5.1-beta.1', true],
  ['^1', '2.0.0-beta.1', false],
  ['*', '0.0.1-0', true],
  ['1.5.1', '1.5.1+build', true],
  ['1.5.1', '1.5.1-beta.1', false],
])('a strong name with %s, and version %s: %s', (range, version, expected) => {
  const condition = MembershipCondition.from({ strongName: { publicKey, version: range } });
  expect(condition.matches(Evidence.from({ strongName: { publicKey, name: 'a', version } }))).toBe(expected);
});
