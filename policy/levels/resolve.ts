import { Evidence, type EvidenceInit } from '../evidence/evidence.ts';
import { describePermissions } from '../permissions/describe.ts';
import { identityLiteral } from '../permissions/kinds/identity.ts';
import type { PermissionRequest } from '../permissions/permission-request.ts';
import { PermissionSet, type PermissionSpec } from '../permissions/permission-set.ts';
import { PolicyException } from '../text/errors.ts';
import { compact, expected, invalid, readRecord } from '../text/literal.ts';
import { defaultLevel, LEVEL_NAMES } from './default-policy.ts';
import { type Explanation, explanationOf, LEVEL_TITLES, type LevelStep } from './explanation.ts';
import { exclusiveConflict, flatten, matchLevel, titleOf } from './level-match.ts';
import { SAME_DIRECTORY_ACCESS, sameDirectory, sameSite } from './origin.ts';
import { PolicyLevel } from './policy-level.ts';
import { notGranted, type OptionsToReach, subjectOf } from './remedy.ts';

export type { Explanation } from './explanation.ts';

export type PolicyLevels = { readonly [Name in keyof typeof LEVEL_TITLES]?: PolicyLevel | undefined };

export interface PolicyInput {
  /** The plugin's, for messages. */
  readonly name?: string | undefined;
  readonly evidence: Evidence | EvidenceInit;
  /** A level that is left out has its default; there is no default AppDomain level. */
  readonly levels?: PolicyLevels | undefined;
  readonly request?: PermissionRequest | undefined;
  /** Stands in for all the levels. */
  readonly allowed?: PermissionSpec | undefined;
  /** Adds Execution to `allowed`. */
  readonly execution?: boolean | undefined;
  /** United with what the levels or `allowed` give. */
  readonly added?: PermissionSpec | undefined;
  /** United with what the levels give, but never above the Enterprise level. */
  readonly consented?: PermissionSpec | undefined;
  /** Makes the paths of a set real. Every set goes through it before it meets another. */
  readonly bind?: ((set: PermissionSet) => PermissionSet) | undefined;
  /** @internal For the commands in an error. */
  readonly optionsToReach?: OptionsToReach | undefined;
}

type Prepare = (set: PermissionSet) => PermissionSet;

const EXECUTION = PermissionSet.from('Execution');
const DEFAULT_LEVELS: PolicyLevels = Object.fromEntries(LEVEL_NAMES.map((name) => [name, defaultLevel(name)]));

/** Intersects, minding that writing a file includes appending to it. */
function meet(a: PermissionSet, b: PermissionSet): PermissionSet {
  const exact = a.intersect(b);
  if (a.isUnrestricted || b.isUnrestricted) return exact;
  return exact.union(a.withAppendFromWrite().intersect(b.withAppendFromWrite()).lacking(exact.withAppendFromWrite()));
}

function withoutIdentity(set: PermissionSet): PermissionSet {
  return set.permissions.reduce((rest, { kind }) => (kind.role === 'identity' ? rest.without(kind.name) : rest), set);
}

function resolveLevels(levels: PolicyLevels, evidence: Evidence, prepare: Prepare) {
  const steps: LevelStep[] = [];
  let allowed = PermissionSet.unrestricted;
  let error: PolicyException | undefined;
  for (const level of [...LEVEL_NAMES, 'appDomain'] as const) {
    const policy = levels[level] ?? DEFAULT_LEVELS[level];
    if (!policy) continue;
    if (level !== 'appDomain' && steps.some((step) => step.levelFinal)) {
      const [permissions, removed] = [PermissionSet.unrestricted, PermissionSet.empty];
      steps.push({
        level,
        skipped: true,
        matched: undefined,
        permissions,
        exclusive: false,
        levelFinal: false,
        removed,
      });
      continue;
    }
    const match = matchLevel(policy, evidence, prepare);
    const { matched, permissions, exclusive, levelFinal } = match;
    const removed = allowed.lacking(permissions.withAppendFromWrite());
    steps.push({ level, skipped: false, matched, permissions, exclusive, levelFinal, removed });
    error ??= exclusiveConflict(match, `the ${LEVEL_TITLES[level]} level`);
    allowed = meet(allowed, permissions);
  }
  return { steps, allowed, error };
}

/** The groups that were looked at, and can never match here. */
function foreignGroups({ level, matched }: LevelStep): string[] {
  return flatten(matched).flatMap((parent) =>
    parent.group.children.flatMap((group, index) => {
      if (group.dotnet === undefined && group.condition.type !== 'dotnet') return [];
      const title = titleOf({ group, label: `${parent.label}.${index + 1}` });
      return [
        `${LEVEL_TITLES[level]} group ${title}: ${group.dotnet ? 'a .NET class' : group.condition}, never matched`,
      ];
    }),
  );
}

function explain(input: PolicyInput, evidence: Evidence): Explanation {
  const ignored = new Set<string>();
  // Identity comes from evidence alone, so none survives in a set that policy, a host or a plugin wrote.
  const prepare: Prepare = (set) => {
    const resources = withoutIdentity(set);
    const usable = resources.withoutInert();
    if (usable !== resources) for (const { text } of describePermissions(resources.lacking(usable))) ignored.add(text);
    return input.bind ? input.bind(usable) : usable;
  };
  const [consented, added, minimum, optional, refuse] = [
    input.consented,
    input.added,
    input.request?.minimum,
    input.request?.optional,
    input.request?.refuse,
  ].map((spec) => (spec === undefined ? undefined : prepare(PermissionSet.from(spec))));

  const given = input.allowed === undefined ? undefined : prepare(PermissionSet.from(input.allowed));
  const policy = given
    ? { steps: [], allowed: given.union(input.execution ? EXECUTION : {}), error: undefined }
    : resolveLevels(input.levels ?? {}, evidence, prepare);
  const enterprise = policy.steps[0]?.permissions;
  const allowed = PermissionSet.unionOf([
    policy.allowed,
    consented && enterprise ? meet(consented, enterprise) : PermissionSet.empty,
    added ?? PermissionSet.empty,
  ]);

  const origin = input.request?.sameSite
    ? prepare(sameSite(evidence).union(sameDirectory(evidence, SAME_DIRECTORY_ACCESS)))
    : PermissionSet.empty;
  const requested = (minimum ?? optional)?.union(optional ?? {}).union(origin);
  const refused = refuse ?? PermissionSet.empty;
  const capped = requested ? meet(requested.union(EXECUTION), allowed) : allowed;
  const kept = capped.lacking(refused.withAppendFromWrite());
  const identity = PermissionSet.from(identityLiteral(evidence));
  const subject = { name: input.name, evidence, levels: policy.steps };

  function requestError(): PolicyException | undefined {
    if (refused.overlaps(EXECUTION)) {
      return new PolicyException(
        `${subjectOf(subject)} refuses Execution, so it cannot run. Take that out of "refuse".`,
      );
    }
    const stranger =
      input.request?.minimum && PermissionSet.from(input.request.minimum).withRole('identity').lacking(identity);
    if (stranger && !stranger.isEmpty) {
      return new PolicyException(
        `${subjectOf(subject)} needs the identity ${stranger}, which its evidence does not show.`,
      );
    }
    const missing = EXECUTION.union(minimum ?? {}).lacking(allowed.withAppendFromWrite());
    if (missing.isEmpty) return undefined;
    const purpose = missing.equals(EXECUTION) ? 'to run' : 'as its minimum request';
    return notGranted(subject, missing, purpose, input.optionsToReach);
  }

  const error = policy.error ?? requestError();
  return explanationOf({
    ...subject,
    consented: enterprise && consented,
    added,
    allowed,
    request: compact({ minimum, optional, refuse, sameSite: input.request?.sameSite || undefined }),
    requested,
    identity,
    grant: error ? PermissionSet.empty : kept.union(identity),
    refused,
    ignored: [...ignored, ...policy.steps.flatMap(foreignGroups)],
    error,
  });
}

const INPUT_KEYS = [
  'name',
  'evidence',
  'levels',
  'request',
  'allowed',
  'execution',
  'added',
  'consented',
  'bind',
  'optionsToReach',
];

/** A misspelt level or refusal would be passed over, and the grant come out wider than was meant. */
function checkInput(input: PolicyInput): void {
  if (input instanceof Evidence) invalid('Give { evidence, levels }, and not the evidence alone.');
  const { evidence, levels = {}, request = {} } = readRecord(input, 'the input of policy', INPUT_KEYS);
  if (evidence === undefined) expected('"evidence", such as { zone: "Internet" }', evidence);
  readRecord(request, 'a request', ['minimum', 'optional', 'refuse', 'sameSite']);
  for (const [name, level] of Object.entries(readRecord(levels, 'levels', Object.keys(LEVEL_TITLES)))) {
    if (level !== undefined && !(level instanceof PolicyLevel)) expected(`levels.${name} to be a PolicyLevel`, level);
  }
}

/** Works out a grant. If the plugin may not run, the explanation holds the error. */
export function explainPolicy(input: PolicyInput): Explanation {
  checkInput(input);
  const evidence = Evidence.from(input.evidence);
  try {
    return explain(input, evidence);
  } catch (error) {
    // A host's own condition failed, so the levels have no answer.
    if (!(error instanceof PolicyException)) throw error;
    return explanationOf({ ...explain({ name: input.name, evidence, allowed: PermissionSet.empty }, evidence), error });
  }
}

/** Like `explainPolicy`, but throws the PolicyException. */
export function resolvePolicy(input: PolicyInput): Explanation {
  const explanation = explainPolicy(input);
  if (explanation.error) throw explanation.error;
  return explanation;
}
