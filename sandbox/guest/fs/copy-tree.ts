import { codeOf, expectOptional, nodeError } from '../helpers/errors.ts';
import { unsupportedError } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { childOf, pathOf } from './arguments.ts';
import { constants } from './constants.ts';
import { onPaths } from './paths.ts';
import { ask, awaiting, type Program } from './program.ts';
import type { Stats } from './stats.ts';

interface CopyOptions {
  recursive?: boolean;
  force?: boolean;
  errorOnExist?: boolean;
  dereference?: boolean;
  preserveTimestamps?: boolean;
  filter?(from: string, to: string): boolean | Promise<boolean>;
}

function* copyFile(from: string, to: string, stats: Stats, options: CopyOptions): Program {
  try {
    yield* onPaths.copyFile(from, to, options.force === false ? constants.COPYFILE_EXCL : 0);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    if (options.errorOnExist) throw nodeError(Error, 'ERR_FS_CP_EEXIST', `Target already exists: ${to}`);
    return;
  }
  if (options.preserveTimestamps) yield* onPaths.utimes(to, stats.atime, stats.mtime);
}

function* isWanted(from: string, to: string, { filter }: CopyOptions): Program<boolean> {
  return !filter || (yield* awaiting(filter(from, to)));
}

function* copy(from: string, to: string, options: CopyOptions): Program {
  const stats = (yield* options.dereference ? onPaths.stat(from) : onPaths.lstat(from)) as Stats;
  if (stats.isSymbolicLink())
    throw unsupportedError('Copying a link', 'Pass `dereference: true` to copy what it leads to.');
  if (!stats.isDirectory()) {
    try {
      return yield* copyFile(from, to, stats, options);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      yield* onPaths.mkdir(to.replace(/[^/]*$/, '') || '.', { recursive: true });
      return yield* copyFile(from, to, stats, options);
    }
  }
  if (!options.recursive)
    throw nodeError(Error, 'ERR_FS_EISDIR', `Recursive option is required to copy a directory: ${from}`);
  const names = (yield* onPaths.readdir(from)) as string[];
  yield* onPaths.mkdir(to, { recursive: true });
  for (const name of names) {
    const ends = [childOf(from, name), childOf(to, name)] as const;
    if (yield* isWanted(...ends, options)) yield* copy(...ends, options);
  }
}

export function* cp(source: unknown, destination: unknown, options?: CopyOptions): Program {
  const [from, to] = [pathOf(source, 'src'), pathOf(destination, 'dest')];
  expectOptional({ options }, 'object', 'options');
  expectOptional(options, 'boolean', 'recursive', 'force', 'errorOnExist', 'dereference', 'preserveTimestamps');
  expectOptional(options, 'function', 'filter');
  const { resolve } = runtime.require<typeof import('node:path')>('path');
  if (`${resolve(to)}/`.startsWith(`${resolve(from)}/`)) {
    throw nodeError(Error, 'ERR_FS_CP_EINVAL', `Cannot copy ${from} to itself or into itself, ${to}`);
  }
  if (!(yield* isWanted(from, to, options ?? {}))) return;
  yield* ask('cp', from, to, options?.dereference === true);
  yield* copy(from, to, options ?? {});
}
