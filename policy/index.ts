export { CodeGroup, type CodeGroupInit } from './code-group.ts';
export { defaultLevel, type LevelName } from './default-policy.ts';
export { definePermission, type PermissionAlgebra, type PermissionDefinition } from './define-permission.ts';
export { describePermissions, type PermissionDescription } from './describe.ts';
export { ManifestException, PolicyException } from './errors.ts';
export { Evidence, type EvidenceInit, type Publisher, type StrongName, type Zone } from './evidence.ts';
export type { Explanation, LevelStep } from './explanation.ts';
export type { MatchedGroup, PolicyStatement } from './level-match.ts';
export { type ConditionLiteral, MembershipCondition } from './membership-condition.ts';
export type { NamedSet } from './named-sets.ts';
export {
  type PermissionKind,
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
  type PermissionSpec,
} from './permission-set.ts';
export { type PlacedGroup, PolicyLevel, type PolicyLevelInit } from './policy-level.ts';
export { type PermissionRequest, requestFromXml } from './request.ts';
export { explainPolicy, type PolicyInput, type PolicyLevels, resolvePolicy } from './resolve.ts';
export { type FrameReport, type RefusalReason, type SecurityAction, SecurityException } from './security-exception.ts';
