import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { CodeGroup } from '../../policy/levels/code-group.ts';
import type { LevelName } from '../../policy/levels/default-policy.ts';
import { LEVEL_TITLES } from '../../policy/levels/explanation.ts';
import type { MatchedGroup } from '../../policy/levels/level-match.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { Explanation } from '../../policy/levels/resolve.ts';
import { describePermissions, type PermissionDescription } from '../../policy/permissions/describe.ts';
import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import { jsonLine } from '../../policy/text/printable.ts';
import type { Impact } from '../policy-admin/impact.ts';

/** A set as the page shows it. */
export interface ShownSet {
  readonly literal: PermissionLiteral;
  readonly phrases: PermissionDescription[];
}

export interface ShownGroup {
  readonly label: string;
  /** Without its children. */
  readonly definition: CodeGroup;
  readonly condition: string;
  /** Undefined if it grants a set by name. */
  readonly permissions: ShownSet | undefined;
  readonly children: ShownGroup[];
}

export function showSet(set: PermissionSet): ShownSet {
  const literal = set.toJSON();
  // A kind that this process lacks has no effect here, but it has one in the application that defines it.
  const unknown = set.withRole('inert').without('dotnet').kindNames();
  const phrases = describePermissions(set).map((phrase) =>
    unknown.includes(phrase.kind)
      ? { ...phrase, text: `${phrase.kind}: ${jsonLine(literal[phrase.kind])}, as the application defines it` }
      : phrase,
  );
  return { literal, phrases };
}

/** Changes with the content of the level, and not with the comments or layout of its file. */
export const revisionOf = (level: PolicyLevel): string =>
  createHash('sha256').update(JSON.stringify(level)).digest('hex');

export function showGroup(group: CodeGroup, label: string): ShownGroup {
  return {
    label,
    definition: group.copy({ children: [] }),
    condition: group.condition.toString(),
    permissions: typeof group.grant === 'string' ? undefined : showSet(group.grant),
    children: group.children.map((child, index) => showGroup(child, `${label}.${index + 1}`)),
  };
}

export function showLevel(name: LevelName, level: PolicyLevel, file: string | undefined) {
  return {
    name,
    title: LEVEL_TITLES[name],
    file,
    isSaved: file !== undefined && existsSync(file),
    revision: revisionOf(level),
    hostKinds: level.toJSON().hostKinds ?? [],
    root: showGroup(level.root, '1'),
    sets: level.sets.map(({ permissions, ...notes }) => ({ ...notes, ...showSet(permissions) })),
  };
}

export function showImpact(impact: Impact) {
  const plugin = impact.plugin.replace(/^installed:/, '');
  if ('unreadable' in impact) return { ...impact, plugin };
  return {
    ...impact,
    plugin,
    gains: showSet(impact.gains),
    loses: showSet(impact.loses),
    grant: showSet(impact.grant),
  };
}

function showMatch({ group, label, children }: MatchedGroup): ShownGroup {
  return { ...showGroup(group.copy({ children: [] }), label), children: children.map(showMatch) };
}

export function showExplanation(explanation: Explanation) {
  const { name, evidence, levels, consented, request, allowed, grant, identity, ignored, error } = explanation;
  const show = (set: PermissionSet | undefined): ShownSet | undefined => set && showSet(set);
  return {
    name,
    evidence,
    levels: levels.map(({ level, skipped, matched, permissions, removed }) => ({
      title: LEVEL_TITLES[level],
      skipped,
      matched: matched && showMatch(matched),
      permissions: showSet(permissions),
      removed: showSet(removed),
    })),
    consented: show(consented),
    request: {
      minimum: show(request.minimum),
      optional: show(request.optional),
      refuse: show(request.refuse),
      removed: error ? undefined : showSet(allowed.lacking(grant)),
    },
    // The evidence already says who it is.
    grant: showSet(grant.lacking(identity)),
    ignored,
    error: error?.message,
  };
}
