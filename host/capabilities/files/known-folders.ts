import { constants } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';
import type { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { StatsRecord } from '../../../sandbox/guest/types/file-io.ts';
import { pathsIn } from '../../common/paths/places.ts';
import type { Caller } from '../../gate/capability.ts';
import { type Access, allows } from './target.ts';

const ACCESSES: readonly Access[] = ['read', 'write', 'append', 'pathDiscovery'];

/** All that is shown of a folder which the plugin knows of and may not read. */
export const BARE_FOLDER: StatsRecord = {
  dev: 0,
  mode: constants.S_IFDIR | 0o111,
  nlink: 1,
  uid: 0,
  gid: 0,
  rdev: 0,
  blksize: 4096,
  ino: 0,
  size: 0,
  blocks: 0,
  atimeMs: 0,
  mtimeMs: 0,
  ctimeMs: 0,
  birthtimeMs: 0,
};

const parentsByGrant = new WeakMap<PermissionSet, Map<string, string[]>>();

/** From each folder above a granted path to the granted paths below it. */
function parentsIn(grant: PermissionSet): Map<string, string[]> {
  let parents = parentsByGrant.get(grant);
  if (parents) return parents;
  parents = new Map();
  for (const granted of new Set(pathsIn(grant).filter(isAbsolute))) {
    for (let path = granted; path !== dirname(path); path = dirname(path)) {
      const below = parents.get(dirname(path)) ?? [];
      parents.set(dirname(path), below);
      below.push(granted);
    }
  }
  parentsByGrant.set(grant, parents);
  return parents;
}

/** Whether `folder` lies above a path of the plugin's grant that the whole chain may use. */
export function leadsToGrant(caller: Caller, folder: string): boolean {
  const isUsable = (real: string): boolean =>
    ACCESSES.some((access) => allows(caller, { target: { spelled: real, real }, accesses: [access] }));
  return parentsIn(caller.plugin.grant).get(folder)?.some(isUsable) ?? false;
}
