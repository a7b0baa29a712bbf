import type { Evidence } from '../evidence/evidence.ts';
import { PermissionSet } from '../permissions/permission-set.ts';
import { PolicyException } from '../text/errors.ts';
import { quoted } from '../text/printable.ts';
import type { CodeGroup } from './code-group.ts';
import { sameDirectory, sameSite } from './origin.ts';

export interface MatchedGroup {
  readonly group: CodeGroup;
  /** Its place in the tree, such as 1.3.1. */
  readonly label: string;
  /** What this group gives, without its children. */
  readonly permissions: PermissionSet;
  readonly children: readonly MatchedGroup[];
}

const NO_MATCHES: readonly MatchedGroup[] = Object.freeze([]);

/** A level can have thousands of these, and few of their labels are ever read. */
class Match implements MatchedGroup {
  readonly group: CodeGroup;
  readonly permissions: PermissionSet;
  children = NO_MATCHES;
  readonly #parent: Match | undefined;
  readonly #index: number;

  constructor(group: CodeGroup, permissions: PermissionSet, parent: Match | undefined, index: number) {
    this.group = group;
    this.permissions = permissions;
    this.#parent = parent;
    this.#index = index;
  }

  get label(): string {
    return this.#parent ? `${this.#parent.label}.${this.#index + 1}` : '1';
  }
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

/** A named set comes once, however many groups grant it. */
function* setsOf(groups: readonly MatchedGroup[]): Generator<PermissionSet> {
  const named = new Set<PermissionSet>();
  for (const { group, permissions } of groups) {
    if (typeof group.grant === 'string') named.add(permissions);
    else yield permissions;
  }
  yield* named;
}

/** `prepare` sees each group's set before any two are united, and each named set once. */
export function matchLevel(
  level: { readonly root: CodeGroup; setFor(name: string): PermissionSet },
  evidence: Evidence,
  prepare: (set: PermissionSet) => PermissionSet,
): LevelMatch {
  const prepared = new Map<string, PermissionSet>();
  function permissionsOf(group: CodeGroup): PermissionSet {
    if (group.type === 'net') return prepare(sameSite(evidence));
    if (group.type === 'file') return prepare(sameDirectory(evidence, group.access ?? []));
    const { grant } = group;
    if (typeof grant !== 'string') return prepare(grant);
    if (!prepared.has(grant)) prepared.set(grant, prepare(level.setFor(grant)));
    return prepared.get(grant) as PermissionSet;
  }
  function visit(group: CodeGroup, parent?: Match, index = 0): Match {
    const match = new Match(group, permissionsOf(group), parent, index);
    if (group.children.length > 0) {
      match.children = group.matchingChildren(evidence).map((at) => visit(group.children[at] as CodeGroup, match, at));
    }
    return match;
  }

  const matched = level.root.admits(evidence) ? visit(level.root) : undefined;
  const all = flatten(matched);
  const exclusiveGroups = all.filter(({ group }) => group.exclusive);
  const counted = exclusiveGroups.length === 0 ? all : exclusiveGroups.length === 1 ? flatten(exclusiveGroups[0]) : [];
  return {
    matched,
    exclusiveGroups,
    permissions: PermissionSet.unionOf(setsOf(counted)),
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
