import type { Evidence, EvidenceInit } from '../policy/evidence/evidence.ts';
import type { PolicyLevel } from '../policy/levels/policy-level.ts';
import type { PermissionKind, PermissionSpec } from '../policy/permissions/permission-set.ts';
import type { WebOptions } from './capabilities/web/index.ts';
import type { Limits } from './common/limits.ts';
import type { Logger } from './common/logger.ts';
import type { SecretOptions } from './common/secrets.ts';
import type { HostCapabilities } from './gate/host-functions.ts';
import type { CallOptions } from './gate/interfaces.ts';
import type { HostSecurityManager } from './grants/security-manager.ts';
import type { InspectOptions } from './inspector/options.ts';
import type { PublisherSource } from './install/publishers.ts';
import type { PromptingLevels } from './install/trust.ts';
import type { GrantOptions } from './loading/candidate.ts';
import type { ZonesOption } from './loading/evidence.ts';
import type { PublisherOptions } from './packages/publishers.ts';
import type { AnyExports, Plugin } from './plugin.ts';
import type { PolicyOptions } from './policy-admin/index.ts';
import type { Capacity } from './runtime/capacity.ts';
import type { RegionOptions } from './runtime/region.ts';
import type { Command } from './runtime/sandbox-process.ts';
import type { UiProvider } from './ui/index.ts';

/** Which publishers a host believes, refuses, and installs from without a question. */
export interface HostPublisherOptions extends PublisherOptions {
  /** The packages of these are installed without a question. */
  trusted?: readonly PublisherSource[] | undefined;
}

/** Turns watching on, as `watch: true` does. */
export interface WatchOptions {
  /**
   * Hears of a broken policy file, of trust that cannot be read, and of an update that does not start. Without it,
   * they are warnings of the process.
   */
  onError?(error: Error): unknown;
}

/** The options of `createHost`. They are checked and copied when they are given. */
export interface HostOptions extends RegionOptions {
  /** Relative paths start here. By default, the working directory. */
  readonly appBase?: string | undefined;
  /** Stores, the registry, user policy, installed plugins and caches. By default, the user's data folder. */
  readonly dataDir?: string | undefined;
  /** The application's, which a manifest's `engines.host` must match. */
  readonly version?: string | undefined;
  /** Which paths and URLs are in which zone. All others are in the Internet zone. */
  readonly zones?: ZonesOption | undefined;
  /** A file or a PolicyLevel for each level. By default, the usual files. */
  readonly policy?: PolicyOptions | undefined;
  /** The application's say in evidence, policy, trust and quotas. */
  readonly securityManager?: HostSecurityManager | undefined;
  /** The application's own functions, which plugins reach with `link`. */
  readonly capabilities?: HostCapabilities | undefined;
  /** Kinds made with definePermission. */
  readonly permissions?: readonly PermissionKind[] | undefined;
  /** Certificates, beside those in the data folder. */
  readonly publishers?: HostPublisherOptions | undefined;
  /** For each zone, whether a person may be asked to trust a plugin from there. */
  readonly prompting?: PromptingLevels | undefined;
  /** Whether refusals are kept in the data folder, for the console. By default they are. */
  readonly auditLog?: boolean | undefined;
  /** A `postgres://` URL. Stores, the registry, installed plugins and trust are then kept there, not in the data folder. */
  readonly database?: string | undefined;
  /** Whether running plugins take up the changes that others make to policy files, installed plugins and trust. */
  readonly watch?: boolean | WatchOptions | undefined;
  /** Where roaming stores live: a folder, or a PostgreSQL URL. By default, where the other stores do. */
  readonly roaming?: string | undefined;
  /** Shows the windows that plugins and installs ask for. Without one, prompts fail. */
  readonly ui?: UiProvider | undefined;
  /** Whose stores and registry. By default, the user of this process. */
  readonly user?: string | undefined;
  /** How plugins reach servers. */
  readonly web?: WebOptions | undefined;
  /** For each plugin, unless its domain or its load says otherwise. */
  readonly limits?: Partial<Limits> | undefined;
  /** For all plugins together. At a bound, idle domains are put to sleep. By default there is none. */
  readonly capacity?: Capacity | undefined;
  /** Gets plugins' console output, refusals and stops. Silent by default. */
  readonly logger?: Logger | undefined;
  /** Whether sandbox processes run behind the second wall: bubblewrap, or else Landlock. By default, where one works. */
  readonly confinement?: 'auto' | 'required' | 'off' | undefined;
  /** Sandbox processes that are started ahead of need. By default, one. */
  readonly spareProcesses?: number | undefined;
  /** @internal Lets tests put a stand-in in the place of the sandbox process. */
  readonly sandboxCommand?: ((usual: Command) => Command) | undefined;
}

/** How one plugin is loaded. The options are copied when they are given, and hold for its reloads too. */
export interface LoadOptions<T = AnyExports> extends GrantOptions {
  /** For this plugin alone. One that has the name of the domain's or the host's takes its place. */
  readonly capabilities?: HostCapabilities | undefined;
  /** By the name of the variable in which it finds a placeholder. The host puts the value into its requests. */
  readonly secrets?: Readonly<Record<string, SecretOptions>> | undefined;
  /**
   * Runs after each start: the first, and those after a stop or a reload. Calls other than its own wait until it has
   * ended. If it fails, so does the load, reload or call that started the plugin.
   */
  onStart?(plugin: Plugin<T>): unknown;
  /** Lets a debugger attach, at `plugin.inspectorUrl`. By default none can. A port that is taken rejects with ERR_USAGE. */
  readonly inspect?: boolean | InspectOptions | undefined;
}

/** The options of `run`. */
export interface RunOptions extends Omit<GrantOptions, 'allow'>, Omit<CallOptions, 'timeoutMs'> {
  /** What errors and logs call it. By default, `script`. */
  readonly name?: string | undefined;
  /** Variables that the script sees. They cross as the arguments of a call do. */
  readonly globals?: Readonly<Record<string, unknown>> | undefined;
  /** As for `load`. */
  readonly secrets?: LoadOptions['secrets'];
  /** As for `load`. A script does not last, so give it `wait`. */
  readonly inspect?: InspectOptions | undefined;
  /** The installed packages that it may import. By default, none. */
  readonly packages?: readonly string[] | undefined;
  /** For this run alone. One that has the name of the domain's or the host's takes its place. */
  readonly capabilities?: HostCapabilities | undefined;
}

/** `grant` is the ceiling. By default it is the Internet set, or with `zone`, what policy gives there. */
export interface LearnOptions<T = AnyExports> extends LoadOptions<T>, RegionOptions {
  /** Plugins to load first, under policy, for it to link to. */
  readonly with?: readonly (string | URL)[] | undefined;
}

/** The options of `createDomain`. */
export interface DomainOptions extends RegionOptions {
  /** The domain's own. With none and no `grant`, it restricts nothing. */
  readonly evidence?: Evidence | EvidenceInit | undefined;
  /** The outermost frame of every walk. By default what policy gives `evidence`, or with none, unrestricted. */
  readonly grant?: PermissionSpec | undefined;
  /** The AppDomain level. */
  readonly policy?: PolicyLevel | undefined;
  /** Whose stores and registry its plugins use, in place of the host's `user`. */
  readonly user?: string | undefined;
  /** For its plugins. One that has the name of the host's takes its place. */
  readonly capabilities?: HostCapabilities | undefined;
  /** In place of the host's. */
  readonly limits?: Partial<Limits> | undefined;
}
