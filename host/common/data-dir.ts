import { homedir } from 'node:os';
import { posix, win32 } from 'node:path';

/** For a user without a home. Not the temporary folder: another user could put a policy or a Node there first. */
const NO_HOME = '/nonexistent';

function home(): string {
  try {
    return homedir() || NO_HOME;
  } catch {
    // No HOME, and a user who has a number and no name.
    return NO_HOME;
  }
}

/** Where each system keeps what a program stores for one user. */
export function userFolders(
  platform: string = process.platform,
  env: NodeJS.ProcessEnv = process.env,
  base: string = home(),
): { data: string; cache: string } {
  if (platform === 'win32') {
    const local = win32.join(env.LOCALAPPDATA || win32.join(base, 'AppData', 'Local'), 'plugward');
    return { data: win32.join(local, 'Data'), cache: win32.join(local, 'Cache') };
  }
  const [data, cache] =
    platform === 'darwin'
      ? [`${base}/Library/Application Support`, `${base}/Library/Caches`]
      : [env.XDG_DATA_HOME || `${base}/.local/share`, env.XDG_CACHE_HOME || `${base}/.cache`];
  return { data: posix.join(data, 'plugward'), cache: posix.join(cache, 'plugward') };
}

export const defaultDataDir = (): string => userFolders().data;
