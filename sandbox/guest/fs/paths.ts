import type { Buffer } from 'node:buffer';
import { bytesOf, encoded } from '../helpers/bytes.ts';
import { codeOf, expectOptional, expectType, integer, nodeError } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import type { Listing, StatsRecord } from '../types/file-io.ts';
import {
  checkSignal,
  childOf,
  descriptorIn,
  flagsOf,
  handleOf,
  isUtf8,
  modeOf,
  nameIn,
  type Options,
  optionsOf,
  pathOf,
  secondsOf,
} from './arguments.ts';
import { lookingAt, noteIfBare } from './bare-folders.ts';
import { constants } from './constants.ts';
import { lengthOf, onDescriptors, writeAll } from './descriptors.ts';
import { Dir } from './dir.ts';
import { entriesOf } from './listing.ts';
import { ask, type Program } from './program.ts';
import { Dirent, Stats } from './stats.ts';

function* statOf(given: unknown, follow: boolean, options?: Options): Program<Stats | undefined> {
  try {
    const path = pathOf(given);
    const record = yield* lookingAt(path, ask<StatsRecord>('stat', path, follow));
    noteIfBare(path, record);
    return new Stats(record, options?.bigint);
  } catch (error) {
    if (options?.throwIfNoEntry === false && ['ENOENT', 'ENOTDIR'].includes(codeOf(error) as string)) return undefined;
    throw error;
  }
}

function* writeWhole(file: unknown, data: unknown, given: unknown, defaultFlag: string): Program {
  const { encoding, flag, mode, signal, flush } = optionsOf(given);
  expectType(flush ?? false, 'boolean', 'options.flush');
  const isText = typeof data === 'string' && isUtf8(encoding ?? 'utf8');
  const fd = descriptorIn(file);
  checkSignal(signal);
  if (fd === undefined && !flush) {
    const content = isText ? data : bytesOf(data, 'data', encoding);
    yield* ask('write', pathOf(file), content, flagsOf(flag ?? defaultFlag), modeOf(mode, 0o666));
    return checkSignal(signal);
  }
  const bytes = bytesOf(data, 'data', encoding);
  const open =
    fd ?? (yield* ask<number>('open', pathOf(file), flagsOf(flag ?? defaultFlag), modeOf(mode, 0o666), bytes.length));
  try {
    yield* writeAll(open, bytes, null);
    checkSignal(signal);
    if (flush) yield* onDescriptors.fsync(open);
  } finally {
    if (fd === undefined) yield* onDescriptors.close(open);
  }
}

function* readdir(path: unknown, given?: unknown): Program<(string | Buffer | Dirent)[]> {
  const options = optionsOf(given);
  const found: (string | Buffer | Dirent)[] = [];
  const folders = [{ folder: pathOf(path), prefix: '' }];
  for (const { folder, prefix } of folders) {
    for (const { name, kind } of entriesOf(yield* ask<Listing>('list', folder))) {
      found.push(
        options.withFileTypes ? new Dirent(nameIn(name, options), kind, folder) : nameIn(prefix + name, options),
      );
      if (options.recursive && kind === 'd')
        folders.push({ folder: childOf(folder, name), prefix: `${prefix}${name}/` });
    }
  }
  return found;
}

/** A value such as the string 'false' must not pass for consent to remove a tree. */
function checkRemoval(options: Options | undefined): void {
  expectOptional({ options }, 'object', 'options');
  const { recursive, force, maxRetries = 0, retryDelay = 0 } = { recursive: false, force: false, ...options };
  expectType(recursive, 'boolean', 'options.recursive');
  expectType(force, 'boolean', 'options.force');
  integer(maxRetries, 'options.maxRetries');
  integer(retryDelay, 'options.retryDelay');
}

/** Even with `recursive`, it removes nothing but a folder. */
function* rmdir(given: unknown, options?: Options): Program {
  const path = pathOf(given);
  checkRemoval(options);
  try {
    yield* ask('remove', path, 'folder');
  } catch (error) {
    if (!options?.recursive || codeOf(error) !== 'ENOTEMPTY') throw error;
    yield* ask('remove', `${path}/`, 'tree');
  }
}

function* rm(given: unknown, options?: Options): Program {
  const path = pathOf(given);
  checkRemoval(options);
  try {
    yield* ask('remove', path, options?.recursive ? 'tree' : 'file');
  } catch (error) {
    if (codeOf(error) === 'EISDIR') {
      const refusal = nodeError(
        Error,
        'ERR_FS_EISDIR',
        `Path is a directory: rm returned EISDIR (is a directory) ${path}`,
      );
      throw Object.assign(refusal, { syscall: 'rm', path });
    }
    if (codeOf(error) !== 'ENOENT') throw error;
    // Node finds this out by looking first, which here would take a permission to read.
    const message = `ENOENT: no such file or directory, lstat '${path}'`;
    if (!options?.force) throw Object.assign(error as Error, { message, syscall: 'lstat' });
  }
}

const NAME_LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';

export const onPaths = {
  *readFile(file: unknown, given?: unknown): Program<string | Buffer> {
    const { encoding, flag, signal } = optionsOf(given);
    const fd = descriptorIn(file);
    const form = isUtf8(encoding) ? 'text' : 'bytes';
    checkSignal(signal);
    const content = yield* fd === undefined
      ? lookingAt(pathOf(file), ask<string | Uint8Array>('read', pathOf(file), form, flagsOf(flag ?? 'r')))
      : ask<string | Uint8Array>('handle.readRest', handleOf(fd), form);
    checkSignal(signal);
    return typeof content === 'string' ? content : encoded(content, encoding);
  },
  writeFile: (file: unknown, data: unknown, options?: unknown): Program => writeWhole(file, data, options, 'w'),
  appendFile: (file: unknown, data: unknown, options?: unknown): Program => writeWhole(file, data, options, 'a'),
  truncate: (path: unknown, length?: unknown): Program => ask('truncate', pathOf(path), lengthOf(length)),
  copyFile(from: unknown, to: unknown, given?: unknown): Program {
    const [source, destination] = [pathOf(from, 'src'), pathOf(to, 'dest')];
    const mode = integer(given ?? 0, 'mode', 0, 7);
    if (mode & constants.COPYFILE_FICLONE_FORCE) {
      throw nodeError(
        Error,
        'ERR_NOT_SUPPORTED',
        'fs.copyFile with COPYFILE_FICLONE_FORCE is not supported in a plugin',
      );
    }
    return ask('copy', source, destination, (mode & constants.COPYFILE_EXCL) !== 0);
  },

  stat: (path: unknown, options?: Options): Program<Stats | undefined> => statOf(path, true, options),
  lstat: (path: unknown, options?: Options): Program<Stats | undefined> => statOf(path, false, options),
  access: (path: unknown, mode?: unknown): Program => ask('access', pathOf(path), integer(mode ?? 0, 'mode', 0, 7)),
  *realpath(path: unknown, options?: unknown): Program<string | Buffer> {
    const checked = optionsOf(options);
    return nameIn(yield* ask<string>('realpath', pathOf(path) || '.'), checked);
  },
  *readlink(path: unknown, options?: unknown): Program<string | Buffer> {
    const checked = optionsOf(options);
    return nameIn(yield* ask<string>('readlink', pathOf(path)), checked);
  },
  readdir,
  *opendir(path: unknown, options?: unknown): Program<Dir> {
    const { bufferSize = 1 } = optionsOf<Options & { bufferSize?: unknown }>(options);
    integer(bufferSize, 'options.bufferSize', 1, 2 ** 32 - 1);
    return new Dir(pathOf(path), (yield* readdir(path, { ...optionsOf(options), withFileTypes: true })) as Dirent[]);
  },

  /** With `recursive`, gives the first folder that it made. */
  *mkdir(given: unknown, options?: Options | number | string): Program<string | undefined> {
    const { recursive, mode }: Options = typeof options === 'object' ? (options ?? {}) : { mode: options };
    const path = pathOf(given);
    expectOptional({ recursive }, 'boolean', 'recursive');
    const made = yield* ask<number | undefined>('mkdir', path, Boolean(recursive), modeOf(mode, 0o777));
    if (!made) return undefined;
    if (made === 1) return path;
    const names = path.replace(/\/+$/, '').split(/(?<=[^/])\/+/);
    return names.slice(0, names.length - made + 1).join('/');
  },
  *mkdtemp(prefix: unknown, options?: unknown): Program<string | Buffer> {
    const suffix = Array.from(runtime.randomBytes(6), (byte) => NAME_LETTERS[byte % NAME_LETTERS.length]).join('');
    const path = pathOf(prefix, 'prefix') + suffix;
    const name = nameIn(path, optionsOf(options));
    yield* ask('mkdtemp', path);
    return name;
  },
  rename: (from: unknown, to: unknown): Program => ask('rename', pathOf(from, 'oldPath'), pathOf(to, 'newPath')),
  unlink: (path: unknown): Program => ask('remove', pathOf(path), 'file'),
  rmdir,
  rm,

  chmod: (path: unknown, mode: unknown): Program => ask('chmod', pathOf(path), modeOf(mode)),
  utimes: (path: unknown, accessed: unknown, modified: unknown): Program =>
    ask('utimes', pathOf(path), secondsOf(accessed), secondsOf(modified), true),
  lutimes: (path: unknown, accessed: unknown, modified: unknown): Program =>
    ask('utimes', pathOf(path), secondsOf(accessed), secondsOf(modified), false),
};

/** Never throws, as in Node: what the plugin may not look at does not exist for it. */
export function* exists(path: unknown): Program<boolean> {
  try {
    yield* onPaths.access(path);
    return true;
  } catch {
    return false;
  }
}
