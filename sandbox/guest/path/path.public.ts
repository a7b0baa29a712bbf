import type { FormatInputPathObject, ParsedPath } from 'node:path';
import posix from 'path-browserify';
import { expectType } from '../helpers/errors.ts';
import { withLazy } from '../helpers/lazy.ts';
import { WORKING_DIRECTORY } from '../helpers/platform.ts';
import { runtime } from '../runtime.ts';

/** Adds Node's error code, and lets the function be called apart from its module. */
function checked<R>(fn: (...paths: string[]) => R, count?: number): (...paths: string[]) => R {
  return (...paths) => {
    for (let at = 0; at < (count ?? paths.length); at++) expectType(paths[at], 'string', 'path');
    return fn.apply(posix, paths);
  };
}

const { resolve, format } = posix;
posix.resolve = (...paths) => resolve(WORKING_DIRECTORY, ...paths);

const path = {
  sep: '/',
  delimiter: ':',
  resolve: checked(posix.resolve),
  join: checked(posix.join),
  normalize: checked(posix.normalize, 1),
  isAbsolute: checked(posix.isAbsolute, 1),
  relative: checked(posix.relative, 2),
  dirname: checked(posix.dirname, 1),
  basename(value: string, suffix = ''): string {
    expectType(value, 'string', 'path');
    expectType(suffix, 'string', 'suffix');
    return posix.basename(value, suffix);
  },
  extname: checked(posix.extname, 1),
  parse: checked<ParsedPath>(posix.parse, 1),
  format(parts: FormatInputPathObject): string {
    expectType(parts, 'object', 'pathObject');
    return format(parts.ext && !parts.ext.startsWith('.') ? { ...parts, ext: `.${parts.ext}` } : parts);
  },
  toNamespacedPath: (value: string): string => value,
  matchesGlob: (path: string, pattern: string): boolean =>
    runtime
      .require<typeof import('./glob-pattern.internal.ts')>('internal/glob-pattern')
      .matchesGlob(path, pattern, 'linux'),
};

export default withLazy(Object.assign(path, { posix: path }), { win32: () => runtime.require('path/win32') });
