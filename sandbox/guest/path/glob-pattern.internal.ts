import { GLOBSTAR, Minimatch, type MinimatchOptions } from 'minimatch';
import { expectType } from '../helpers/errors.ts';

export { GLOBSTAR };

/** Node matches with this package too, and with these options. */
export function matcherOf(pattern: string, options?: MinimatchOptions): Minimatch {
  expectType(pattern, 'string', 'pattern');
  return new Minimatch(pattern, {
    windowsPathsNoEscape: true,
    nonegate: true,
    nocomment: true,
    optimizationLevel: 2,
    platform: 'linux',
    ...options,
  });
}

export function matchesGlob(path: string, pattern: string, platform: 'linux' | 'win32'): boolean {
  expectType(path, 'string', 'path');
  return matcherOf(pattern, { platform }).match(path);
}
