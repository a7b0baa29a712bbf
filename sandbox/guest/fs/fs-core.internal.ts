import { cp } from './copy-tree.ts';
import { onPaths } from './paths.ts';

// `fs` and `fs/promises` share one copy of these, so that `instanceof Stats` holds for both.
export { constants } from './constants.ts';
export { onDescriptors, transfers } from './descriptors.ts';
export { Dir } from './dir.ts';
export { exists } from './paths.ts';
export { Dirent, Stats } from './stats.ts';

export const pathPrograms = { ...onPaths, cp };

/** A link that a plugin made could steer a later grant, or the application; owners and disks are the machine's affair. */
export const UNSUPPORTED = ['link', 'symlink', 'chown', 'lchown', 'statfs', 'glob'];
