import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { type Publisher, parseZone, type StrongName, type Zone } from '../../policy/evidence/evidence.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import { SignatureException } from '../common/errors.ts';
import { abortSignal, source as aSource, flag, invalidOption, optionsOf, readOptions } from '../common/options.ts';
import { identityDigest } from '../database/identity.ts';
import { conflictsOf, refuseConflicts } from './dependencies.ts';
import { install, type Outcome } from './install.ts';
import type { InstallOptions, RollbackOptions, UninstallOptions, UpdateOptions } from './options.ts';
import { type InstallRecord, setOf } from './record.ts';
import type { InstallServices } from './services.ts';
import { examineRelease } from './sources.ts';

/** An installed plugin, as its record has it. */
export interface InstalledPlugin {
  readonly name: string;
  readonly version: string;
  /** What a rollback would bring back. */
  readonly previousVersion: string | undefined;
  /** The URL that the package came from, after redirects. */
  readonly origin: string;
  /** The URL at which updates are looked for. */
  readonly source: string;
  readonly zone: Zone;
  /** As verified when it was installed. */
  readonly publisher: Publisher | undefined;
  readonly strongName: StrongName | undefined;
  /** Its request as it was accepted. Once its decision is revoked, it gets only the part that policy gives. */
  readonly agreed: PermissionSet;
  /** The id of its entry in `host.trust.list()`. */
  readonly decision: string | undefined;
  readonly installedAt: Date;
}

/** The plugin after an install, an update or a rollback. */
export interface InstallResult extends InstalledPlugin {
  /** The version that was there before. It is `version` if the plugin was up to date. */
  readonly replaced: string | undefined;
  /** What a new decision of trust gave it. Empty where none was needed. */
  readonly granted: PermissionSet;
  /** What `force` overrode. */
  readonly warnings: readonly string[];
}

/** What an uninstall did. */
export interface UninstallResult {
  readonly name: string;
  readonly removedStores: number;
  readonly warnings: readonly string[];
}

const aSwitch = flag.nullable();

const INSTALL_OPTIONS = {
  yes: aSwitch,
  noPrompt: aSwitch,
  force: aSwitch,
  zone: z.any().transform(parseZone),
  signal: abortSignal.nullable(),
};

/** `host.installed`. A change is all or nothing, and a plugin that is running keeps its version until it is reloaded, which `watch` does. */
export class InstalledAdmin {
  readonly #services: InstallServices;

  /** @internal */
  constructor(services: InstallServices) {
    this.#services = services;
  }

  /** By name. */
  async list(): Promise<InstalledPlugin[]> {
    return (await this.#services.repository.all()).map((record) => this.#describe(record));
  }

  /** From a package's path or URL. Where its name is taken, the rules of an update hold. */
  async install(source: string | URL, options: InstallOptions = {}): Promise<InstallResult> {
    const given = this.#begin('install', options, INSTALL_OPTIONS);
    return this.#result(
      await install(this.#services, String(readOptions('The source of a package', aSource, source)), given),
    );
  }

  /** Installs what is now at the plugin's source. Rejects for an older version, another key, or a request that is not trusted. */
  async update(name: string, options: UpdateOptions = {}): Promise<InstallResult> {
    const given = this.#begin('update', options, { ...INSTALL_OPTIONS, from: aSource.nullable() });
    const { current } = await this.#services.repository.get(checkedName(name));
    return this.#result(await install(this.#services, String(given.from ?? current.source), given, name));
  }

  /** Brings back the version before the last update, with what was agreed for that one. */
  async rollback(name: string, options: RollbackOptions = {}): Promise<InstallResult> {
    const { force } = this.#begin('rollback', options, { force: aSwitch });
    const { repository } = this.#services;
    const before = await repository.get(checkedName(name));
    const { current, previous } = before;
    if (!previous) {
      throw new PlugwardError(
        'ERR_NO_ROLLBACK',
        `${quoted(name)} ${current.version} has no earlier version to go back to.`,
      );
    }
    const [check] = await Promise.allSettled([examineRelease(this.#services, before, previous, {})]);
    const outcome = await repository.change(async (writer) => {
      if (!isDeepStrictEqual(await repository.find(name), before)) return undefined;
      // Only now is it known that no other process took the package away.
      if (check.status === 'rejected') throw check.reason;
      const warnings = conflictsOf(await repository.all(), name, previous);
      refuseConflicts(warnings, force);
      const record = { ...before, current: previous, previous: undefined, undone: current };
      await writer.save(record);
      return { record, replaced: current.version, warnings };
    });
    return outcome ? this.#result(outcome) : this.rollback(name, { force });
  }

  /** Forgets the decision of trust too. Stored data stays unless `removeData` is set. */
  async uninstall(name: string, options: UninstallOptions = {}): Promise<UninstallResult> {
    const { force, removeData } = this.#begin('uninstall', options, { force: aSwitch, removeData: aSwitch });
    const { repository } = this.#services;
    if (!(await repository.has(checkedName(name)))) await repository.get(name);
    const result = await repository.change(async (writer) => {
      // A damaged record can still be removed, but it cannot be trusted to say whose data to erase.
      const record = await repository.get(name).catch((error) => {
        if (!(error instanceof SignatureException)) throw error;
        if (!removeData) return undefined;
        throw new SignatureException(
          `The record of ${quoted(name)} is damaged, so its data cannot be found. Uninstall it without --remove-data, then see: ${this.#services.command('store', 'list')}`,
        );
      });
      const warnings = conflictsOf(await repository.all(), name);
      refuseConflicts(warnings, force);
      // The data first: if this is cut short, the plugin is still there to uninstall again.
      const removedStores = record && removeData ? await this.#removeStores(record) : 0;
      await writer.remove(name);
      return { name, removedStores, warnings };
    });
    await this.#services.regrant();
    return result;
  }

  async #removeStores({ name, identity }: InstallRecord): Promise<number> {
    const { stores } = this.#services;
    const own = (await stores.list()).filter(
      ({ plugin, scope, domain }) =>
        plugin &&
        identityDigest(plugin) === identityDigest(identity) &&
        // The application store of another domain is shared with the plugins there.
        (scope !== 'application' || domain === name),
    );
    for (const { id } of own) await stores.remove(id);
    return own.length;
  }

  #begin<T extends object>(method: string, options: T, shape: z.ZodRawShape): T {
    this.#services.closing.throwIfAborted();
    this.#services.hooks.refuseReentry();
    return readOptions(`the options of ${method}`, optionsOf(shape), options);
  }

  #result({ record, replaced, granted = PermissionSet.empty, warnings }: Outcome): InstallResult {
    return { ...this.#describe(record), replaced, granted, warnings };
  }

  #describe({ name, current, previous, decision }: InstallRecord): InstalledPlugin {
    const { version, url, source, zone, publisher, publicKey, consented, installedAt } = current;
    return {
      name,
      version,
      previousVersion: previous?.version,
      origin: url,
      source,
      zone,
      publisher,
      strongName: publicKey === undefined ? undefined : { publicKey, name, version },
      agreed: setOf(current, 'agreed', this.#services.specs.options),
      decision: consented && decision?.id,
      installedAt: new Date(installedAt),
    };
  }
}

function checkedName(name: string): string {
  return typeof name === 'string' ? name : invalidOption('An installed plugin is named by a string.');
}
