import { lstatSync, opendirSync, readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { agrees, type CaseRule, foldName, type Route } from '../../../policy/permissions/path-routes.ts';
import { segmentsOf } from './within.ts';

/** A volume can be mounted at any time, so what was learned of a folder is not kept for long. */
const KEPT_MS = 1000;
const MAX_FOLDERS = 10_000;
const SAMPLED_NAMES = 32;
const LETTER = /[a-z]/i;

interface Folder {
  readonly rule: CaseRule;
  /** Case counts in it and in every folder above it. */
  readonly exact: boolean;
  /** To the folder itself. */
  readonly route: Route;
  names?: ReadonlySet<string>;
}

const folders = new Map<string, Folder>();
let learnedAt = 0;

/** Only in ASCII, on which all volumes that ignore case agree. */
const otherCase = (name: string): string =>
  name.replace(/[a-z]/gi, (letter) => (letter < 'a' ? letter.toLowerCase() : letter.toUpperCase()));

function stampOf(path: string): string | undefined {
  const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev} ${stats.ino} ${stats.birthtimeNs}`;
}

/** Inode numbers cannot tell: many FUSE file systems give each spelling its own. */
function ruleShownBy(folder: string, name: string): CaseRule | undefined {
  const [path, twin] = [join(folder, name), join(folder, otherCase(name))];
  const stamp = stampOf(path);
  if (stamp === undefined) return undefined;
  // A file that is moved away between two looks must not pass for a sign that case counts.
  const isAlone = (): boolean => stampOf(twin) === undefined && stampOf(path) === stamp;
  if (isAlone()) return isAlone() ? 'counts' : undefined;
  const listed = readdirSync(folder).filter((each) => each.toLowerCase() === name.toLowerCase());
  if (listed.includes(name) && listed.includes(otherCase(name))) return 'counts';
  return listed.length === 1 && stampOf(twin) && stampOf(path) === stamp ? 'ignored' : undefined;
}

function sampledRule(folder: string): CaseRule | undefined {
  const listing = opendirSync(folder, { bufferSize: SAMPLED_NAMES });
  try {
    for (let left = SAMPLED_NAMES; left > 0; left--) {
      const name = listing.readSync()?.name;
      if (name === undefined) break;
      const rule = LETTER.test(name) ? ruleShownBy(folder, name) : undefined;
      if (rule) return rule;
    }
    return undefined;
  } finally {
    listing.closeSync();
  }
}

/** By folder and not by volume, since ext4 and tmpfs ignore case in some folders only. */
function findRule(folder: string, likelyName: string, above: CaseRule): CaseRule {
  if (process.platform === 'win32') return 'ignored';
  try {
    const shown = LETTER.test(likelyName) ? ruleShownBy(folder, likelyName) : undefined;
    const rule = shown ?? sampledRule(folder);
    if (rule === 'ignored' || above !== 'ignored') return rule ?? 'unknown';
    // Within one volume, a folder takes after a parent that ignores case.
    return lstatSync(folder).dev === lstatSync(dirname(folder)).dev ? (rule ? 'unknown' : above) : (rule ?? 'unknown');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === 'ENOENT' || code === 'ENOTDIR' ? above : 'unknown';
  }
}

/** What is known of the folder that `path` lies in. */
function folderOf(path: string): Folder {
  const now = performance.now();
  if (now - learnedAt > KEPT_MS || folders.size > MAX_FOLDERS) {
    folders.clear();
    learnedAt = now;
  }
  const at = dirname(path);
  let folder = folders.get(at);
  if (!folder) {
    const above = dirname(at) === at ? undefined : folderOf(at);
    const rule = findRule(at, basename(path), above?.rule ?? 'unknown');
    folder = { rule, exact: rule === 'counts' && (above?.exact ?? true), route: routeOf(at) };
    folders.set(at, folder);
  }
  return folder;
}

/** Whether case counts all along an absolute path, as it does on ordinary Linux volumes. */
export const caseCountsIn = (path: string): boolean => folderOf(path).exact;

function storedName(path: string): string {
  const folder = folderOf(path);
  const name = basename(path);
  if (folder.rule === 'counts' || folder.names?.has(name) || /^\d+$/.test(name)) return name;
  try {
    const stamp = stampOf(path);
    if (stamp === undefined) return name;
    const names = readdirSync(dirname(path));
    folder.names = new Set(names);
    if (folder.names.has(name)) return name;
    const folded = foldName(name);
    const alike = names.filter((each) => foldName(each) === folded);
    if (alike.length === 1) return alike[0] as string;
    // A short name, such as NODE_M~1, resembles none.
    const candidates = alike.length > 0 ? alike : names;
    return candidates.find((each) => stampOf(join(dirname(path), each)) === stamp) ?? name;
  } catch {
    // Refusals do not rest on this: they compare by the folder's rule.
    return name;
  }
}

/** An absolute, normal path with each name that exists spelled as its folder lists it. Linux's realpath does not do that. */
export function trueSpelling(path: string): string {
  if (dirname(path) === path || caseCountsIn(path)) return path;
  const folder = trueSpelling(dirname(path));
  return join(folder, storedName(join(folder, basename(path))));
}

export function routeOf(path: string): Route {
  if (dirname(path) === path) {
    // A drive or a share, and on other systems nothing.
    const names = segmentsOf(path);
    return { names, rules: names.map(() => 'ignored') };
  }
  const { route, rule } = folderOf(path);
  return { names: [...route.names, basename(path)], rules: [...route.rules, rule] };
}

/** Whether the system, which reports a path in whatever spelling it has met, means the canonical `path` by `reported`. */
export function isSpellingOf(reported: string, path: string): boolean {
  if (reported === path) return true;
  const names = segmentsOf(trueSpelling(reported));
  const route = routeOf(path);
  return names.length === route.names.length && agrees(route, names);
}
