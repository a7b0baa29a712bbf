import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import { isShortage } from '../common/shortage.ts';
import type { Assembly, LoadedPlugin } from '../runtime/assembly.ts';
import { isNoRoom } from '../runtime/domain-process.ts';
import type { DomainState } from '../runtime/domain-state.ts';
import { backOffMs } from '../runtime/supervisor.ts';
import { hasPluginStack, isFromPlugin } from '../runtime/values.ts';
import type { InstallRecord } from './record.ts';
import type { SourceServices } from './services.ts';
import { examine, isInstalled } from './sources.ts';

/** Each reload may start a process. */
const RELOADS_AT_A_TIME = 8;

/** Another package, or a new decision of trust. What was taken away needs no reload: it goes with the next grant. */
function isOutdated(running: InstallRecord, now: InstallRecord): boolean {
  const consentOf = ({ decision, current }: InstallRecord) => [decision?.id, current.consented];
  if (now.current.sha256 !== running.current.sha256) return true;
  return now.current.consented !== undefined && !isDeepStrictEqual(consentOf(now), consentOf(running));
}

/** A reload would fail the load that waits for it. */
const isStarting = ({ supervisor: { exports, current, ready } }: Assembly): boolean =>
  !exports || (current !== undefined && !ready);

/** Whether the failure was the host's, and says nothing about the new version. A plugin can throw any code. */
function mayPass(cause: unknown): boolean {
  if (!(cause instanceof Error) || isFromPlugin(cause) || hasPluginStack(cause)) return false;
  return isNoRoom(cause) || [cause, cause.cause].some((one) => isShortage(Object(one)) || Object(one).code === 'EIO');
}

/** How far one running version is with its update. */
interface Progress {
  /** Of the installed plugins, when it was last compared with them. */
  revision?: unknown;
  /** The hash of the package that it should change to, if any. */
  wanted?: string | undefined;
  /** The last failure that was reported for that package. */
  reported?: string | undefined;
  /** Those of the host's own, since it wants that package. */
  failures: number;
  retryAt?: number | undefined;
}

const isDue = ({ revision, retryAt }: Progress, current: unknown): boolean =>
  revision !== current || (retryAt !== undefined && retryAt <= performance.now());

/** Reloads the running plugins whose installed version has changed. */
export class Updates {
  readonly #services: SourceServices;
  readonly #report: (error: Error) => void;
  readonly #limit = pLimit(RELOADS_AT_A_TIME);
  readonly #underWay = new Set<LoadedPlugin>();
  readonly #progress = new WeakMap<Assembly, Progress>();
  /** By name, the latest package that has started here. Its other tenants need not wake to try it. */
  readonly #proven = new Map<string, { sha256: string; exports: ReadonlySet<string> | undefined }>();

  constructor(services: SourceServices, report: (error: Error) => void) {
    this.#services = services;
    this.#report = report;
  }

  /** Waits for no reload, so that a plugin which is slow to start holds up no revocation. */
  follow(domain: DomainState, revision: unknown): void {
    for (const assembly of domain.assemblies) {
      const { loaded, candidate } = assembly;
      if (!isInstalled(candidate)) continue;
      const progress = this.#progress.get(assembly) ?? { failures: 0 };
      if (!isDue(progress, revision)) continue;
      if (loaded.current !== assembly || isStarting(assembly) || this.#underWay.has(loaded)) continue;
      this.#progress.set(assembly, Object.assign(progress, { revision, retryAt: undefined }));
      this.#underWay.add(loaded);
      void this.#limit(() => this.#reload(domain, assembly, progress))
        .catch((cause: Error) => this.#failed(assembly, progress, cause))
        .finally(() => this.#underWay.delete(loaded));
    }
  }

  #failed({ name, version, hasEnded }: Assembly, progress: Progress, cause: Error): void {
    if (hasEnded) return;
    const isRetried = mayPass(cause);
    if (isRetried) progress.retryAt = performance.now() + backOffMs(++progress.failures);
    const stays = `Plugin ${quoted(name)} stays at version ${version}${isRetried ? ' for now' : ''}`;
    const message = `${stays}: ${cause?.message ?? cause}`;
    // Any change of the installed plugins brings another try, since it may be what was missing.
    const failure = isRetried ? stays : message;
    if (progress.reported === failure) return;
    progress.reported = failure;
    this.#report(new PlugwardError('ERR_UPDATE', message, { cause }));
  }

  async #reload(
    domain: DomainState,
    { loaded, candidate, name, hasEnded }: Assembly,
    progress: Progress,
  ): Promise<void> {
    if (hasEnded || !isInstalled(candidate)) return;
    const record = await this.#services.repository.find(name);
    const wanted = record && isOutdated(candidate.record, record) ? record.current.sha256 : undefined;
    if (!wanted || wanted !== progress.wanted) Object.assign(progress, { wanted, reported: undefined, failures: 0 });
    if (!wanted) return;
    const next = await examine(this.#services, candidate.source, candidate.options, domain.level);
    // The application gave its capabilities and secrets to the plugin that it loaded, and not to a later namesake.
    if (!isInstalled(next) || !isDeepStrictEqual(next.record.identity, candidate.record.identity)) {
      throw new Error('another plugin has been installed under its name. Reload it to run that one.');
    }
    const { sha256 } = next.record.current;
    const proven = this.#proven.get(name);
    await domain.replace(loaded, next, proven?.sha256 === sha256 ? proven.exports : undefined);
    this.#proven.set(name, { sha256, exports: loaded.current.supervisor.exports });
  }
}
