import { existsSync } from 'node:fs';
import { chmod, lstat, lutimes, mkdir, opendir, rename, rmdir, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { z } from 'zod';
import { printableLine } from '../../../policy/text/printable.ts';
import { isSpellingOf } from '../../common/paths/spelling.ts';
import { codeOf, fail, ignoring } from '../../common/system-errors.ts';
import { type Caller, type Operation, operation } from '../../gate/capability.ts';
import { carriesLinkOut } from './moved-links.ts';
import { pinEntry } from './pin.ts';
import { type Files, modeSchema, pathSchema, secondsSchema } from './shared.ts';
import { ALL_FILES, couldRead, type Need, parentOf, type Target } from './target.ts';

const REMOVAL_BATCH = 1024;

const endsInDots = (path: string): boolean => ['.', '..'].includes(basename(path));

/** The highest folder that has to be made for the target to exist, or else the target. */
function firstMissing(target: Target): Target {
  const parent = parentOf(target);
  return parent.real === target.real || existsSync(parent.real) ? target : firstMissing(parent);
}

const missingUpTo = (real: string): number =>
  real === dirname(real) || existsSync(real) ? 0 : 1 + missingUpTo(dirname(real));

/** Reads a batch and closes the folder, so that a deep tree holds no descriptor for each level. */
async function someNames(pinned: string): Promise<string[]> {
  const names: string[] = [];
  for await (const { name } of await opendir(pinned, { bufferSize: 256 })) {
    if (names.push(name) === REMOVAL_BATCH) break;
  }
  return names;
}

/** Operations that change folders and what is recorded about files. */
export function treeOperations(files: Files): Record<string, Operation> {
  const { judge, pinning, disk } = files;
  const toMake = (target: Target): Need => ({ target, accesses: ['write'], shallow: true });

  /** Gives `use` the pinned entry, to make, move or remove. */
  const changeEntry = <T>(caller: Caller, real: string, use: (entry: string) => Promise<T>): Promise<T> =>
    disk.turn(caller, () => pinEntry(pinning, real, use));

  const makeFolder = (caller: Caller, { real }: Target, mode: number): Promise<void> =>
    changeEntry(caller, real, (entry) => disk.makeFolder(caller, { real, entry }, () => mkdir(entry, mode)));

  const removeEntry = (caller: Caller, real: string, act: typeof unlink): Promise<void> =>
    changeEntry(caller, real, (entry) => disk.remove(caller, entry, () => act(entry)));

  /** Returns how many folders it made. Each missing parent is demanded before anything is made. */
  async function makeFolders(caller: Caller, target: Target, mode: number): Promise<number> {
    const make = (): Promise<number> =>
      changeEntry(caller, target.real, async (entry) => {
        try {
          await disk.makeFolder(caller, { real: target.real, entry }, () => mkdir(entry, mode));
          return 1;
        } catch (error) {
          if (codeOf(error) === 'EEXIST' && (await lstat(entry)).isDirectory()) return 0;
          throw error;
        }
      });
    const made = await make().catch(ignoring('ENOENT'));
    if (made !== undefined) return made;
    if (dirname(target.real) === target.real) fail('ENOENT');
    const parent = parentOf(target);
    files.demand(caller, toMake(parent));
    return (await makeFolders(caller, parent, mode)) + (await make());
  }

  /** Removes a file or a link, and says whether it met a folder instead. */
  const unlinkUnlessFolder = (caller: Caller, path: string): Promise<boolean> =>
    changeEntry(caller, path, async (entry) => {
      try {
        await disk.remove(caller, entry, () => unlink(entry));
        return false;
      } catch (error) {
        if (codeOf(error) !== 'ENOENT' && (await lstat(entry)).isDirectory()) return true;
        throw error;
      }
    });

  async function empty(caller: Caller, folder: string): Promise<void> {
    for (let more = true; more; ) {
      const names = await pinning.object(folder, someNames);
      let removed = 0;
      for (const name of names) {
        caller.stopped.throwIfAborted();
        await remove(caller, join(folder, name), 'tree').then(() => removed++, ignoring('ENOENT'));
      }
      more = names.length === REMOVAL_BATCH && removed > 0;
    }
  }

  /** Every step is pinned anew, and no link is followed. */
  async function remove(caller: Caller, path: string, extent: 'path' | 'tree'): Promise<void> {
    if (!(await unlinkUnlessFolder(caller, path))) return;
    if (extent === 'tree') await empty(caller, path);
    await removeEntry(caller, path, rmdir);
  }

  /** A canonical path has lost its final slash, with which the system would spare anything but a folder. */
  async function expectFolderIfSlashed({ real }: Target, ...spellings: string[]): Promise<void> {
    if (!spellings.some((spelled) => /\/\.?$/.test(spelled))) return;
    if (!(await pinEntry(pinning, real, (entry) => lstat(entry))).isDirectory()) fail('ENOTDIR');
  }

  const REMOVALS = {
    file: { syscall: 'unlink', act: (caller: Caller, path: string) => removeEntry(caller, path, unlink) },
    folder: { syscall: 'rmdir', act: (caller: Caller, path: string) => removeEntry(caller, path, rmdir) },
    either: { syscall: 'rm', act: (caller: Caller, path: string) => remove(caller, path, 'path') },
    tree: { syscall: 'rm', act: (caller: Caller, path: string) => remove(caller, path, 'tree') },
  };

  return {
    'fileIO.mkdir': operation(z.tuple([pathSchema, z.boolean(), modeSchema]), async (caller, path, parents, mode) => {
      const call = { syscall: 'mkdir', path };
      const target = await judge.locate(caller, path, call, parents ? 'follow' : 'entry');
      const later = (): Need[] => (parents ? [toMake(firstMissing(target))] : []);
      const act = () => {
        if (!parents) return makeFolder(caller, target, mode);
        disk.expectRoom(caller, target.real, () => missingUpTo(target.real));
        return makeFolders(caller, target, mode);
      };
      return files.plan(caller, call, [toMake(target)], act, later);
    }),

    // Its name is another each time, so only a grant of the folder above is a remedy.
    'fileIO.mkdtemp': operation(z.tuple([pathSchema]), async (caller, path) => {
      const call = { syscall: 'mkdir', path };
      const target = await judge.locate(caller, path, call, 'entry');
      const later = (): Need[] => [toMake(parentOf(target))];
      return files.plan(caller, call, [toMake(target)], () => makeFolder(caller, target, 0o700), later);
    }),

    // `cp` is many requests. This one does nothing, but is refused for both ends at once.
    'fileIO.cp': operation(z.tuple([pathSchema, pathSchema, z.boolean()]), async (caller, path, dest, follow) => {
      const call = { syscall: 'cp', path, dest };
      const from = await judge.locate(caller, path, call, follow ? 'follow' : 'entry');
      const to = await judge.locate(caller, dest, call);
      const needs: Need[] = [{ target: from, accesses: ['read'], shallow: true }, toMake(to)];
      const later = (): Need[] => [toMake(firstMissing(to))];
      return files.plan(caller, call, needs, async () => {}, later);
    }),

    'fileIO.remove': operation(
      z.tuple([pathSchema, z.enum(['file', 'folder', 'either', 'tree'])]),
      async (caller, path, what) => {
        const { syscall, act } = REMOVALS[what];
        const call = { syscall, path };
        const target = await judge.locate(caller, path, call, 'entry');
        const need: Need = { target, accesses: ['write'], extent: what === 'tree' ? 'tree' : 'path', unlinks: true };
        return files.plan(caller, call, [need], async () => {
          await expectFolderIfSlashed(target, path);
          if (what === 'folder' && endsInDots(path)) fail(basename(path) === '.' ? 'EINVAL' : 'ENOTEMPTY');
          await act(caller, target.real);
        });
      },
    ),

    'fileIO.rename': operation(z.tuple([pathSchema, pathSchema]), async (caller, path, dest) => {
      const call = { syscall: 'rename', path, dest };
      const from = await judge.locate(caller, path, call, 'entry');
      const to = await judge.locate(caller, dest, call, 'entry');
      // Moving a file to where it can be read is a way to read it.
      const discloses = dirname(from.real) !== dirname(to.real) || couldRead(caller, to.real);
      const needs: Need[] = [
        { target: from, accesses: discloses ? ['read', 'write'] : ['write'], extent: 'tree', unlinks: true },
        { target: to, accesses: ['write'], extent: 'tree', unlinks: true },
      ];
      // A new spelling of the same name has the old one's canonical path.
      const respelled = join(dirname(to.real), basename(dest));
      const destination = from.real === to.real && isSpellingOf(respelled, to.real) ? respelled : to.real;
      return files.plan(caller, call, needs, () =>
        changeEntry(caller, from.real, async (source) => {
          if (endsInDots(path) || endsInDots(dest)) fail('EBUSY');
          await expectFolderIfSlashed(from, path, dest);
          if (!caller.isGranted(ALL_FILES) && (await carriesLinkOut(source, caller.stopped))) {
            const what = `"${printableLine(path)}" is a link, or holds one that leads out of it`;
            caller.refuse(ALL_FILES, `${what}. Moving it could redirect a grant, so that takes {"fileIO":true}.`);
          }
          await pinEntry(pinning, destination, (entry) =>
            disk.move(caller, { real: from.real, entry: source }, { real: destination, entry }, () =>
              rename(source, entry),
            ),
          );
        }),
      );
    }),

    'fileIO.chmod': operation(z.tuple([pathSchema, modeSchema]), async (caller, path, mode) => {
      const call = { syscall: 'chmod', path };
      const target = await judge.locate(caller, path, call);
      return files.plan(caller, call, [{ target, accesses: ['write'] }], () =>
        pinning.object(target.real, (pinned) => chmod(pinned, mode)),
      );
    }),

    'fileIO.utimes': operation(
      z.tuple([pathSchema, secondsSchema, secondsSchema, z.boolean()]),
      async (caller, path, accessed, modified, follow) => {
        const call = { syscall: follow ? 'utime' : 'lutime', path };
        const target = await judge.locate(caller, path, call, follow ? 'follow' : 'entry');
        return files.plan(caller, call, [{ target, accesses: ['write'] }], () =>
          pinEntry(pinning, target.real, (entry) => lutimes(entry, accessed, modified)),
        );
      },
    ),
  };
}
