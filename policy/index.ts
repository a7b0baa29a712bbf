export { Evidence, type EvidenceInit, type Publisher, type StrongName, type Zone } from './evidence/evidence.ts';
export { CodeGroup, type CodeGroupInit } from './levels/code-group.ts';
export { defaultLevel, type LevelName } from './levels/default-policy.ts';
export type { Explanation, LevelStep } from './levels/explanation.ts';
export type { MatchedGroup, PolicyStatement } from './levels/level-match.ts';
export { type ConditionLiteral, MembershipCondition } from './levels/membership-condition.ts';
export type { NamedSet, PolicyLevelOptions } from './levels/named-sets.ts';
export type { FileAccess } from './levels/origin.ts';
export { type PlacedGroup, PolicyLevel, type PolicyLevelInit } from './levels/policy-level.ts';
export { explainPolicy, type PolicyInput, type PolicyLevels, resolvePolicy } from './levels/resolve.ts';
export {
  definePermission,
  type PermissionAlgebra,
  type PermissionDefinition,
  type PermissionPresentation,
} from './permissions/define-permission.ts';
export { describePermissions, type PermissionDescription } from './permissions/describe.ts';
export type { AccessListsLiteral } from './permissions/kinds/access-lists.ts';
export type { StrongNameLiteral } from './permissions/kinds/identity.ts';
export type { IsolatedStorageLiteral } from './permissions/kinds/isolated-storage.ts';
export type { SecurityFlag } from './permissions/kinds/security.ts';
export type { UiLiteral } from './permissions/kinds/ui.ts';
export type { MisspeltKinds, OneOrMore, Slips } from './permissions/permission-literal.ts';
export { type PermissionRequest, requestFromXml } from './permissions/permission-request.ts';
export {
  type PermissionKind,
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
  type PermissionSpec,
} from './permissions/permission-set.ts';
export type { TextOrBytes } from './text/decode.ts';
export { ManifestException, PlugwardError, PolicyException, type SourcePosition } from './text/errors.ts';
export type { Json } from './text/literal.ts';
export type { Remedy, Withholder } from './walk/remedy.ts';
export {
  type FrameReport,
  type RefusalReason,
  type ScopeAction,
  type SecurityAction,
  SecurityException,
} from './walk/security-exception.ts';
