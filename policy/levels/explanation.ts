import type { Evidence } from '../evidence/evidence.ts';
import type { PermissionRequest } from '../permissions/permission-request.ts';
import type { PermissionSet } from '../permissions/permission-set.ts';
import type { PolicyException } from '../text/errors.ts';
import { compact } from '../text/literal.ts';
import { drawTree, jsonLine, type TreeNode } from '../text/printable.ts';
import type { MatchedGroup, PolicyStatement } from './level-match.ts';

export const LEVEL_TITLES = { enterprise: 'Enterprise', machine: 'Machine', user: 'User', appDomain: 'AppDomain' };

export interface LevelStep extends PolicyStatement {
  readonly level: keyof typeof LEVEL_TITLES;
  /** A higher level was final, so this one had no say. */
  readonly skipped: boolean;
  readonly matched: MatchedGroup | undefined;
  /** The entries that the levels above allowed, and this one does not wholly. Unrestricted for "all the rest". */
  readonly removed: PermissionSet;
}

/** A grant, and how it came about. */
export interface Explanation {
  readonly name: string | undefined;
  readonly evidence: Evidence;
  /** Empty where the host gave the grant in place of policy. */
  readonly levels: readonly LevelStep[];
  readonly consented: PermissionSet | undefined;
  readonly added: PermissionSet | undefined;
  /** What the plugin could have, before its request. */
  readonly allowed: PermissionSet;
  readonly request: PermissionRequest;
  /** The minimum, optional and same-site requests together, if there are any. */
  readonly requested: PermissionSet | undefined;
  /** The identity permissions that follow from the evidence. They are part of the grant. */
  readonly identity: PermissionSet;
  /** Empty if there is an `error`. */
  readonly grant: PermissionSet;
  /** A demand that overlaps this fails, whatever the grant. */
  readonly refused: PermissionSet;
  /** What the policy and the request hold that has no effect here. */
  readonly ignored: readonly string[];
  /** Why the plugin may not run. */
  readonly error: PolicyException | undefined;
  /** A readable tree. */
  toString(): string;
  /** The same facts as plain data. */
  toJSON(): Record<string, unknown>;
}

export type ExplanationFacts = Omit<Explanation, 'toString' | 'toJSON'>;

function setNode(title: string, set: PermissionSet | undefined): TreeNode[] {
  if (!set) return [];
  if (set.isEmpty || set.isUnrestricted) return [{ text: `${title}: ${set.isEmpty ? 'nothing' : 'FullTrust'}` }];
  const children = Object.entries(set.toJSON()).map(([kind, literal]) => ({ text: `${kind}: ${jsonLine(literal)}` }));
  return [{ text: title, children }];
}

function removedNode(title: string, removed: PermissionSet): TreeNode[] {
  if (removed.isUnrestricted) return [{ text: `${title}: all the rest` }];
  return removed.isEmpty ? [] : setNode(title, removed);
}

const groupNode = ({ group, label, children }: MatchedGroup): TreeNode => ({
  text: `${label} ${group}`,
  children: children.map(groupNode),
});

function levelNode({ level, skipped, matched, permissions, removed }: LevelStep): TreeNode {
  const title = `${LEVEL_TITLES[level]} level`;
  if (skipped) return { text: `${title}: skipped, because a level above is final` };
  const groups = matched ? groupNode(matched) : { text: 'No code group matches' };
  return { text: title, children: [groups, ...setNode('Allows', permissions), ...removedNode('Takes away', removed)] };
}

function removedByRequest({ allowed, grant, error }: ExplanationFacts): PermissionSet | undefined {
  return error ? undefined : allowed.lacking(grant);
}

function requestNode(facts: ExplanationFacts): TreeNode[] {
  const { minimum, optional, refuse, sameSite } = facts.request;
  const removed = removedByRequest(facts);
  const children = [
    ...setNode('Minimum', minimum),
    ...setNode('Optional', optional),
    ...(sameSite ? [{ text: 'Optional: its own site or directory' }] : []),
    ...setNode('Refuses', refuse),
    ...(removed ? removedNode('Takes away', removed) : []),
  ];
  return [children.length > 0 ? { text: 'Request', children } : { text: 'Request: none' }];
}

function toText(facts: ExplanationFacts): string {
  const evidence = Object.entries(facts.evidence.toJSON()).map(([name, value]) => ({
    text: `${name}: ${typeof value === 'string' ? value : jsonLine(value)}`,
  }));
  const ignored = facts.ignored.map((text) => ({ text }));
  const [problem, ...remedy] = facts.error?.message.split('\n') ?? [];
  return drawTree({
    text: facts.name ?? 'Policy',
    children: [
      { text: evidence.length > 0 ? 'Evidence' : 'Evidence: none', children: evidence },
      ...facts.levels.map(levelNode),
      ...setNode('Consented to', facts.consented),
      ...setNode('Added by the host', facts.added),
      ...setNode(facts.levels.length > 0 ? 'Allowed' : 'Allowed by the host, in place of policy', facts.allowed),
      ...requestNode(facts),
      ...(ignored.length > 0 ? [{ text: 'Of no effect here', children: ignored }] : []),
      ...(facts.error
        ? [{ text: `No grant: ${problem}`, children: remedy.map((line) => ({ text: line.trim() })) }]
        : setNode('Grant', facts.grant)),
    ],
  });
}

function groupToJson({ group, label, permissions, children }: MatchedGroup): object {
  const { name, type, exclusive, levelFinal, grant } = group;
  return compact({
    label,
    name,
    type,
    condition: group.condition.toString(),
    set: typeof grant === 'string' && type !== 'net' && type !== 'file' ? grant : undefined,
    permissions,
    exclusive,
    levelFinal,
    children: children.map(groupToJson),
  });
}

function toJson(facts: ExplanationFacts): Record<string, unknown> {
  const levels = facts.levels.map((step) => ({ ...step, matched: step.matched && groupToJson(step.matched) }));
  const request = { ...facts.request, removed: removedByRequest(facts) };
  const error = facts.error && { name: facts.error.name, code: facts.error.code, message: facts.error.message };
  return JSON.parse(JSON.stringify({ ...facts, levels, request, error }));
}

export function explanationOf(facts: ExplanationFacts): Explanation {
  return Object.freeze({ ...facts, toString: () => toText(facts), toJSON: () => toJson(facts) });
}
