import { realpathSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { PlugwardError } from '../policy/text/errors.ts';
import { RefusalLog } from './audit/refusal-log.ts';
import { protectedPaths } from './capabilities/files/protected-paths.ts';
import { type BuiltIns, createBuiltIns } from './capabilities/index.ts';
import { roamingFolder } from './capabilities/storage/index.ts';
import { outsideContext } from './common/async-context.ts';
import { defaultDataDir } from './common/data-dir.ts';
import { DEFAULT_LIMITS, type Limits, resolveLimits } from './common/limits.ts';
import { Log } from './common/logger.ts';
import { invalidOption } from './common/options.ts';
import { realPathSync } from './common/paths/real-path.ts';
import type { HostServices } from './gate/capability.ts';
import { Gate } from './gate/gate.ts';
import type { AuditSink } from './gate/guard.ts';
import { fixCapabilities, type HostCapabilities } from './gate/linking.ts';
import { Specs } from './gate/specs.ts';
import { Hooks } from './grants/hooks.ts';
import { GrantResolver } from './grants/resolver.ts';
import type { QuotaRequest } from './grants/security-manager.ts';
import { Publishers } from './install/publishers.ts';
import { InstallRepository } from './install/repository.ts';
import { TrustAdmin } from './install/trust.ts';
import { parseZones, SourceLoader, type Zones } from './loading/source-loader.ts';
import { readHostOptions } from './option-schemas.ts';
import type { HostOptions } from './options.ts';
import { PolicyAdmin } from './policy-admin/index.ts';
import { type Confinement, confined, findBubblewrap, nodeCommand } from './runtime/confinement.ts';
import type { DomainState } from './runtime/domain-state.ts';
import { findRuntime, requireRuntime } from './runtime/locate.ts';
import { ProcessPool } from './runtime/process-pool.ts';
import type { Command } from './runtime/sandbox-process.ts';
import type { UiProvider } from './ui/index.ts';

function currentUser(): string {
  try {
    return userInfo().username;
  } catch {
    // In a container, a user may have a number and no name.
    return String(process.getuid?.() ?? 'default');
  }
}

function realFolder(path: string): string {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) invalidOption(`appBase must be a folder: ${path}`);
  return realpathSync(path);
}

/** The parts of one host, wired together. Nothing of it is public. */
export class Kernel implements HostServices {
  readonly appBase: string;
  readonly dataDir: string;
  readonly version: string | undefined;
  readonly user: string;
  readonly logger: Log;
  readonly limits: Limits;
  readonly zones: Zones;
  readonly capabilities: HostCapabilities;
  readonly hooks: Hooks;
  readonly specs: Specs;
  readonly loader: SourceLoader;
  readonly ui: UiProvider | undefined;
  readonly repository: InstallRepository;
  readonly publishers: Publishers;
  readonly trust: TrustAdmin;
  readonly refusals: RefusalLog | undefined;
  readonly resolver = new GrantResolver(this);
  readonly domains = new Set<DomainState>();
  /** Keeps the domains of two applications apart where they share the default data folder. */
  readonly applicationId: string;
  /** There a name is typed by a person; elsewhere it is written in an application's code. */
  readonly isCommandLine: boolean;
  audit: AuditSink = { isHeard: false, record: () => {} };
  policy!: PolicyAdmin;
  protectedPaths!: readonly string[];
  builtIns!: BuiltIns;
  gate!: Gate;
  confinement!: Confinement;
  processes!: ProcessPool;
  readonly #closing = new AbortController();
  #closed: Promise<void> | undefined;

  private constructor(options: HostOptions, applicationId: string | undefined) {
    this.appBase = realFolder(resolve(options.appBase ?? '.'));
    this.dataDir = realPathSync(resolve(options.dataDir ?? defaultDataDir()));
    this.applicationId = applicationId ?? (options.dataDir === undefined ? this.appBase : '');
    this.isCommandLine = applicationId === '';
    this.version = options.version;
    this.user = options.user ?? currentUser();
    this.logger = new Log(options.logger);
    this.limits = resolveLimits(DEFAULT_LIMITS, options.limits);
    this.zones = parseZones(options.zones, this.appBase);
    this.hooks = new Hooks(options.securityManager, this.limits.timeoutMs);
    const vocabulary = { kinds: options.permissions ?? [], namedSets: (name: string) => this.policy.namedSet(name) };
    this.specs = new Specs(this.appBase, vocabulary);
    this.capabilities = fixCapabilities(options.capabilities ?? {}, this.specs);
    this.loader = new SourceLoader({
      appBase: this.appBase,
      dataDir: this.dataDir,
      publishers: options.publishers,
      ...vocabulary,
    });
    this.ui = options.ui;
    this.repository = new InstallRepository(this.dataDir, this.logger);
    this.publishers = new Publishers(this.appBase, this.dataDir, options.publishers?.trusted);
    this.trust = new TrustAdmin(this, options.prompting);
    this.refusals = options.auditLog === false ? undefined : new RefusalLog(this.dataDir, this.logger);
  }

  static async open(given: HostOptions, applicationId?: string): Promise<Kernel> {
    const options = readHostOptions(given);
    const kernel = new Kernel(options, applicationId);
    await kernel.#open(options);
    return kernel;
  }

  async #open(options: HostOptions): Promise<void> {
    const { appBase, dataDir, logger } = this;
    const spelledDataDir = resolve(options.dataDir ?? defaultDataDir());
    this.policy = await PolicyAdmin.open({
      appBase,
      dataDir,
      dataDirGiven: options.dataDir !== undefined,
      policy: options.policy,
      kinds: options.permissions ?? [],
      onChange: () => this.regrant(),
    });
    const roaming = roamingFolder(options.roaming, appBase);
    this.protectedPaths = protectedPaths(appBase, spelledDataDir, [
      ...this.policy.files,
      ...(roaming ? [roaming] : []),
    ]);
    this.builtIns = createBuiltIns(this, options);
    this.gate = new Gate(this.builtIns.all, logger);

    const runtime = options.confinement === 'required' ? requireRuntime() : findRuntime();
    const bubblewrap = await findBubblewrap(options.confinement ?? 'auto', runtime);
    this.confinement = bubblewrap ? 'bubblewrap' : 'none';
    const command = (): Command => {
      // Looked up each time: `plugward setup` may have replaced it.
      const current = requireRuntime();
      const usual = nodeCommand(current);
      const inner = options.sandboxCommand?.(usual) ?? usual;
      return bubblewrap ? confined(bubblewrap, current, inner) : inner;
    };
    this.processes = new ProcessPool(command, options.spareProcesses ?? 1, logger);
  }

  approveQuota(request: QuotaRequest): Promise<boolean> {
    return this.hooks.ask('approveQuota', [request], (answer) => answer === true);
  }

  /** Works out again the grant of everything that is loaded. */
  regrant(): Promise<void> {
    // The hooks are asked about everybody's plugins, and not for whoever made the change.
    return outsideContext(async () => {
      await Promise.all([...this.domains].map((domain) => domain.regrant()));
      // Only now: a demand that passed meanwhile may have walked a frame whose grant was still the old one.
      const assemblies = [...this.domains].flatMap((domain) => [...domain.assemblies]);
      await Promise.all(assemblies.map(({ instance }) => instance?.recheck()));
    });
  }

  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  throwIfClosed(): void {
    this.closing.throwIfAborted();
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.#closing.abort(new PlugwardError('ERR_UNLOADED', 'The host has been closed.'));
    await Promise.all([
      this.loader.close(),
      this.processes.close(),
      ...[...this.domains].map((domain) => domain.end()),
    ]);
    await Promise.all(this.builtIns.all.map((capability) => capability.close?.()));
    await this.refusals?.close();
  }
}
