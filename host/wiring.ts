import { realpathSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { PlugwardError } from '../policy/text/errors.ts';
import { RefusalLog } from './audit/refusal-log.ts';
import { AuditTrail } from './audit/trail.ts';
import { protectedPaths } from './capabilities/files/protected-paths.ts';
import { createBuiltIns } from './capabilities/index.ts';
import type { RegistryAdmin } from './capabilities/registry/index.ts';
import type { HostServices } from './capabilities/shared/services.ts';
import type { StoreAdmin } from './capabilities/storage/index.ts';
import { commandLine } from './common/command-line.ts';
import { defaultDataDir } from './common/data-dir.ts';
import { DEFAULT_LIMITS, type Limits, resolveLimits } from './common/limits.ts';
import { Log } from './common/logger.ts';
import { invalidOption } from './common/options.ts';
import { realPathSync } from './common/paths/real-path.ts';
import { digest } from './database/identity.ts';
import { locationsOf, roamingFolder } from './database/locations.ts';
import { PostgresFiles } from './database/postgres-files.ts';
import { Gate } from './gate/gate.ts';
import { Guard } from './gate/guard.ts';
import { copyCapabilities } from './gate/host-functions.ts';
import { Specs } from './gate/specs.ts';
import { EntryWarnings } from './grants/entry-warnings.ts';
import { Hooks } from './grants/hooks.ts';
import { Remedies } from './grants/remedies.ts';
import { GrantResolver } from './grants/resolver.ts';
import { FolderFiles } from './install/folder-files.ts';
import { InstalledAdmin } from './install/installed.ts';
import { Publishers } from './install/publishers.ts';
import { InstallRepository } from './install/repository.ts';
import type { SourceServices } from './install/services.ts';
import { TrustAdmin } from './install/trust.ts';
import { parseZones } from './loading/evidence.ts';
import { SourceLoader } from './loading/source-loader.ts';
import { readHostOptions } from './option-schemas.ts';
import type { DomainOptions, HostOptions } from './options.ts';
import { PolicyAdmin } from './policy-admin/index.ts';
import type { Confinement } from './runtime/confinement.ts';
import { DomainState } from './runtime/domain-state.ts';
import { Domains } from './runtime/domains.ts';
import { requireRuntime } from './runtime/locate.ts';
import { ProcessPool } from './runtime/process-pool.ts';
import { Watcher } from './watcher.ts';

/** What the public classes are made of. */
export interface Wiring {
  /** What `Host` shows as it is. */
  readonly shown: {
    readonly appBase: string;
    readonly dataDir: string;
    readonly confinement: Confinement;
    readonly policy: PolicyAdmin;
    readonly stores: StoreAdmin;
    readonly registry: RegistryAdmin;
    readonly installed: InstalledAdmin;
    readonly trust: TrustAdmin;
  };
  readonly limits: Limits;
  readonly logger: Log;
  readonly specs: Specs;
  readonly sources: SourceServices;
  readonly gate: Gate;
  readonly audit: AuditTrail;
  readonly refusals: RefusalLog | undefined;
  readonly closing: AbortSignal;
  readonly processes: ProcessPool;
  readonly domains: Domains;
  /** `key` is what the domain's stores are found by. */
  openDomain(name: string, key: string[], options: DomainOptions, isSolitary?: boolean): Promise<DomainState>;
  close(): Promise<void>;
}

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

/** A run that a later one has overtaken may have put an older answer in force, so it runs again. */
function lastWins(work: () => Promise<void>): () => Promise<void> {
  let [started, ended] = [0, 0];
  return async function run(): Promise<void> {
    const own = ++started;
    await work();
    if (ended > own) return run();
    ended = own;
  };
}

/** Makes the parts of one host, and hands each what it needs. All options are read before the first await. */
export async function wire(given: HostOptions, { isCommandLine = false } = {}): Promise<Wiring> {
  const options = readHostOptions(given);
  const { version, ui, user = currentUser(), permissions: kinds = [] } = options;
  const appBase = realFolder(resolve(options.appBase ?? '.'));
  const spelledDataDir = resolve(options.dataDir ?? defaultDataDir());
  const dataDir = realPathSync(spelledDataDir);
  const dataDirGiven = options.dataDir !== undefined;
  const logger = new Log(options.logger);
  const limits = resolveLimits(DEFAULT_LIMITS, options.limits);
  const zones = parseZones(options.zones, appBase);
  const closer = new AbortController();
  const closing = closer.signal;
  const domains = new Domains();
  const regrant = lastWins(() => domains.regrant());
  const database = options.database === undefined ? undefined : new PostgresFiles(options.database);
  const files = database ?? new FolderFiles(dataDir);

  // From a source to a grant.
  const policy = new PolicyAdmin({ appBase, dataDir, dataDirGiven, policy: options.policy, kinds, onChange: regrant });
  const vocabulary = { kinds, namedSets: (name: string) => policy.namedSet(name) };
  const specs = new Specs(appBase, vocabulary);
  const hooks = new Hooks(options.securityManager, limits.timeoutMs);
  const signers = { appBase, dataDir, database, publishers: options.publishers };
  const loader = new SourceLoader({ ...signers, ...vocabulary });
  const publishers = new Publishers(appBase, files, options.publishers?.trusted);
  const warnings = new EntryWarnings(appBase, options.logger && logger);
  const resolver = new GrantResolver({ appBase, dataDir, version, zones, specs, hooks, policy, publishers, warnings });
  const repository = new InstallRepository(files, logger);
  const command = commandLine({ dataDir: dataDirGiven ? dataDir : undefined, database: options.database });
  const sources: SourceServices = {
    appBase,
    isCommandLine,
    command,
    zones,
    logger,
    specs,
    hooks,
    loader,
    resolver,
    repository,
  };

  // The gate, and what lies behind it.
  const roaming = roamingFolder(options.roaming, appBase);
  const services: HostServices = {
    appBase,
    dataDir,
    logger,
    user,
    protectedPaths: protectedPaths(appBase, spelledDataDir, [...policy.files, ...(roaming ? [roaming] : [])]),
    findNode: () => requireRuntime().node,
    approveQuota: (request) => hooks.ask('approveQuota', [request], (answer) => answer === true),
  };
  const locations = locationsOf({ ...services, database: options.database, roaming: options.roaming });
  const { all: builtIns, stores, registry } = createBuiltIns(services, locations, options);
  const capabilities = copyCapabilities(options.capabilities ?? {}, specs);
  const audit = new AuditTrail();
  const refusals = options.auditLog === false ? undefined : new RefusalLog(dataDir, logger);
  if (refusals) audit.sinks.add(refusals);
  const remedies = new Remedies({ isCommandLine, specs, policy });
  const gate = new Gate(builtIns, new Guard(specs, audit, remedies), logger);

  const trust = new TrustAdmin({ command, files, specs, repository, publishers, regrant }, options.prompting);
  const installed = new InstalledAdmin({ ...sources, user, ui, closing, publishers, trust, stores, regrant });

  await policy.reload();
  const processes = await ProcessPool.open(options, logger);
  const watcher = options.watch
    ? new Watcher({ sources, policy, files, publishers, signers, closing }, options.watch)
    : undefined;

  // Keeps the domains of two applications apart where they share the default data folder.
  const applicationId = isCommandLine || dataDirGiven ? '' : appBase;

  async function openDomain(name: string, key: string[], own: DomainOptions, isSolitary = false): Promise<DomainState> {
    const usual = await resolver.forDomain(name, own);
    const grants = watcher?.checkingSigners(usual) ?? usual;
    const { revision } = grants;
    const grant = await grants.ofDomain();
    // A change of policy reaches only the domains that are already listed.
    if (revision !== grants.revision) return openDomain(name, key, own, isSolitary);
    closing.throwIfAborted();
    const identity = digest(applicationId, ...key);
    const setup = {
      name,
      identity,
      isSolitary,
      region: { timeZone: own.timeZone, locale: own.locale },
      user: own.user ?? user,
      limits: resolveLimits(limits, own.limits),
      capabilities: { ...capabilities, ...own.capabilities },
    };
    const domain = new DomainState({ appBase, logger, gate, processes }, { ...setup, grants }, grant);
    domains.add(domain);
    watcher?.add(domain);
    return domain;
  }

  async function closeAll(): Promise<void> {
    closer.abort(new PlugwardError('ERR_UNLOADED', 'The host has been closed.'));
    await Promise.all([loader.close(), processes.close(), domains.end()]);
    await Promise.all(builtIns.map((capability) => capability.close?.()));
    await Promise.all([files.close(), refusals?.close()]);
  }
  let closed: Promise<void> | undefined;

  return {
    shown: { appBase, dataDir, confinement: processes.confinement, policy, stores, registry, installed, trust },
    ...{ limits, logger, specs, sources, gate, audit, refusals, closing, processes, domains, openDomain },
    close: (): Promise<void> => (closed ??= closeAll()),
  };
}
