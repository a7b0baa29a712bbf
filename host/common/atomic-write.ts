import { randomBytes } from 'node:crypto';
import { closeSync, fchmod, fchown, fsync, openSync, rmSync, writeFile } from 'node:fs';
import { open, realpath, rename, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { whenNotBusy } from './busy-file.ts';
import { cleanUpAtExit } from './cleanup.ts';

/** What a file system without owners or modes answers, or one on which this user may not give a file away. */
const NOT_ALLOWED = ['EPERM', 'EINVAL', 'ENOSYS', 'ENOTSUP'];

const ignoring =
  (...codes: string[]) =>
  (error: NodeJS.ErrnoException): undefined => {
    if (!codes.includes(error.code ?? '')) throw error;
  };

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}

/**
 * Whoever reads `path` meanwhile, or after a crash, finds the old content or the new. A link is followed. A file that
 * exists keeps its owner where that is allowed, and its mode unless `mode` is given.
 */
export async function writeAtomically(
  path: string,
  content: string | Uint8Array,
  options: { mode?: number | undefined } = {},
): Promise<void> {
  const target = (await realpath(path).catch(ignoring('ENOENT'))) ?? path;
  const old = await stat(target).catch(ignoring('ENOENT'));
  const mode = options.mode ?? old?.mode;
  const draft = `${target}.${randomBytes(5).toString('hex')}`;
  const discard = (): void => rmSync(draft, { force: true });
  const forget = cleanUpAtExit(discard);
  try {
    // Synchronous, or the draft could appear just after the cleanup has looked for it.
    const fd = openSync(draft, 'wx', mode);
    try {
      await promisify(writeFile)(fd, content);
      if (old && process.getuid) await promisify(fchown)(fd, old.uid, old.gid).catch(ignoring(...NOT_ALLOWED));
      if (mode !== undefined) await promisify(fchmod)(fd, mode).catch(ignoring(...NOT_ALLOWED));
      await promisify(fsync)(fd);
    } finally {
      closeSync(fd);
    }
    await whenNotBusy(() => rename(draft, target));
  } catch (error) {
    discard();
    throw error;
  } finally {
    forget();
  }
  // Makes the rename outlast a power cut. Not every system can, and the change has happened either way.
  await syncFolder(dirname(target)).catch(() => {});
}
