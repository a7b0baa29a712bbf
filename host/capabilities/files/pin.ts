import { closeSync, constants, existsSync, lstatSync, openSync, readlinkSync, type Stats } from 'node:fs';
import { lstat, realpath } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import pLimit from 'p-limit';
import { isSpellingOf } from '../../common/paths/spelling.ts';
import { fail, ignoring } from '../../common/system-errors.ts';
import type { Target } from './target.ts';

/** Keeps a checked path meaning the same file while it is used. All paths given to it are canonical. */
export interface Pinning {
  /** Gives `use` a name for the object at `path`. Fails if any part of the path has become a link. */
  object<T>(path: string, use: (pinned: string) => Promise<T>): Promise<T>;
  /** Fails unless the file just opened is the one at `path`. Absent where no other file can be opened. */
  confirm?(path: string, opened: Stats): Promise<void>;
  /** Encloses one whole operation. */
  turn<T>(operation: () => Promise<T>): Promise<T>;
}

/** Linux's flag for a descriptor that names a file without opening it. Node does not export it. */
const O_PATH = 0o10000000;

/** The same code as for a missing file, so that losing a race says nothing of where the link led. */
const moved = (): never => fail('ENOENT');

export const descriptorPinning: Pinning = {
  async object(path, use) {
    // These calls do not wait for the disk: the path was resolved a moment ago, and nothing is read.
    const descriptor = openSync(path, O_PATH | constants.O_RDONLY);
    try {
      const pinned = `/proc/self/fd/${descriptor}`;
      if (!isSpellingOf(readlinkSync(pinned), path)) moved();
      return await use(pinned);
    } finally {
      closeSync(descriptor);
    }
  },
  turn: (operation) => operation(),
};

/** Without /proc: operations take turns, so no plugin can swap anything, and paths are checked again at their turn. */
export const recheckPinning: Pinning = {
  async object(path, use) {
    if (!isSpellingOf(await realpath(path), path)) moved();
    return use(path);
  },
  async confirm(path, opened) {
    const [real, found] = await Promise.all([realpath(dirname(path)), lstat(path)]);
    if (!isSpellingOf(real, dirname(path)) || found.dev !== opened.dev || found.ino !== opened.ino) moved();
  },
  turn: pLimit(1),
};

export const bestPinning = (): Pinning =>
  process.platform === 'linux' && existsSync('/proc/self/fd') ? descriptorPinning : recheckPinning;

/** Gives `use` a name for the entry `path` in its pinned folder. `use` must not follow that name if it is a link. */
export function pinEntry<T>(pinning: Pinning, path: string, use: (entry: string) => Promise<T>): Promise<T> {
  return pinning.object(dirname(path), (folder) => use(`${folder}/${basename(path) || '.'}`));
}

/**
 * Looks at a pinned entry, which may be missing. If its name was resolved a moment ago, the system has the answer in
 * memory, and a trip through the thread pool would cost more than the call.
 */
export function lookAt(entry: string, { resolved }: Target): Promise<Stats | undefined> | Stats | undefined {
  return resolved ? lstatSync(entry, { throwIfNoEntry: false }) : lstat(entry).catch(ignoring('ENOENT'));
}
