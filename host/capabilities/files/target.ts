import { basename, dirname, join } from 'node:path';
import { PlugwardError } from '../../../policy/errors.ts';
import { type PermissionLiteral, PermissionSet } from '../../../policy/permission-set.ts';
import type { Caller, HostServices } from '../../gate/capability.ts';
import { printableLine } from '../../text.ts';
import { absolutePath, isTooLong, PLUGIN_ROOT, splitRoot } from './bind-path.ts';
import { type Call, systemError } from './errors.ts';
import { isWithin, realPath } from './real-path.ts';

export type Access = 'read' | 'write' | 'append' | 'pathDiscovery';

export interface Target {
  /** The only form that the plugin may be shown. */
  readonly spelled: string;
  /** Canonical: no name in it but the last can be a link, and no operation follows that one. */
  readonly real: string;
}

/** What an operation needs of one path. */
export interface Need {
  readonly target: Target;
  readonly accesses: readonly Access[];
  readonly extent?: 'path' | 'tree';
  /** Set for looking at or making a folder, which reaches nothing that lies in it. */
  readonly shallow?: boolean;
}

export interface Demand {
  readonly demand: PermissionSet;
  readonly shown: PermissionLiteral;
}

/** The environment, memory and descriptors of processes, through which every other permission could be had. */
const PROCESS_FILES = /^\/proc\/\d+\//;
/** Streams, and names that Windows takes for other names. */
const WINDOWS_ALIAS = /(?<!^[A-Za-z]):|[^.\\/][. ]+(?:$|[\\/])/;
const IGNORES_CASE = process.platform === 'darwin' || process.platform === 'win32';

const folded = (path: string): string => (IGNORES_CASE ? path.normalize().toLowerCase() : path);

/** Turns what a plugin spelled into canonical paths, and those into demands. */
export class PathJudge {
  readonly #services: HostServices;

  constructor(services: HostServices) {
    this.#services = services;
  }

  /** With `entry`, a link at the end is itself the target, as it is for lstat, rename and remove. */
  async locate(caller: Caller, spelled: string, call: Call, last: 'follow' | 'entry' = 'follow'): Promise<Target> {
    if (spelled === '') throw systemError('ENOENT', call);
    if (isTooLong(spelled)) throw systemError('ENAMETOOLONG', call);
    if (process.platform === 'win32' && WINDOWS_ALIAS.test(spelled)) throw systemError('EINVAL', call);
    const path = absolutePath(spelled, { appBase: this.#services.appBase, pluginFolder: caller.plugin.folder });
    const real = last === 'follow' ? await realPath(path) : await this.#entryPath(path);
    return { spelled, real };
  }

  async #entryPath(path: string): Promise<string> {
    const entry = join(await realPath(dirname(path)), basename(path));
    if (!IGNORES_CASE) return entry;
    const followed = await realPath(entry);
    return folded(followed) === folded(entry) ? followed : entry;
  }

  demandFor(caller: Caller, ...needs: Need[]): Demand {
    const demands = needs.map((need) => this.#demandOf(caller, need));
    const demand = demands.reduce((all, one) => all.union(one));
    if (demand.isUnrestricted) return { demand, shown: demand.toJSON() };
    if (needs.some((need) => this.#readsProtected(caller, need))) return { demand, shown: { fileIO: true } };
    const fileIO: Partial<Record<Access, string[]>> = {};
    for (const { target, accesses } of needs) {
      for (const access of accesses) fileIO[access] = [...(fileIO[access] ?? []), target.spelled];
    }
    return { demand, shown: { fileIO } };
  }

  /** Whether the chain of callers could do this, with no audit. */
  allows(caller: Caller, need: Need): boolean {
    return caller.isGranted(this.#demandOf(caller, need));
  }

  /** Whether the plugin can read anything at or below `real`, under whatever callers. */
  couldRead({ plugin }: Caller, real: string): boolean {
    return (
      plugin.grant.overlaps(PermissionSet.forPath('fileIO', ['read'], real, 'tree')) ||
      plugin.assets.some(
        (asset) => isWithin(real, join(plugin.folder, asset)) || isWithin(join(plugin.folder, asset), real),
      )
    );
  }

  #demandOf(caller: Caller, need: Need): PermissionSet {
    const { target, accesses, extent = 'path' } = need;
    const demand = PermissionSet.forPath('fileIO', [...accesses], target.real, extent);
    const changes = accesses.includes('write') || accesses.includes('append');
    // A plugin that lacks the permission gets the ordinary refusal, and so cannot search for these paths.
    if (changes && this.#changesProtected(need) && caller.isGranted(demand)) {
      throw new PlugwardError(
        'ERR_SECURITY',
        `"${printableLine(target.spelled)}" is or holds Plugward's own data or policy, which no grant lets a plugin change.`,
      );
    }
    if (PROCESS_FILES.test(target.real)) return PermissionSet.unrestricted;
    if (this.#readsProtected(caller, need)) return PermissionSet.from({ fileIO: true });
    return !changes && isAsset(caller, need) ? PermissionSet.empty : demand;
  }

  #changesProtected({ target, shallow }: Need): boolean {
    const path = folded(target.real);
    return this.#services.protectedPaths
      .map(folded)
      .some((kept) => isWithin(path, kept) || (!shallow && isWithin(kept, path)));
  }

  #readsProtected(caller: Caller, { target, accesses, shallow }: Need): boolean {
    if (!accesses.includes('read')) return false;
    const path = folded(target.real);
    const own = folded(caller.plugin.folder);
    const isKept = this.#services.protectedPaths.map(folded).some((kept) => {
      // An installed plugin's folder lies among the protected paths.
      const isOwn = own !== kept && isWithin(own, kept) && isWithin(path, own);
      return isWithin(path, kept) && !isOwn && !(shallow && path === kept);
    });
    return (
      isKept &&
      (isAsset(caller, { target, accesses }) ||
        caller.isGranted(PermissionSet.forPath('fileIO', ['read'], target.real, 'path')))
    );
  }
}

/** Judged by the real path, so a link among the assets leads to nothing but other assets. */
function isAsset({ plugin }: Caller, { target, accesses }: Need): boolean {
  return (
    accesses.every((access) => access === 'read') &&
    splitRoot(target.spelled).root === PLUGIN_ROOT &&
    plugin.assets.some((asset) => isWithin(target.real, join(plugin.folder, asset)))
  );
}
