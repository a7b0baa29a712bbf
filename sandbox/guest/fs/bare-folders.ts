// A config loader makes sure of a folder, and then tries names in it. It goes on after EACCES, and after no other refusal.
import { codeOf } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import type { StatsRecord } from '../types/file-io.ts';
import type { Program } from './program.ts';

/** Those that the host has shown as folders which the plugin may not read. The grant's paths bound their number. */
const shown = new Set<string>();

const paths = (): typeof import('node:path') => runtime.require('path');

export function noteIfBare(path: string, { ino, ctimeMs }: StatsRecord): void {
  if (ino === 0 && ctimeMs === 0) shown.add(paths().resolve(path));
}

/** As deep as `.config/tool.json`. */
function isInBareFolder(path: string): boolean {
  const { dirname, resolve } = paths();
  const folder = dirname(resolve(path));
  return shown.has(folder) || shown.has(dirname(folder));
}

/** Gives a refusal in such a folder the code that the system would. It is still the same SecurityException. */
export function* lookingAt<T>(path: string, look: Program<T>): Program<T> {
  try {
    return yield* look;
  } catch (error) {
    if (codeOf(error) === 'ERR_SECURITY' && shown.size > 0 && isInBareFolder(path)) {
      Object.assign(error as Error, { code: 'EACCES' });
    }
    throw error;
  }
}
