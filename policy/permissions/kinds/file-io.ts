import { ALONE, type Entry, PrefixSet } from '../../algebra/prefix-set.ts';
import { invalid, readText } from '../../text/literal.ts';
import { quoted } from '../../text/printable.ts';
import { agrees, mayAgree, RoutedPath } from '../path-routes.ts';
import { type AccessLists, accessLists } from './access-lists.ts';
import type { Kind } from './kind.ts';

const WINDOWS = process.platform === 'win32';

const WINDOWS_ROOT = /^(?:[a-z]:(?=[\\/]|$)|\\\\[^\\/]+)/i;
const TOKEN = /^(?:\$\{[^}]*\}|\$\w+\$)(?=[\\/]|$)/;
const ODD_SEGMENT = /\/\.{0,2}(?:\/|$)/;
/** It is never made real: each plugin that acts has a folder of its own, as each has a store. */
const TEMP_TOKEN = '${temp}';
/** What a plugin sees of that folder. */
export const TEMP_ROOT = '/.temp';
/** Either spelling, at the start of a path. */
export const TEMP_PREFIX = /^(?:\$\{temp\}|\/\.temp)(?=$|[\\/])/;
const KNOWN_TOKENS = ['${plugin}', TEMP_TOKEN, '$AppDir$', '$AppDirUrl$'];

/** Whether the path is another system's: a drive path off Windows, or one under a token that only ASP.NET knows. */
export function isForeignPath(path: string): boolean {
  const token = TOKEN.exec(path)?.[0];
  return token === undefined ? !WINDOWS && WINDOWS_ROOT.test(path) : !KNOWN_TOKENS.includes(token);
}

/** Resolves `.` and `..` by the text alone. Links are the host's to resolve, before any decision. */
function pathEntry(spelled: string): Entry {
  const path = spelled.startsWith(TEMP_ROOT) ? spelled.replace(TEMP_PREFIX, () => TEMP_TOKEN) : spelled;
  // Every file operation comes this way, with a path that is canonical already.
  if (!WINDOWS && path.startsWith('/') && !ODD_SEGMENT.test(path)) return { key: `${path}/`, literal: path };
  const drive = WINDOWS_ROOT.exec(path)?.[0];
  const token = TOKEN.exec(path)?.[0];
  if (path.startsWith('${') && token !== '${plugin}' && token !== TEMP_TOKEN) {
    invalid(
      `Unknown variable in the path ${quoted(path)}. There are \${plugin} and \${temp}, each followed by a slash.`,
    );
  }
  const separator = WINDOWS || drive || token?.endsWith('$') ? /[\\/]/ : '/';
  const parts = path.slice((drive ?? token)?.length).split(separator);
  const root = drive ?? (token === '$AppDirUrl$' ? '$AppDir$' : token) ?? (parts[0] === '' ? '' : '.');
  const segments: string[] = [];
  let above = 0;
  for (const part of parts) {
    if (part === '' || part === '.') continue;
    if (part !== '..') segments.push(part);
    else if (segments.pop() === undefined && root !== '' && !drive) above++;
  }
  if (above && token === TEMP_TOKEN) invalid(`The path ${quoted(path)} leads out of \${temp}.`);
  // The count is part of the root, so that "." does not cover "../x".
  const key = [above ? `${root}^${above}` : root, ...segments, ''].join('/');
  const rest = [...Array<string>(above).fill('..'), ...segments].join(drive ? '\\' : '/');
  return {
    key: drive || WINDOWS ? key.normalize().toLowerCase() : key,
    literal: spell(root, rest, Boolean(drive)),
  };
}

function spell(root: string, rest: string, onDrive: boolean): string {
  if (onDrive || root === '') return root + (onDrive ? '\\' : '/') + rest;
  if (rest === '') return root;
  // A file that is named like a token or a drive must not read back as one.
  return root === '.' && !rest.startsWith('$') && !WINDOWS_ROOT.test(rest) ? rest : `${root}/${rest}`;
}

interface PathEntry extends Entry {
  readonly routed?: RoutedPath;
}

export function readPathEntry(item: unknown): PathEntry {
  if (!(item instanceof RoutedPath)) return pathEntry(readText(item, 'a path'));
  const { key, literal } = pathEntry(item.path);
  return { key: item.extent === 'path' ? key + ALONE : key, literal, routed: item };
}

const byText = accessLists({
  name: 'fileIO',
  className: 'FileIOPermission',
  verbs: { read: 'Read', write: 'Change or delete', append: 'Append to', pathDiscovery: 'Learn the real path of' },
  everything: 'any file',
  allAttribute: 'AllFiles',
  ignoredAttributes: ['AllLocalFiles', 'ViewAcl', 'ChangeAcl'],
  readEntry: readPathEntry,
  isDangerous(access, path) {
    const isOwn = path !== true && /^\$\{plugin\}(?!\/\.\.(\/|$))/.test(path);
    const isTemporary = path !== true && TEMP_PREFIX.test(path);
    return access !== 'pathDiscovery' && !isTemporary && !(access === 'read' && isOwn);
  },
});

/** The names of an absolute path's entry, and whether it covers what is below them. */
function partsOf({ key }: Entry): { names: string[]; isTree: boolean } | undefined {
  return key.startsWith('/') ? { names: key.split('/').slice(1, -1), isTree: !key.endsWith(ALONE) } : undefined;
}

function mayMeet({ routes, extent }: RoutedPath, entry: Entry): boolean {
  const other = partsOf(entry);
  if (!other) return false;
  return routes.some((route) => {
    const deeper = route.names.length - other.names.length;
    return (deeper === 0 || (deeper > 0 ? other.isTree : extent === 'tree')) && mayAgree(route, other.names);
  });
}

/** By its own route alone: a grant does not reach through a mount to a path that it does not name. */
function liesIn({ routes: [route], extent }: RoutedPath, entry: Entry): boolean {
  const other = partsOf(entry);
  if (!other) return false;
  const deeper = route.names.length - other.names.length;
  return (other.isTree ? deeper >= 0 : deeper === 0 && extent === 'path') && agrees(route, other.names);
}

type Value = AccessLists | true;

function routesOverlap(a: Value, b: Value): boolean {
  if (a === true || b === true) return false;
  for (const access in a) {
    const [list, other] = [a[access], b[access]];
    if (!list || !other || list === true || other === true) continue;
    for (const { routed } of list.entries as readonly PathEntry[]) {
      if (routed && other.roots.some((entry) => mayMeet(routed, entry))) return true;
    }
  }
  return false;
}

function routesCovered(a: Value, b: Value): boolean {
  if (a === true || b === true) return false;
  return Object.entries(a).every(([access, list]) => {
    const other = b[access];
    if (other === true || list === true || !other) return other === true;
    return list.entries.every(
      ({ key, routed }: PathEntry) =>
        other.covers(key) || (routed && other.roots.some((entry) => liesIn(routed, entry))),
    );
  });
}

/**
 * Paths compare by their text, and those that the host has routed also as their volumes compare them. Only the routes
 * of the first set count, which is the demand: those of a standing refusal could be out of date.
 */
export const fileIO: Kind = {
  ...byText,
  values: {
    ...byText.values,
    overlaps: (a: Value, b: Value) => byText.values.overlaps(a, b) || routesOverlap(a, b),
    isSubsetOf: (a: Value, b: Value) => byText.values.isSubsetOf(a, b) || routesCovered(a, b),
  },
};

function mapLists(value: AccessLists, change: (entries: readonly Entry[]) => readonly Entry[]): AccessLists {
  const lists = Object.entries(value).map(([access, list]) => [
    access,
    list === true || list.entries.length === 0 ? list : new PrefixSet(change(list.entries)),
  ]);
  return Object.fromEntries(lists);
}

export function mapFilePaths(value: AccessLists, change: (path: string) => string): AccessLists {
  const move = ({ key, literal }: Entry): Entry => {
    // Bound as a relative path, it would name a real file.
    if (isForeignPath(literal as string) || TEMP_PREFIX.test(literal as string)) return { key, literal };
    const moved = readPathEntry(change(literal as string));
    return key.endsWith(ALONE) ? { ...moved, key: moved.key + ALONE } : moved;
  };
  return mapLists(value, (entries) => PrefixSet.minimal(entries.map(move)).entries);
}

export function withoutForeignPaths(value: AccessLists): AccessLists {
  const isForeign = ({ literal }: Entry): boolean => isForeignPath(literal as string);
  if (!Object.values(value).some((list) => list !== true && list.entries.some(isForeign))) return value;
  return mapLists(value, (entries) => entries.filter((entry) => !isForeign(entry)));
}
