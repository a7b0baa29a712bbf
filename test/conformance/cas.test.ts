import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Evidence, PermissionSet, PolicyException, PolicyLevel } from '../../policy/index.ts';

const cases = ['mono', 'model'].flatMap((name) =>
  readFileSync(new URL(`../../../shared/cases/cas/${name}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line)),
);

// Comparing canonical literals as well keeps a fault in `equals` from hiding one in the operation.
function expectSame(actual, xml) {
  const wanted = PermissionSet.fromXml(xml);
  expect(actual.intersect(actual).toJSON()).toEqual(wanted.intersect(wanted).toJSON());
  expect(actual.equals(wanted)).toBe(true);
  expect(actual.kindNames()).not.toContain('dotnet');
}

test('every case is of a kind that is checked below', () => {
  expect(cases.length).toBeGreaterThanOrEqual(650);
  expect(new Set(cases.map(({ kind }) => kind))).toEqual(new Set(['algebra', 'resolve']));
});

describe('algebra', () => {
  test.each(cases.filter(({ kind }) => kind === 'algebra'))('$id', (given) => {
    const [a, b] = [PermissionSet.fromXml(given.a), PermissionSet.fromXml(given.b)];
    expect([a.isSubsetOf(b), b.isSubsetOf(a)]).toEqual([given.aSubsetOfB, given.bSubsetOfA]);
    expectSame(a.union(b), given.union);
    expectSame(a.intersect(b), given.intersection);
    expectSame(PermissionSet.fromXml(a.toXml()), given.a);
  });
});

describe('resolution', () => {
  test.each(cases.filter(({ kind }) => kind === 'resolve'))('$id', ({ policy, evidence, grant, error }) => {
    const read = PolicyLevel.fromXml(policy);
    for (const level of [read, PolicyLevel.parse(read.toXml()), PolicyLevel.parse(JSON.stringify(read))]) {
      const resolve = () => level.resolve(Evidence.from(evidence));
      if (error) expect(resolve).toThrow(PolicyException);
      else expectSame(resolve().permissions, grant);
    }
  });
});
