import { lstatSync } from 'node:fs';
import { basename, dirname, join, posix, sep } from 'node:path';
import { TEMP_PREFIX } from '../../../policy/permissions/kinds/file-io.ts';
import { type PermissionLiteral, PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { absolutePath, isTooLong, MAX_PATH_LENGTH, PLUGIN_ROOT, splitRoot } from '../../common/paths/bind-path.ts';
import { currentMounts } from '../../common/paths/mounts.ts';
import { Places, pathDemand } from '../../common/paths/places.ts';
import { realPath } from '../../common/paths/real-path.ts';
import { trueSpelling } from '../../common/paths/spelling.ts';
import { isOnUnknownShare, isWindowsAlias, shareOf } from '../../common/paths/windows.ts';
import { isWithin } from '../../common/paths/within.ts';
import { type Call, codeOf, spelledAs, systemError } from '../../common/system-errors.ts';
import type { Caller } from '../../gate/capability.ts';
import type { HostServices } from '../shared/services.ts';
import { assetsOf, throughMounts } from './assets.ts';
import { OwnCode } from './own-code.ts';
import { inTempFolder, TempFolders } from './temp-folders.ts';

const ACCESSES = ['read', 'write', 'append', 'pathDiscovery'] as const;
export type Access = (typeof ACCESSES)[number];

export interface Target {
  /** The only form that the plugin may be shown. */
  readonly spelled: string;
  /** Canonical: no name in it but the last can be a link, and no operation follows that one. */
  readonly real: string;
  /** Whether the last name, too, has just been looked up. Undefined where none has. */
  readonly resolved?: boolean;
}

export const parentOf = ({ spelled, real }: Target): Target => ({ spelled: dirname(spelled), real: dirname(real) });

export const isLink = ({ real }: Target): boolean =>
  lstatSync(real, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;

/** What an operation needs of one path. */
export interface Need {
  readonly target: Target;
  readonly accesses: readonly Access[];
  readonly extent?: 'path' | 'tree';
  /** Set for looking at or making a folder, which reaches nothing that lies in it. */
  readonly shallow?: boolean;
  /** Set for removing or moving a name, which leaves the file as it is under its other hard links. */
  readonly unlinks?: boolean;
}

export interface Demand {
  readonly demand: PermissionSet;
  readonly shown?: PermissionLiteral;
}

export const ALL_FILES: PermissionSet = PermissionSet.from({ fileIO: true });

/** The environment, memory and descriptors of processes, through which every other permission could be had. */
const PROCESS_FILES = /^\/proc\/\d+\//;

/** Turns what a plugin spelled into canonical paths, and keeps it from Plugward's own. */
export class PathJudge {
  readonly #appBase: string;
  readonly #protectedPaths: readonly string[];
  readonly #data: Places;
  readonly #code: OwnCode;
  readonly #temp: TempFolders;

  constructor({ appBase, dataDir, protectedPaths }: HostServices) {
    this.#appBase = appBase;
    this.#protectedPaths = protectedPaths;
    this.#data = new Places(protectedPaths);
    this.#code = new OwnCode(appBase);
    this.#temp = new TempFolders(dataDir);
  }

  /** With `entry`, a link at the end is itself the target, as it is for lstat, rename and remove. */
  async locate(caller: Caller, spelled: string, call: Call, last: 'follow' | 'entry' = 'follow'): Promise<Target> {
    if (spelled === '') throw systemError('ENOENT', call);
    if (isTooLong(spelled)) throw systemError('ENAMETOOLONG', call);
    if (process.platform === 'win32' && isWindowsAlias(spelled)) throw systemError('EINVAL', call);
    const absolute = TEMP_PREFIX.test(spelled)
      ? await this.#inTemp(caller, spelled, call)
      : absolutePath(spelled, { appBase: this.#appBase, pluginFolder: caller.plugin.folder });
    const path = splitRoot(spelled).root === PLUGIN_ROOT ? throughMounts(caller.plugin, absolute) : absolute;
    // The demand refuses it, by its text.
    if (process.platform === 'win32' && this.#isOnUngrantedShare(caller, path)) return { spelled, real: path };
    const real = last === 'follow' ? await realPath(path) : await entryPath(path);
    if (real.length > MAX_PATH_LENGTH) throw systemError('ENAMETOOLONG', call);
    // The demand needs them, and here a failure to read them is worded as the call's.
    try {
      currentMounts();
    } catch (error) {
      throw systemError(codeOf(error) ?? 'EIO', call);
    }
    return { spelled, real, resolved: last === 'follow' };
  }

  #isOnUngrantedShare(caller: Caller, path: string): boolean {
    const { plugin } = caller;
    if (!isOnUnknownShare(path, [this.#appBase, plugin.folder]) || inTempFolder(caller, path)) return false;
    const share = PermissionSet.forPath('fileIO', ACCESSES, shareOf(path) as string, 'tree');
    return !share.overlaps(plugin.grant);
  }

  async #inTemp(caller: Caller, spelled: string, call: Call): Promise<string> {
    const rest = Buffer.from(spelled.replace(TEMP_PREFIX, '')).toString();
    // Above it lies the root, as its name says, and not the folder in which Plugward keeps it.
    const above = posix.normalize(`./${rest.replaceAll(sep, '/')}`).match(/^(?:\.\.(?:\/|$))+(.*)/s);
    if (above) return `/${above[1]}`;
    return (await spelledAs(call, () => this.#temp.open(caller))) + rest;
  }

  /** What stands between a need and Plugward's own files: a further demand, or the reason why no grant will do. */
  protectionOf(caller: Caller, need: Need): PermissionSet | string {
    const { target, accesses, shallow } = need;
    const path = target.real;
    if (inTempFolder(caller, path)) return PermissionSet.empty;
    const barred = (what: string): string =>
      `"${printableLine(target.spelled)}" ${what}, which no grant lets a plugin change.`;
    if (changes(need)) {
      const reaches = (places: Places): boolean => (shallow ? places.contain(path) : places.overlap(path));
      if (reaches(this.#data)) return barred("is or holds Plugward's own data or policy");
      if (reaches(this.#code.places) || (!need.unlinks && this.#code.sharesFile(path))) {
        return barred('is, holds or could replace code that Plugward runs');
      }
    }
    if (!accesses.includes('read') || !this.#data.contain(path)) return PermissionSet.empty;
    const own = caller.plugin.folder;
    // An installed plugin's folder lies among the protected paths.
    const isOpen = (kept: string): boolean =>
      (shallow && path === kept) || (own !== kept && isWithin(own, kept) && isWithin(path, own));
    const closed = new Places(this.#protectedPaths.filter((kept) => !isOpen(kept)));
    return closed.contain(path) ? ALL_FILES : PermissionSet.empty;
  }

  /** Called once the ordinary demand has passed, so that only a plugin granted these paths learns that they differ. */
  guardProtected(caller: Caller, need: Need): void {
    const protection = this.protectionOf(caller, need);
    if (typeof protection === 'string') {
      const { demand, shown } = demandFor(caller, need);
      caller.refuse(demand, protection, shown);
    } else if (!protection.isEmpty) caller.demand(protection);
  }
}

const entryPath = async (path: string): Promise<string> =>
  trueSpelling(join(await realPath(dirname(path)), basename(path)));

const changes = ({ accesses }: Need): boolean => accesses.includes('write') || accesses.includes('append');

function demandOf(caller: Caller, need: Need): PermissionSet {
  const { target, accesses, extent = 'path' } = need;
  if (PROCESS_FILES.test(target.real)) return PermissionSet.unrestricted;
  return isAsset(caller, need) ? PermissionSet.empty : demandAt(caller, accesses, target.real, extent);
}

function demandAt(caller: Caller, accesses: readonly Access[], real: string, extent: 'path' | 'tree'): PermissionSet {
  const temporary = inTempFolder(caller, real);
  return temporary ? PermissionSet.forPath('fileIO', accesses, temporary, extent) : pathDemand(accesses, real, extent);
}

export function demandFor(caller: Caller, ...needs: Need[]): Demand {
  const demand = needs.map((need) => demandOf(caller, need)).reduce((all, one) => all.union(one));
  if (demand.isUnrestricted) return { demand };
  const fileIO: Partial<Record<Access, string[]>> = {};
  for (const { target, accesses } of needs) {
    for (const access of accesses) fileIO[access] = [...(fileIO[access] ?? []), target.spelled];
  }
  return { demand, shown: { fileIO } };
}

/** Whether the chain of callers could do this, with no audit. */
export const allows = (caller: Caller, need: Need): boolean => caller.isGranted(demandOf(caller, need));

/** Whether the plugin can read anything at or below `real`, under whatever callers. */
export function couldRead(caller: Caller, real: string): boolean {
  const { plugin } = caller;
  const { files, folders } = assetsOf(plugin);
  return files.has(real) || folders.has(real) || demandAt(caller, ['read'], real, 'tree').overlaps(plugin.grant);
}

/** Judged by the real path, so a link among the assets leads to nothing but other assets. */
function isAsset({ plugin }: Caller, { target, accesses, shallow }: Need): boolean {
  if (accesses.some((access) => access !== 'read') || splitRoot(target.spelled).root !== PLUGIN_ROOT) return false;
  const { files, folders } = assetsOf(plugin);
  return files.has(target.real) || (shallow === true && folders.has(target.real));
}
