import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { explainPolicy, PermissionSet, PolicyLevel } from '../../../policy/index.ts';
import { BUILT_IN_KINDS } from '../../../policy/permissions/kinds/index.ts';
import { anyLevel, anySet, LITERALS, setsOf } from '../arbitraries.ts';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 20, numRuns: Number(process.env.RUNS ?? 100) });

test('every built-in kind is tried', () => {
  expect(Object.keys(LITERALS)).toEqual(expect.arrayContaining([...BUILT_IN_KINDS.keys()]));
});

describe.each([...Object.keys(LITERALS).map((kind) => [kind, setsOf(kind)]), ['whole sets', anySet]])(
  '%s',
  (_, sets) => {
    test('form a distributive lattice', () => {
      check(sets, sets, sets, (a, b, c) => {
        const [join, meet] = [a.union(b), a.intersect(b)];
        const laws = {
          commutative: join.equals(b.union(a)) && meet.equals(b.intersect(a)),
          associative:
            join.union(c).equals(a.union(b.union(c))) && meet.intersect(c).equals(a.intersect(b.intersect(c))),
          idempotent: a.union(a).equals(a) && a.intersect(a).equals(a),
          absorbing: a.intersect(join).equals(a) && a.union(meet).equals(a),
          distributive: join.intersect(c).equals(a.intersect(c).union(b.intersect(c))),
          bounded:
            meet.isSubsetOf(a) && a.isSubsetOf(join) && PermissionSet.empty.isSubsetOf(a) && a.isSubsetOf('FullTrust'),
          ordered: a.isSubsetOf(b) === join.equals(b) && a.isSubsetOf(b) === meet.equals(a),
          least: join.isSubsetOf(c) === (a.isSubsetOf(c) && b.isSubsetOf(c)),
          greatest: c.isSubsetOf(meet) === (c.isSubsetOf(a) && c.isSubsetOf(b)),
          overlaps: a.overlaps(b) === !meet.isEmpty,
          lacking:
            a.lacking(b).isEmpty === a.isSubsetOf(b) &&
            a.isSubsetOf(b.union(a.lacking(b))) &&
            a.lacking(b).isSubsetOf(a),
        };
        expect(Object.keys(laws).filter((law) => !laws[law])).toEqual([]);
      });
    });

    test('come back the same from JSON and from XML', () => {
      check(sets, sets, (a, b) => {
        for (const set of [a, a.intersect(b)]) {
          expect(PermissionSet.from(JSON.parse(set.toString())).equals(set)).toBe(true);
          expect(PermissionSet.fromXml(set.toXml()).equals(set)).toBe(true);
        }
      });
    });
  },
);

test('a level comes back the same from JSON and from XML', () => {
  check(anyLevel, (level) => {
    expect(PolicyLevel.parse(JSON.stringify(level)).toJSON()).toEqual(level.toJSON());
    expect(PolicyLevel.fromXml(level.toXml()).equals(level)).toBe(true);
  });
});

test('no request and no lower level gets a plugin more than a level allows, or another identity', () => {
  const evidence = { zone: 'Internet', url: 'https://a.example.com/a/p.plugin' };
  const granting = (grant) => PolicyLevel.from({ root: { condition: 'all', grant: grant.union('Execution') } });
  check(anySet, anySet, anySet, anySet, (machine, user, optional, consented) => {
    const levels = {
      enterprise: granting(machine),
      machine: granting(PermissionSet.unrestricted),
      user: granting(user),
    };
    const { grant, identity, error } = explainPolicy({ evidence, levels, request: { optional }, consented });
    expect(error).toBeUndefined();
    for (const bound of [machine, user.union(consented), optional]) {
      expect(grant.isSubsetOf(bound.withAppendFromWrite().union('Execution').union(identity))).toBe(true);
    }
    expect(grant.isUnrestricted || grant.withRole('identity').equals(identity)).toBe(true);
  });
});
