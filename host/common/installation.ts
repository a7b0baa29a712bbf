import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { userFolders } from './data-dir.ts';
import { exists } from './shortage.ts';

function findPackageRoot(folder: string): string {
  return exists(join(folder, 'package.json')) || dirname(folder) === folder ? folder : findPackageRoot(dirname(folder));
}

export const PACKAGE_ROOT: string = findPackageRoot(dirname(fileURLToPath(import.meta.url)));

export const PACKAGE_RUNTIME: string = join(PACKAGE_ROOT, '.runtime');
/** All of this user's applications share it. */
export const USER_RUNTIME: string = join(userFolders().cache, 'runtime');

/** Where `plugward setup` installs: inside the package, or for this user where that cannot be written. */
export const PRIVATE_FOLDERS: readonly string[] = [PACKAGE_RUNTIME, USER_RUNTIME];
