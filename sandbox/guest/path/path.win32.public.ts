import posix, { type FormatInputPathObject, type ParsedPath } from 'node:path';
import { expectType } from '../helpers/errors.ts';
import { WORKING_DIRECTORY } from '../helpers/platform.ts';
import { runtime } from '../runtime.ts';

// A Windows path is a device (a drive or a share) and a POSIX path in other slashes.
const DEVICE = /^(?:[a-z]:|[\\/]{2}[.?](?:[\\/][a-z]:(?=[\\/]))?(?=[\\/][^\\/])|[\\/]{2}[^\\/]+[\\/]+[^\\/]+)/i;

const backslashed = (text: string): string => text.replaceAll('/', '\\');

function split(path: string): { device: string; rest: string; absolute: boolean } {
  expectType(path, 'string', 'path');
  const device = DEVICE.exec(path)?.[0] ?? '';
  const rest = path.slice(device.length).replaceAll('\\', '/');
  return { device, rest, absolute: device.length > 2 || rest.startsWith('/') };
}

function normalize(path: string): string {
  const { device, rest, absolute } = split(path);
  const tail = posix.normalize(absolute ? `/${rest}` : rest);
  // A relative path must not turn into one that starts at a drive.
  const looksRooted = !absolute && !device && (/^[a-z]:/i.test(tail) || /:(?:\/|$)/.test(rest));
  return backslashed((looksRooted ? './' : '') + device.replace(/(?<=[^\\/])[\\/]+/, '/') + tail);
}

function join(...paths: string[]): string {
  for (const path of paths) expectType(path, 'string', 'path');
  const [first = '', ...others] = paths.filter(Boolean);
  const joined = [first, ...others].join('\\');
  // Only the first part may name a share.
  return normalize(/^[\\/]{2}[^\\/]/.test(first) ? joined : joined.replace(/^[\\/]+/, '\\'));
}

function resolve(...paths: string[]): string {
  const parts = paths.map(split);
  const device = parts.findLast((part) => part.device)?.device ?? '';
  const onDevice = parts.filter((part) => !part.device || part.device.toLowerCase() === device.toLowerCase());
  const rests = onDevice.map(({ rest, absolute }) => (absolute ? `/${rest}` : rest));
  return normalize(device + posix.resolve(WORKING_DIRECTORY, ...rests));
}

function relative(from: string, to: string): string {
  const [source, target] = [split(resolve(from)), split(resolve(to))];
  if (source.device.toLowerCase() !== target.device.toLowerCase()) return resolve(to);
  const steps = posix.relative(source.rest.toLowerCase(), target.rest.toLowerCase()).split('/').filter(Boolean);
  const up = steps.filter((step) => step === '..');
  const names = target.rest.split('/');
  return [...up, ...names.slice(names.length - (steps.length - up.length))].join('\\');
}

function parse(path: string): ParsedPath {
  const { device, rest } = split(path);
  const { root, dir, ...names } = posix.parse(rest);
  const prefix = (part: string): string => path.slice(0, device.length + part.length);
  return { root: prefix(root), dir: prefix(dir), ...names };
}

function format(parts: FormatInputPathObject): string {
  expectType(parts, 'object', 'pathObject');
  const dir = parts.dir || parts.root;
  const base = posix.format({ ...parts, dir: '', root: '' });
  return !dir ? base : dir === parts.root ? dir + base : `${dir}\\${base}`;
}

function toNamespacedPath(path: string): string {
  if (typeof path !== 'string' || path === '') return path;
  const resolved = resolve(path);
  if (/^\\\\[^?.]/.test(resolved)) return `\\\\?\\UNC${resolved.slice(1)}`;
  return /^[a-z]:/i.test(resolved) ? `\\\\?\\${resolved}` : resolved;
}

const win32 = {
  sep: '\\',
  delimiter: ';',
  resolve,
  join,
  normalize,
  relative,
  parse,
  format,
  toNamespacedPath,
  isAbsolute: (path: string): boolean => split(path).absolute,
  dirname: (path: string): string => parse(path).dir || '.',
  basename(path: string, suffix?: string): string {
    const { device, rest } = split(path);
    return posix.basename(device.length > 2 ? path.replaceAll('\\', '/') : rest, suffix);
  },
  extname: (path: string): string => posix.extname(split(path).rest),
  matchesGlob: (path: string, pattern: string): boolean =>
    runtime
      .require<typeof import('./glob-pattern.internal.ts')>('internal/glob-pattern')
      .matchesGlob(path, pattern, 'win32'),
  posix,
};

export default Object.assign(win32, { win32 });
