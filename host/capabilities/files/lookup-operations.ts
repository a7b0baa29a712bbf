import { constants, type Dirent, readlinkSync, type Stats } from 'node:fs';
import { access, opendir, readlink } from 'node:fs/promises';
import { dirname, isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { z } from 'zod';
import { TEMP_PREFIX } from '../../../policy/permissions/kinds/file-io.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import type { Listing } from '../../../sandbox/guest/types/file-io.ts';
import { MEGABYTE } from '../../common/limits.ts';
import { APP_ROOT, absolutePath, PLUGIN_ROOT, splitRoot } from '../../common/paths/bind-path.ts';
import { pathsIn } from '../../common/paths/places.ts';
import { isWithin } from '../../common/paths/within.ts';
import { type Call, fail, tooBig } from '../../common/system-errors.ts';
import { type Caller, type Operation, operation, type Plan } from '../../gate/capability.ts';
import { assetsOf } from './assets.ts';
import { BARE_FOLDER, leadsToGrant } from './known-folders.ts';
import { lookAt, pinEntry } from './pin.ts';
import { type Files, pathSchema, statsRecord } from './shared.ts';
import { type Access, allows, isLink, type Need, type Target } from './target.ts';
import { inTempFolder } from './temp-folders.ts';

/** What an entry costs in memory beside its name. */
const ENTRY_BYTES = 32;

function kindOf(entry: Dirent): string {
  if (entry.isFile()) return 'f';
  if (entry.isDirectory()) return 'd';
  if (entry.isSymbolicLink()) return 'l';
  if (entry.isFIFO()) return 'p';
  if (entry.isSocket()) return 's';
  return entry.isBlockDevice() ? 'b' : 'c';
}

async function list({ limits }: Caller, pinned: string, spelled: string, only?: ReadonlySet<string>): Promise<Listing> {
  const entries: string[] = [];
  let bytes = 0;
  for await (const entry of await opendir(pinned, { bufferSize: 512 })) {
    if (only && !only.has(entry.name)) continue;
    bytes += Buffer.byteLength(entry.name) + ENTRY_BYTES;
    if (bytes > limits.valueMb * MEGABYTE) {
      throw tooBig(`The listing of "${printableLine(spelled)}"`, limits.valueMb, 'Raise that limit to list it.');
    }
    entries.push(kindOf(entry) + entry.name);
  }
  return entries.join('/');
}

const below = (shown: string, folder: string, path: string): string =>
  posix.join(shown, relative(folder, path).replaceAll(sep, '/'));

/** Operations that look and change nothing. */
export function lookupOperations(files: Files): Record<string, Operation> {
  const { judge, pinning, appBase } = files;
  const toRead = (target: Target): Need => ({ target, accesses: ['read'], shallow: true });

  async function statOf(target: Target, follow: boolean): Promise<Stats> {
    const stats = (await pinEntry(pinning, target.real, async (entry) => lookAt(entry, target))) ?? fail('ENOENT');
    if (follow && stats.isSymbolicLink()) fail('ELOOP');
    if (target.spelled.endsWith('/') && !stats.isDirectory()) fail('ENOTDIR');
    return stats;
  }

  /**
   * The working folder and the parents of a granted path are known to be folders, with no permission to read them. Gives
   * the plan that answers for one, or undefined where the ordinary demand applies.
   */
  function planIfKnown(caller: Caller, call: Call, target: Target, answer: () => unknown): Plan | undefined {
    if ((target.real !== appBase && !leadsToGrant(caller, target.real)) || allows(caller, toRead(target)))
      return undefined;
    return files.plan(caller, call, [{ target, accesses: [] }], async () => {
      if (!(await statOf(target, false)).isDirectory()) files.demand(caller, toRead(target));
      return answer();
    });
  }

  /** The real path in the plugin's own terms, with no name in it that the plugin could not have found out. */
  function shownPath(caller: Caller, { spelled, real }: Target): string {
    const temporary = inTempFolder(caller, real);
    if (temporary) return temporary;
    const { root, rest } = splitRoot(spelled);
    const pluginFolder = caller.plugin.folder;
    const base = root === PLUGIN_ROOT ? pluginFolder : appBase;
    if (root !== '' && isWithin(real, base)) return below(root, base, real);
    if (allows(caller, { target: { spelled, real }, accesses: ['pathDiscovery'] })) return real;
    if (root !== '') return `${root}/${rest.replace(/^\/+/, '')}`;
    let shared = resolve(absolutePath(spelled, { appBase, pluginFolder }));
    while (!isWithin(real, shared) && shared !== dirname(shared)) shared = dirname(shared);
    return allows(caller, toRead({ spelled, real: shared })) ? real : spelled;
  }

  return {
    'fileIO.stat': operation(z.tuple([pathSchema, z.boolean()]), async (caller, path, followLink) => {
      const call = { syscall: followLink ? 'stat' : 'lstat', path };
      const follow = followLink || path.endsWith('/');
      const target = await judge.locate(caller, path, call, follow ? 'follow' : 'entry');
      return (
        planIfKnown(caller, call, target, () => BARE_FOLDER) ??
        files.plan(caller, call, [toRead(target)], async () => statsRecord(await statOf(target, follow)))
      );
    }),

    'fileIO.hasTemp': operation(z.tuple([]), (caller) => ({
      demand: null,
      act: () => pathsIn(caller.plugin.grant).some((path) => TEMP_PREFIX.test(path)),
    })),

    'fileIO.access': operation(z.tuple([pathSchema, z.number().int().min(0).max(7)]), async (caller, path, mode) => {
      const call = { syscall: 'access', path };
      const target = await judge.locate(caller, path, call);
      const accesses: Access[] = mode & constants.W_OK ? ['write'] : [];
      if (mode & ~constants.W_OK) accesses.push('read');
      const need: Need = { target, accesses, shallow: true };
      if (mode === constants.F_OK) {
        const known = planIfKnown(caller, call, target, () => undefined);
        if (known) return known;
        // Whoever may create a file can learn whether it is there, and code asks that before it writes.
        const onlyWrites = !allows(caller, toRead(target)) && allows(caller, { ...need, accesses: ['append'] });
        accesses.push(onlyWrites ? 'append' : 'read');
      }
      return files.plan(caller, call, [need], async () => {
        await statOf(target, true);
        if (mode !== constants.F_OK) await pinning.object(target.real, (pinned) => access(pinned, mode));
      });
    }),

    'fileIO.list': operation(z.tuple([pathSchema]), async (caller, path) => {
      const call = { syscall: 'scandir', path };
      const target = await judge.locate(caller, path, call);
      const whole: Need = { target, accesses: ['read'] };
      // With no permission, a folder of the plugin's own shows its assets and nothing else.
      const assets = assetsOf(caller.plugin).folders.get(target.real);
      const only = assets && !allows(caller, whole) ? assets : undefined;
      return files.plan(caller, call, [only ? toRead(target) : whole], () =>
        pinning.object(target.real, (pinned) => list(caller, pinned, path, only)),
      );
    }),

    'fileIO.realpath': operation(z.tuple([pathSchema]), async (caller, path) => {
      const call = { syscall: 'realpath', path };
      const target = await judge.locate(caller, path, call);
      const known = planIfKnown(caller, call, target, () => shownPath(caller, target));
      if (known) return known;
      const discover: Need = { target, accesses: ['pathDiscovery'] };
      return files.plan(caller, call, [allows(caller, discover) ? discover : toRead(target)], async () => {
        await statOf(target, true);
        return shownPath(caller, target);
      });
    }),

    'fileIO.readlink': operation(z.tuple([pathSchema]), async (caller, path) => {
      const call = { syscall: 'readlink', path };
      const target = await judge.locate(caller, path, call, 'entry');
      const toDiscover = (real: string): Need => ({ target: { spelled: path, real }, accesses: ['pathDiscovery'] });
      const later = (): Need[] => {
        const text = isLink(target) ? readlinkSync(target.real) : '';
        return isAbsolute(text) && !isWithin(resolve(text), appBase) ? [toDiscover(resolve(text))] : [];
      };
      const act = async (): Promise<string> => {
        const text = await pinEntry(pinning, target.real, (entry) => readlink(entry));
        if (!isAbsolute(text)) return text;
        const real = resolve(text);
        if (isWithin(real, appBase)) return below(APP_ROOT, appBase, real);
        files.demand(caller, toDiscover(real));
        return text;
      };
      return files.plan(caller, call, [toRead(target)], act, later);
    }),
  };
}
