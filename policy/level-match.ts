import type { CodeGroup } from './code-group.ts';
import { PolicyException } from './errors.ts';
import type { Evidence } from './evidence.ts';
import { sameDirectory, sameSite } from './origin.ts';
import { PermissionSet } from './permission-set.ts';
import type { PolicyLevel } from './policy-level.ts';
import { quoted } from './printable.ts';

export interface MatchedGroup {
  readonly group: CodeGroup;
  /** Its place in the tree, such as 1.3.1. */
  readonly label: string;
  /** What this group gives, without its children. */
  readonly permissions: PermissionSet;
  readonly children: readonly MatchedGroup[];
}

/** What one level says of a plugin. */
export interface PolicyStatement {
  readonly permissions: PermissionSet;
  readonly exclusive: boolean;
  readonly levelFinal: boolean;
}

export interface LevelMatch extends PolicyStatement {
  readonly matched: MatchedGroup | undefined;
  readonly exclusiveGroups: readonly MatchedGroup[];
}

export function flatten(match: MatchedGroup | undefined, into: MatchedGroup[] = []): MatchedGroup[] {
  if (match) into.push(match);
  for (const child of match?.children ?? []) flatten(child, into);
  return into;
}

export const titleOf = ({ group, label }: Pick<MatchedGroup, 'group' | 'label'>): string =>
  group.name === undefined ? label : `${quoted(group.name)} (${label})`;

/** `prepare` sees each group's set before any two are united, and each shared set once. */
export function matchLevel(
  level: PolicyLevel,
  evidence: Evidence,
  prepare: (set: PermissionSet) => PermissionSet,
): LevelMatch {
  const prepared = new Map<PermissionSet, PermissionSet>();
  function permissionsOf(group: CodeGroup): PermissionSet {
    if (group.type === 'net') return prepare(sameSite(evidence));
    if (group.type === 'file') return prepare(sameDirectory(evidence, group.access ?? []));
    const set = level.setFor(group.grant);
    if (!prepared.has(set)) prepared.set(set, prepare(set));
    return prepared.get(set) as PermissionSet;
  }
  const visit = (group: CodeGroup, label: string): MatchedGroup => ({
    group,
    label,
    permissions: permissionsOf(group),
    children: group
      .matchingChildren(evidence)
      .map((index) => visit(group.children[index] as CodeGroup, `${label}.${index + 1}`)),
  });

  const matched = level.root.admits(evidence) ? visit(level.root, '1') : undefined;
  const exclusiveGroups = flatten(matched).filter(({ group }) => group.exclusive);
  const counted = exclusiveGroups.length > 1 ? [] : flatten(exclusiveGroups[0] ?? matched);
  return {
    matched,
    exclusiveGroups,
    permissions: PermissionSet.unionOf(counted.map(({ permissions }) => permissions)),
    exclusive: exclusiveGroups.length > 0,
    levelFinal: counted.some(({ group }) => group.levelFinal),
  };
}

export function exclusiveConflict({ exclusiveGroups }: LevelMatch, where = 'one level'): PolicyException | undefined {
  if (exclusiveGroups.length < 2) return undefined;
  const titles = exclusiveGroups.slice(0, 2).map(titleOf).join(' and ');
  return new PolicyException(
    `The exclusive code groups ${titles} of ${where} both match. Remove one, or narrow its condition.`,
  );
}
