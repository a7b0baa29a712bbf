export { CodeGroup, type CodeGroupInit } from '../policy/code-group.ts';
export { defaultLevel, type LevelName } from '../policy/default-policy.ts';
export { definePermission, type PermissionAlgebra, type PermissionDefinition } from '../policy/define-permission.ts';
export { ManifestException, PolicyException } from '../policy/errors.ts';
export { Evidence, type EvidenceInit, type Publisher, type StrongName, type Zone } from '../policy/evidence.ts';
export { type ConditionLiteral, MembershipCondition } from '../policy/membership-condition.ts';
export {
  type PermissionKind,
  type PermissionLiteral,
  PermissionSet,
  type PermissionSpec,
} from '../policy/permission-set.ts';
export { PolicyLevel } from '../policy/policy-level.ts';
export type { Explanation } from '../policy/resolve.ts';
export {
  type FrameReport,
  type RefusalReason,
  type SecurityAction,
  SecurityException,
} from '../policy/security-exception.ts';
export type { RegistryAdmin } from './capabilities/registry/index.ts';
export type { PluginIdentity, StoreAdmin, StoreFilter, StoreInfo } from './capabilities/storage/index.ts';
export type { WebOptions } from './capabilities/web/index.ts';
export type { Logger } from './common/logger.ts';
export type { Activator, ApplicationInfo, ApplicationTrust, PromptingLevel, TrustContext } from './deploy/decision.ts';
export type {
  InstalledAdmin,
  InstalledPlugin,
  InstallOptions,
  InstallResult,
  RollbackOptions,
  UninstallOptions,
  UninstallResult,
  UpdateOptions,
} from './deploy/installed.ts';
export type { LearnedRefusal, LearnedRequest } from './deploy/learning.ts';
export type { PublisherEntry, PublisherList, PublisherSource } from './deploy/publishers.ts';
export type { TrustBasis } from './deploy/record.ts';
export type { PromptingLevels, TrustAdmin, TrustDecision } from './deploy/trust.ts';
export type { Domain } from './domain.ts';
export { IsolatedStorageException, type LimitCode, LimitException, SignatureException } from './errors.ts';
export type { AuditEvent } from './gate/guard.ts';
export type { HostCapabilities, HostFunction } from './gate/linking.ts';
export { createHost, type ExplainOptions, type Host, type Learning, type PluginInfo } from './host.ts';
export type { Limits } from './limits.ts';
export type { Manifest, PublisherOptions, Signer, ZonesOption } from './loading/index.ts';
export type { DomainOptions, HostOptions, LearnOptions, LoadOptions } from './options.ts';
export type { PackageInfo, Packed, PackOptions, VerifyOptions } from './packages/index.ts';
export { openPackage, pack, verify } from './packages/index.ts';
export { generateKey } from './packages/pem.ts';
export type { Exports, Plugin, PluginCalls, PluginStats } from './plugin.ts';
export type { ChangeOptions, PolicyAdmin, PolicyChange, PolicyOptions } from './policy-files/index.ts';
export type { Confinement } from './runtime/confinement.ts';
export { type BundleInfo, type DomainInfo, HostSecurityManager, type QuotaRequest } from './security-manager.ts';
export * from './ui/index.ts';
