import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { codeOf, fail } from '../system-errors.ts';
import { isWithin } from './within.ts';

/** The folder `root` of a volume, shown at `point`. */
export interface Mount {
  readonly volume: string;
  readonly root: string;
  readonly point: string;
}

const KEPT_MS = 1000;
/** macOS shows the folders of its data volume at the root too, and realpath keeps the two apart. */
const FIRMLINKS: readonly Mount[] = ['/System/Volumes/Data', '/'].map((point) => ({
  volume: 'data',
  root: '/',
  point,
}));

const unescaped = (field: string): string =>
  field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));

/** Reads Linux's mountinfo. The deepest mount comes first, and of two at one point only the later. */
export function parseMounts(text: string): Mount[] {
  const byPoint = new Map<string, Mount>();
  for (const line of text.split('\n')) {
    const [, , volume, root, point] = line.split(' ').map(unescaped);
    if (volume && root && point) byPoint.set(point, { volume, root, point });
  }
  return [...byPoint.values()].sort((a, b) => b.point.length - a.point.length);
}

/** Types whose names the kernel keeps in memory, with no server or daemon to ask. */
const LOCAL_TYPE = / - (?:ext[234]|xfs|btrfs|f2fs|zfs|tmpfs|overlay) /;

/** The points in Linux's mountinfo at which any other type is mounted. */
export const remotePoints = (text: string): string[] =>
  parseMounts(
    text
      .split('\n')
      .filter((line) => !LOCAL_TYPE.test(line))
      .join('\n'),
  ).map(({ point }) => point);

let known: { mounts: readonly Mount[]; remote: readonly string[]; readAt: number } | undefined;

/** Throws if the table cannot be read just now, and tries again at the next call. */
export function currentMounts(): readonly Mount[] {
  if (process.platform !== 'linux') return process.platform === 'darwin' ? FIRMLINKS : [];
  const readAt = performance.now();
  if (known && readAt - known.readAt < KEPT_MS) return known.mounts;
  let text = '';
  try {
    text = readFileSync('/proc/self/mountinfo', 'utf8');
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'EACCES') fail(codeOf(error) ?? 'EIO');
  }
  known = { mounts: parseMounts(text), remote: text ? remotePoints(text) : ['/'], readAt };
  return known.mounts;
}

/** Whether every name of a canonical path is known to lie on a local volume. Never throws. */
export function isOnLocalVolume(path: string): boolean {
  try {
    currentMounts();
  } catch {
    return false;
  }
  return known !== undefined && !known.remote.some((point) => isWithin(path, point));
}

const moved = (path: string, from: string, to: string): string => posix.join(to, `./${path.slice(from.length)}`, '.');

/** The other paths at which a bind mount shows `path`, and with `tree` also those that show a part of it. */
export function mountAliases(path: string, extent: 'path' | 'tree', mounts = currentMounts()): string[] {
  const mountOf = (at: string): Mount | undefined => mounts.find(({ point }) => isWithin(at, point));
  const below = extent === 'tree' ? mounts.filter(({ point }) => point !== path && isWithin(point, path)) : [];
  const aliases: string[] = [];
  for (const start of [path, ...below.map(({ point }) => point)]) {
    const own = mountOf(start);
    for (const other of mounts) {
      if (other === own || other.volume !== own?.volume) continue;
      const inVolume = moved(start, own.point, own.root);
      if (isWithin(inVolume, other.root)) {
        const alias = moved(inVolume, other.root, other.point);
        if (mountOf(alias) === other) aliases.push(alias);
      } else if (extent === 'tree' && isWithin(other.root, inVolume)) aliases.push(other.point);
    }
  }
  return aliases;
}
