export {
  Evidence,
  type EvidenceInit,
  type Publisher,
  type StrongName,
  type Zone,
} from '../policy/evidence/evidence.ts';
export { CodeGroup, type CodeGroupInit } from '../policy/levels/code-group.ts';
export { defaultLevel, type LevelName } from '../policy/levels/default-policy.ts';
export type { Explanation, LevelStep } from '../policy/levels/explanation.ts';
export type { MatchedGroup, PolicyStatement } from '../policy/levels/level-match.ts';
export { type ConditionLiteral, MembershipCondition } from '../policy/levels/membership-condition.ts';
export type { NamedSet, PolicyLevelOptions } from '../policy/levels/named-sets.ts';
export type { FileAccess } from '../policy/levels/origin.ts';
export { type PlacedGroup, PolicyLevel, type PolicyLevelInit } from '../policy/levels/policy-level.ts';
export type { PolicyLevels } from '../policy/levels/resolve.ts';
export {
  definePermission,
  type PermissionAlgebra,
  type PermissionDefinition,
  type PermissionPresentation,
} from '../policy/permissions/define-permission.ts';
export type { AccessListsLiteral } from '../policy/permissions/kinds/access-lists.ts';
export type { StrongNameLiteral } from '../policy/permissions/kinds/identity.ts';
export type { IsolatedStorageLiteral } from '../policy/permissions/kinds/isolated-storage.ts';
export type { SecurityFlag } from '../policy/permissions/kinds/security.ts';
export type { UiLiteral } from '../policy/permissions/kinds/ui.ts';
export type { MisspeltKinds, OneOrMore, Slips } from '../policy/permissions/permission-literal.ts';
export type { PermissionRequest } from '../policy/permissions/permission-request.ts';
export {
  type PermissionKind,
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
  type PermissionSpec,
} from '../policy/permissions/permission-set.ts';
export type { TextOrBytes } from '../policy/text/decode.ts';
export { ManifestException, PlugwardError, PolicyException, type SourcePosition } from '../policy/text/errors.ts';
export type { Json } from '../policy/text/literal.ts';
export type { Remedy, Withholder } from '../policy/walk/remedy.ts';
export {
  type FrameReport,
  type RefusalReason,
  type ScopeAction,
  type SecurityAction,
  SecurityException,
} from '../policy/walk/security-exception.ts';
export type { StoreScope } from '../sandbox/guest/types/isolated-storage.ts';
export type { Async, Passed, Reference, ShareOptions } from '../sandbox/guest/types/references.ts';
export type { RegistryListing } from '../sandbox/guest/types/registry.ts';
export type { DeclaredSecurity, Manifest, Signer } from './bundling/bundle.ts';
export type { RegistryAdmin } from './capabilities/registry/index.ts';
export type { QuotaRequest } from './capabilities/shared/services.ts';
export type { PluginIdentity, StoreAdmin, StoreFilter, StoreInfo } from './capabilities/storage/index.ts';
export type { StoreLabel } from './capabilities/storage/layout.ts';
export type { WebOptions } from './capabilities/web/index.ts';
export { IsolatedStorageException, type LimitCode, LimitException, SignatureException } from './common/errors.ts';
export type { Limits } from './common/limits.ts';
export type { Logger } from './common/logger.ts';
export type { SecretOptions } from './common/secrets.ts';
export type { Domain } from './domain.ts';
export type { AuditEvent } from './gate/guard.ts';
export type { HostCapabilities, HostFunction, HostFunctionArguments } from './gate/host-functions.ts';
export type { CallOptions, LogRecord } from './gate/interfaces.ts';
export { type BundleInfo, type DomainInfo, type HookResult, HostSecurityManager } from './grants/security-manager.ts';
export type {
  Activator,
  ApplicationInfo,
  ApplicationTrust,
  PromptingLevel,
  TrustContext,
} from './grants/trust-decision.ts';
export { createHost, type ExplainOptions, type Host, type Learning, type PluginInfo } from './host.ts';
export type { InspectOptions } from './inspector/options.ts';
export type { InstalledAdmin, InstalledPlugin, InstallResult, UninstallResult } from './install/installed.ts';
export type { InstallOptions, RollbackOptions, UninstallOptions, UpdateOptions } from './install/options.ts';
export type { PublisherEntry, PublisherList, PublisherSource } from './install/publishers.ts';
export type { TrustBasis } from './install/record.ts';
export type { PromptingLevels, TrustAdmin, TrustDecision } from './install/trust.ts';
export type { LearnedRefusal, LearnedRequest } from './learning/learner.ts';
export type { GrantOptions, PluginSource } from './loading/candidate.ts';
export type { ZonesOption } from './loading/evidence.ts';
export type { TextSource } from './loading/text-source.ts';
export type {
  DomainOptions,
  HostOptions,
  HostPublisherOptions,
  LearnOptions,
  LoadOptions,
  RunOptions,
  WatchOptions,
} from './options.ts';
export type { PackageInfo, Packed, PackOptions, VerifyOptions } from './packages/index.ts';
export { openPackage, pack, verify } from './packages/index.ts';
export { generateKey, type Pem } from './packages/pem.ts';
export type { PublisherOptions } from './packages/publishers.ts';
export type { AnyExports, AsyncMembers, Exports, Plugin, PluginCalls, PluginStats } from './plugin.ts';
export type { ChangeOptions, PolicyAdmin, PolicyChange, PolicyOptions } from './policy-admin/index.ts';
export type { PolicyFormat } from './policy-admin/level-file.ts';
export { type CurrentCall, currentCall, keep, share } from './references.ts';
export type { Capacity, HostStats } from './runtime/capacity.ts';
export type { Confinement } from './runtime/confinement.ts';
export type { RegionOptions } from './runtime/region.ts';
export type {
  Clipboard,
  ConfirmWindow,
  FileWindow,
  InputWindow,
  MessageWindow,
  ProgressBar,
  UiProvider,
  UiWindow,
  WindowOwner,
} from './ui/provider.ts';
export {
  type ProgressUpdate,
  type ScriptedAnswer,
  ScriptedUi,
  type ShownWindow,
  type WindowAnswer,
} from './ui/scripted.ts';
export { TerminalUi } from './ui/terminal.ts';
