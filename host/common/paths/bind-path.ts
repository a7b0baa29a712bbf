import { isAbsolute, relative, resolve, sep } from 'node:path';
import { TEMP_PREFIX } from '../../../policy/permissions/kinds/file-io.ts';
import { ManifestException } from '../../../policy/text/errors.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { realPathKeepingLinksIn, realPathSync } from './real-path.ts';
import { trueSpelling } from './spelling.ts';
import { isOnUnknownShare } from './windows.ts';
import { isWithin, segmentsOf } from './within.ts';

export interface PathRoots {
  appBase: string;
  pluginFolder?: string | undefined;
}

/** What a plugin sees in place of its own folder and of `appBase`. */
export const PLUGIN_ROOT = '/.plugin';
export const APP_ROOT = '/.app';

export const MAX_PATH_LENGTH = 4096;
const MAX_SEGMENTS = 128;
const WINDOWS = process.platform === 'win32';
const PLUGIN_PREFIX = /^(?:\$\{plugin\}|\/\.plugin)(?=$|[\\/])/;
const APP_PREFIX = /^(?:\$AppDir\$|\/\.app)(?=$|[\\/])/;
const WINDOWS_PATH = /^(?:[A-Za-z]:(?:[\\/]|$)|\\\\)/;

/** Which folder a spelled path starts from, and the rest of it. */
export function splitRoot(spelled: string): { root: typeof PLUGIN_ROOT | typeof APP_ROOT | ''; rest: string } {
  const inPlugin = PLUGIN_PREFIX.exec(spelled);
  const prefix = (inPlugin ?? APP_PREFIX.exec(spelled))?.[0];
  if (prefix === undefined) return { root: isAbsolute(spelled) ? '' : APP_ROOT, rest: spelled };
  const rest = spelled.slice(prefix.length);
  // .NET policy files write `$AppDir$\App_Data`.
  return { root: inPlugin ? PLUGIN_ROOT : APP_ROOT, rest: rest.startsWith('\\') ? rest.replaceAll('\\', '/') : rest };
}

export const isTooLong = (spelled: string): boolean =>
  spelled.length > MAX_PATH_LENGTH || segmentsOf(spelled).length > MAX_SEGMENTS;

/** Absolute, with `..` still in it: what that means depends on the links before it. */
export function absolutePath(spelled: string, { appBase, pluginFolder }: PathRoots): string {
  // The system is given UTF-8, in which all lone surrogates are the same character.
  const { root, rest } = splitRoot(Buffer.from(spelled).toString());
  const base = root === PLUGIN_ROOT ? pluginFolder : appBase;
  const path = root === '' ? rest : `${base}${sep}${rest}`;
  // Windows itself takes `..` out before it looks at the disk.
  return WINDOWS ? resolve(path) : path;
}

/**
 * The real, absolute path that a permission's path stands for, also where nothing exists yet. A link that the plugin
 * brought along does not carry a `grant` out of its folder; in a `check` (demand, deny, refuse) every link is followed.
 */
export function bindPath(spelled: string, roots: PathRoots, use: 'grant' | 'check' = 'grant'): string {
  if ((!WINDOWS && WINDOWS_PATH.test(spelled)) || TEMP_PREFIX.test(spelled)) return spelled;
  if (spelled.includes('\0') || isTooLong(spelled)) {
    throw new ManifestException(
      `"${printableLine(spelled, 80)}" is not a path: a path has at most ${MAX_PATH_LENGTH} characters, ${MAX_SEGMENTS} names and no null byte.`,
    );
  }
  // Taken as a name, it would make a deny that protects nothing.
  if (spelled.includes('*')) {
    throw new ManifestException(
      `"${printableLine(spelled, 80)}": a path in a permission has no wildcards. A folder covers all that is below it.`,
    );
  }
  const { appBase, pluginFolder } = roots;
  const namesPlugin = splitRoot(spelled).root === PLUGIN_ROOT;
  if (pluginFolder === undefined) {
    if (namesPlugin)
      throw new ManifestException(`"${printableLine(spelled, 80)}" names a plugin's folder where there is no plugin.`);
    return realPathSync(absolutePath(spelled, roots));
  }
  const path = absolutePath(spelled, roots);
  if (WINDOWS && isOnUnknownShare(path, [appBase, pluginFolder])) return path;
  const real = realPathSync(path);
  // Where a lone plugin file lies in appBase itself, the links around it are the application's.
  const linksAreTheHosts = !namesPlugin && isWithin(trueSpelling(appBase), pluginFolder);
  if (use === 'check' || linksAreTheHosts || isWithin(real, pluginFolder)) return real;
  return realPathKeepingLinksIn(path, pluginFolder);
}

/** A real path in the form that a permission would have it, if it lies in the plugin's folder. */
export const inPluginFolder = (path: string, folder: string): string | undefined =>
  isWithin(path, folder) ? `\${plugin}/${relative(folder, path).replaceAll(sep, '/')}` : undefined;
