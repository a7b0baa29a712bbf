export {
  Evidence,
  type EvidenceInit,
  type Publisher,
  type StrongName,
  type Zone,
} from '../policy/evidence/evidence.ts';
export { CodeGroup, type CodeGroupInit } from '../policy/levels/code-group.ts';
export { defaultLevel, type LevelName } from '../policy/levels/default-policy.ts';
export { type ConditionLiteral, MembershipCondition } from '../policy/levels/membership-condition.ts';
export { PolicyLevel } from '../policy/levels/policy-level.ts';
export type { Explanation } from '../policy/levels/resolve.ts';
export {
  definePermission,
  type PermissionAlgebra,
  type PermissionDefinition,
} from '../policy/permissions/define-permission.ts';
export {
  type PermissionKind,
  type PermissionLiteral,
  PermissionSet,
  type PermissionSpec,
} from '../policy/permissions/permission-set.ts';
export { ManifestException, PolicyException } from '../policy/text/errors.ts';
export {
  type FrameReport,
  type RefusalReason,
  type SecurityAction,
  SecurityException,
} from '../policy/walk/security-exception.ts';
export type { RegistryAdmin } from './capabilities/registry/index.ts';
export type { QuotaRequest } from './capabilities/shared/services.ts';
export type { PluginIdentity, StoreAdmin, StoreFilter, StoreInfo } from './capabilities/storage/index.ts';
export type { WebOptions } from './capabilities/web/index.ts';
export { IsolatedStorageException, type LimitCode, LimitException, SignatureException } from './common/errors.ts';
export type { Limits } from './common/limits.ts';
export type { Logger } from './common/logger.ts';
export type { Domain } from './domain.ts';
export type { AuditEvent } from './gate/guard.ts';
export type { HostCapabilities, HostFunction } from './gate/host-functions.ts';
export { type BundleInfo, type DomainInfo, HostSecurityManager } from './grants/security-manager.ts';
export type {
  Activator,
  ApplicationInfo,
  ApplicationTrust,
  PromptingLevel,
  TrustContext,
} from './grants/trust-decision.ts';
export { createHost, type ExplainOptions, type Host, type Learning, type PluginInfo } from './host.ts';
export type { InstalledAdmin, InstalledPlugin, InstallResult, UninstallResult } from './install/installed.ts';
export type { InstallOptions, RollbackOptions, UninstallOptions, UpdateOptions } from './install/options.ts';
export type { PublisherEntry, PublisherList, PublisherSource } from './install/publishers.ts';
export type { TrustBasis } from './install/record.ts';
export type { PromptingLevels, TrustAdmin, TrustDecision } from './install/trust.ts';
export type { LearnedRefusal, LearnedRequest } from './learning/learner.ts';
export type { LoadOptions } from './loading/candidate.ts';
export type { Manifest, PublisherOptions, Signer, ZonesOption } from './loading/source-loader.ts';
export type { DomainOptions, HostOptions, LearnOptions } from './options.ts';
export type { PackageInfo, Packed, PackOptions, VerifyOptions } from './packages/index.ts';
export { openPackage, pack, verify } from './packages/index.ts';
export { generateKey } from './packages/pem.ts';
export type { Exports, Plugin, PluginCalls, PluginStats } from './plugin.ts';
export type { ChangeOptions, PolicyAdmin, PolicyChange, PolicyOptions } from './policy-admin/index.ts';
export type { Confinement } from './runtime/confinement.ts';
export * from './ui/index.ts';
