import { runtime } from '../runtime.ts';
import { cp } from './copy-tree.ts';
import { onPaths } from './paths.ts';
import type { Program } from './program.ts';

// `fs` and `fs/promises` share one copy of these, so that `instanceof Stats` holds for both.
export { constants } from './constants.ts';
export { onDescriptors, transfers } from './descriptors.ts';
export { Dir } from './dir.ts';
export { exists } from './paths.ts';
export { Dirent, Stats } from './stats.ts';

const glob = (patterns: unknown, options?: object): Program<unknown[]> =>
  runtime
    .require<{ glob(patterns: unknown, options?: object): Program<unknown[]> }>('internal/fs-glob')
    .glob(patterns, options);

export const pathPrograms = { ...onPaths, cp, glob };

/** A link that a plugin made could steer a later grant, or the application; owners and disks are the machine's affair. */
export const UNSUPPORTED = ['link', 'symlink', 'chown', 'lchown', 'statfs'];
