export { Evidence, type EvidenceInit, type Publisher, type StrongName, type Zone } from './evidence/evidence.ts';
export { CodeGroup, type CodeGroupInit } from './levels/code-group.ts';
export { defaultLevel, type LevelName } from './levels/default-policy.ts';
export type { Explanation, LevelStep } from './levels/explanation.ts';
export type { MatchedGroup, PolicyStatement } from './levels/level-match.ts';
export { type ConditionLiteral, MembershipCondition } from './levels/membership-condition.ts';
export type { NamedSet } from './levels/named-sets.ts';
export { type PlacedGroup, PolicyLevel, type PolicyLevelInit } from './levels/policy-level.ts';
export { explainPolicy, type PolicyInput, type PolicyLevels, resolvePolicy } from './levels/resolve.ts';
export {
  definePermission,
  type PermissionAlgebra,
  type PermissionDefinition,
} from './permissions/define-permission.ts';
export { describePermissions, type PermissionDescription } from './permissions/describe.ts';
export { type PermissionRequest, requestFromXml } from './permissions/permission-request.ts';
export {
  type PermissionKind,
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
  type PermissionSpec,
} from './permissions/permission-set.ts';
export { ManifestException, PolicyException } from './text/errors.ts';
export {
  type FrameReport,
  type RefusalReason,
  type SecurityAction,
  SecurityException,
} from './walk/security-exception.ts';
