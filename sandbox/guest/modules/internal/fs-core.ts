import { cp } from '../../lib/files/fs/copy-tree.ts';
import { onPaths } from '../../lib/files/fs/paths.ts';

// `fs` and `fs/promises` share one copy of these, so that `instanceof Stats` holds for both.
export { constants } from '../../lib/files/fs/constants.ts';
export { onDescriptors, transfers } from '../../lib/files/fs/descriptors.ts';
export { Dir } from '../../lib/files/fs/dir.ts';
export { exists } from '../../lib/files/fs/paths.ts';
export { Dirent, Stats } from '../../lib/files/fs/stats.ts';

export const pathPrograms = { ...onPaths, cp };

/** A link that a plugin made could steer a later grant, or the application; owners and disks are the machine's affair. */
export const UNSUPPORTED = ['link', 'symlink', 'chown', 'lchown', 'statfs', 'glob'];
