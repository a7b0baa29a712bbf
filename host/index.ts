export { definePermission } from '../policy/define-permission.ts';
export { ManifestException, PolicyException } from '../policy/errors.ts';
export { Evidence, type EvidenceInit, type Zone } from '../policy/evidence.ts';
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
export type { Domain } from './domain.ts';
export { IsolatedStorageException, type LimitCode, LimitException, SignatureException } from './errors.ts';
export type { AuditEvent } from './gate/guard.ts';
export type { HostCapabilities, HostFunction } from './gate/linking.ts';
export { createHost, type ExplainOptions, type Host, type PluginInfo } from './host.ts';
export type { Limits } from './limits.ts';
export type { Manifest, PublisherOptions, ZonesOption } from './loading/index.ts';
export type { DomainOptions, HostOptions, LoadOptions } from './options.ts';
export type { Exports, Plugin, PluginCalls, PluginStats } from './plugin.ts';
export type { ChangeOptions, PolicyAdmin, PolicyChange, PolicyOptions } from './policy-files/index.ts';
export type { Confinement } from './runtime/confinement.ts';
export { type BundleInfo, type DomainInfo, HostSecurityManager, type QuotaRequest } from './security-manager.ts';
export * from './ui/index.ts';
