import type { Evidence, EvidenceInit, Zone } from '../policy/evidence/evidence.ts';
import type { PolicyLevel } from '../policy/levels/policy-level.ts';
import type { PermissionKind, PermissionSpec } from '../policy/permissions/permission-set.ts';
import type { WebOptions } from './capabilities/web/index.ts';
import type { Limits } from './common/limits.ts';
import type { Logger } from './common/logger.ts';
import type { HostCapabilities } from './gate/linking.ts';
import type { HostSecurityManager } from './grants/security-manager.ts';
import type { PublisherSource } from './install/publishers.ts';
import type { PromptingLevels } from './install/trust.ts';
import type { PublisherOptions, ZonesOption } from './loading/source-loader.ts';
import type { PolicyOptions } from './policy-admin/index.ts';
import type { Command } from './runtime/sandbox-process.ts';
import type { UiProvider } from './ui/index.ts';

type Optional<T> = { readonly [Key in keyof T]?: T[Key] | undefined };

export type HostOptions = Optional<{
  /** Relative paths start here. By default, the working directory. */
  appBase: string;
  /** Stores, the registry, user policy, installed plugins and caches. By default, the user's data folder. */
  dataDir: string;
  /** The application's, which a manifest's `engines.host` must match. */
  version: string;
  zones: ZonesOption;
  policy: PolicyOptions;
  securityManager: HostSecurityManager;
  capabilities: HostCapabilities;
  /** Kinds made with definePermission. */
  permissions: readonly PermissionKind[];
  /** The packages of a `trusted` publisher are installed without a question. */
  publishers: PublisherOptions & { trusted?: readonly PublisherSource[] | undefined };
  /** For each zone, whether a person may be asked to trust a plugin from there. */
  prompting: PromptingLevels;
  /** Whether refusals are kept in the data folder, for the console. By default they are. */
  auditLog: boolean;
  /** A folder, or a PostgreSQL URL. */
  roaming: string;
  ui: UiProvider;
  /** Whose stores and registry. By default, the user of this process. */
  user: string;
  web: WebOptions;
  limits: Partial<Limits>;
  /** Silent by default. */
  logger: Logger;
  /** Whether sandbox processes run inside bubblewrap. By default, where it works. */
  confinement: 'auto' | 'required' | 'off';
  /** Sandbox processes that are started ahead of need. By default, one. */
  spareProcesses: number;
  /** @internal Lets tests put a stand-in in the place of the sandbox process. */
  sandboxCommand: (usual: Command) => Command;
}>;

export type LoadOptions = Optional<{
  zone: Zone;
  /** Stands in for policy: the plugin is allowed exactly this, and Execution. */
  grant: PermissionSpec;
  /** Adds to what policy or `grant` allows. */
  allow: PermissionSpec;
  limits: Partial<Limits>;
}>;

/** `grant` is the ceiling. By default it is the Internet set, or with `zone`, what policy gives there. */
export type LearnOptions = LoadOptions &
  Optional<{
    /** Plugins to load first, under policy, for it to link to. */
    with: readonly (string | URL)[];
  }>;

export type DomainOptions = Optional<{
  evidence: Evidence | EvidenceInit;
  /** The outermost frame of every walk. By default what policy gives `evidence`, or with none, unrestricted. */
  grant: PermissionSpec;
  /** The AppDomain level. */
  policy: PolicyLevel;
  user: string;
  limits: Partial<Limits>;
}>;
