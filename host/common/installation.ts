import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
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

/** Where Node would find a package. By hand, since Node remembers a failed lookup, and setup may have run since. */
export function packageFolder(name: string, from: string): string | undefined {
  // The slash keeps a name such as "buffer" from being taken for Node's own module.
  const folders = createRequire(join(from, 'package.json')).resolve.paths(`${name}/`) ?? [];
  const folder = folders.map((modules) => join(modules, name)).find((path) => exists(join(path, 'package.json')));
  return folder && realpathSync(folder);
}
