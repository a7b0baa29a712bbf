import type { Logger } from 'pino';
import type { Evidence, EvidenceInit, Zone } from '../policy/evidence.ts';
import type { PermissionKind, PermissionSpec } from '../policy/permission-set.ts';
import type { PolicyLevel } from '../policy/policy-level.ts';
import type { WebOptions } from './capabilities/web/index.ts';
import type { PublisherSource } from './deploy/publishers.ts';
import type { PromptingLevels } from './deploy/trust.ts';
import type { HostCapabilities } from './gate/linking.ts';
import type { Limits } from './limits.ts';
import type { PublisherOptions, ZonesOption } from './loading/index.ts';
import { checkKeys, invalidOption } from './options-check.ts';
import type { PolicyOptions } from './policy-files/index.ts';
import type { Command } from './runtime/sandbox-process.ts';
import type { HostSecurityManager } from './security-manager.ts';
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

export const LOAD_OPTIONS: readonly (keyof LoadOptions)[] = ['zone', 'grant', 'allow', 'limits'];
export const DOMAIN_OPTIONS: readonly (keyof DomainOptions)[] = ['evidence', 'grant', 'policy', 'user', 'limits'];

const HOST_OPTIONS: Record<keyof HostOptions, 'string' | 'object' | 'number' | 'boolean' | 'function'> = {
  appBase: 'string',
  dataDir: 'string',
  version: 'string',
  zones: 'object',
  policy: 'object',
  securityManager: 'object',
  capabilities: 'object',
  permissions: 'object',
  publishers: 'object',
  prompting: 'object',
  auditLog: 'boolean',
  roaming: 'string',
  ui: 'object',
  user: 'string',
  web: 'object',
  limits: 'object',
  logger: 'object',
  confinement: 'string',
  spareProcesses: 'number',
  sandboxCommand: 'function',
};

export function checkHostOptions(options: HostOptions): void {
  checkKeys('the options of createHost', options, Object.keys(HOST_OPTIONS));
  for (const [name, type] of Object.entries(HOST_OPTIONS)) {
    const value = options[name as keyof HostOptions];
    if (value !== undefined && (typeof value !== type || value === null || value === '')) {
      invalidOption(
        `The option ${name} must be ${type === 'object' ? 'an' : 'a'} ${type}${value === '' ? ' that is not empty' : ''}.`,
      );
    }
  }
  checkKeys('the option publishers', options.publishers ?? {}, ['roots', 'distrusted', 'trusted']);
  const { confinement = 'auto', spareProcesses = 1, capabilities = {} } = options;
  if (!['auto', 'required', 'off'].includes(confinement))
    invalidOption("confinement must be 'auto', 'required' or 'off'.");
  if (!(spareProcesses >= 0 && spareProcesses <= 64)) invalidOption('spareProcesses must be from 0 to 64.');
  for (const [name, functions] of Object.entries(capabilities)) {
    for (const [member, fn] of Object.entries(functions)) {
      const place = `capabilities.${name}.${member}`;
      if (typeof fn?.run !== 'function')
        invalidOption(`${place} must be an object such as { demand, run(...args) {} }.`);
      checkKeys(place, fn, ['demand', 'linkDemand', 'run']);
    }
  }
}
