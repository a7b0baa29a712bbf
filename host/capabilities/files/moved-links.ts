import { lstat, opendir, readlink } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import { segmentsOf } from '../../common/paths/within.ts';

/** A `..` after a name could follow another link first, so only those at the start can be counted. */
function staysWithin(linkText: string, depth: number): boolean {
  const names = segmentsOf(linkText).filter((name) => name !== '.');
  const climb = names.slice(0, names.lastIndexOf('..') + 1);
  return !isAbsolute(linkText) && climb.length <= depth && climb.every((name) => name === '..');
}

/**
 * Whether `entry` is a link, or a folder with a link that leads out of it. Moving such a link is as good as making one:
 * put where a grant names a path, it would carry that grant elsewhere at the next load. What cannot be read is an error.
 *
 * The entry's folder must stay pinned until the move. Then no plugin can hide such a link meanwhile, since it can move
 * none of the folders between the entry and the link.
 */
export async function carriesLinkOut(entry: string, stopped: AbortSignal): Promise<boolean> {
  const stats = await lstat(entry);
  if (!stats.isDirectory()) return stats.isSymbolicLink();
  const pending = [{ folder: entry, depth: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { folder, depth } = next;
    for await (const found of await opendir(folder, { bufferSize: 256 })) {
      stopped.throwIfAborted();
      const path = join(folder, found.name);
      if (found.isDirectory()) pending.push({ folder: path, depth: depth + 1 });
      else if (found.isSymbolicLink() && !staysWithin(await readlink(path), depth)) return true;
    }
  }
  return false;
}
