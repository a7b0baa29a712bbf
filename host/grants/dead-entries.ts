import { existsSync } from 'node:fs';
import { join, parse, resolve, sep } from 'node:path';
import { isForeignPath, TEMP_PREFIX } from '../../policy/permissions/kinds/file-io.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { quoted } from '../../policy/text/printable.ts';
import { absolutePath, isTooLong, type PathRoots, PLUGIN_ROOT, splitRoot } from '../common/paths/bind-path.ts';

/** Looks at the disk are made in the application's thread, for paths that a manifest may name. */
const MAX_LOOKS = 200;

const ONE_EACH = 'Give each as an entry, or with a flag, of its own.';

interface Disk {
  readonly roots: PathRoots;
  has(path: string): boolean;
}

type Rule = (entry: string, disk: Disk) => string | undefined;

const variable: Rule = (name) => {
  if (name.includes('*')) return 'a name has no wildcards. List the names, or give true for all.';
  if (/[,;\s]/.test(name)) return `it is taken as one name. ${ONE_EACH}`;
  if (name.includes('='))
    return 'a name cannot hold "=". Give the name alone, and set the variable in the environment.';
  if (/^\$|^%.*%$/.test(name)) return 'give the name alone, without $ or %.';
  return name.length > 1024 ? 'a name has at most 1,024 characters.' : undefined;
};

const key: Rule = (name) => {
  if (!/^HKEY_(CURRENT_USER|LOCAL_MACHINE)(\\|$)/.test(name)) return 'the only hives are HKCU and HKLM.';
  if (/(^|\\)\*(\\|$)|\*$/.test(name)) return 'a key has no wildcards, and covers all that is below it.';
  return /[,;] ?HK/.test(name) ? `it is taken as one key. ${ONE_EACH}` : undefined;
};

const url: Rule = (pattern) => {
  if (pattern.startsWith('ftp:')) return 'plugins cannot make ftp: requests.';
  const isList = /^\w+:\/\/[^/]*[,;]|^[^?]*[,;](%20)?(https?|wss?):\/\//.test(pattern);
  return isList ? `it is taken as one URL. ${ONE_EACH}` : undefined;
};

const endpoint: Rule = (text) => (/[,;]/.test(text) ? `it is taken as one host. ${ONE_EACH}` : undefined);

/** Whether the path leads nowhere as it is spelled, but further with its accents composed, or decomposed. */
function hasOtherForm(absolute: string, disk: Disk): boolean {
  let folder = parse(absolute).root;
  for (const name of absolute.slice(folder.length).split(sep)) {
    const forms = [name.normalize('NFC'), name.normalize('NFD')].filter((form) => form !== name);
    if (forms.length > 0 && !disk.has(join(folder, name))) return forms.some((form) => disk.has(join(folder, form)));
    folder = join(folder, name);
  }
  return false;
}

const path: Rule = (spelled, disk) => {
  if (isForeignPath(spelled)) return 'it is a path of another system.';
  if (!/^(\.\/)?[~$%]|^file:|[,;]|\P{ASCII}/u.test(spelled) || TEMP_PREFIX.test(spelled) || isTooLong(spelled))
    return undefined;
  if (splitRoot(spelled).root === PLUGIN_ROOT && disk.roots.pluginFolder === undefined) return undefined;
  const placeOf = (text: string): string => resolve(absolutePath(text, disk.roots));
  if (disk.has(placeOf(spelled))) return undefined;
  if (hasOtherForm(placeOf(spelled), disk)) {
    return 'the folder has that name in another Unicode form (NFC or NFD). Copy the name from a listing of the folder.';
  }
  const [first = ''] = spelled.replace(/^\.\//, '').split('/');
  if (/^(~|file:|\$[A-Z_]+|%\w+%)$/.test(first) && !disk.has(placeOf(first))) {
    return `${quoted(first)} is taken as the name of a folder. Give a plain path.`;
  }
  const parts = spelled.split(/[,;] ?/);
  // A file with a comma in its name may be yet to come.
  const isList = parts.length > 1 && parts.every((part) => part !== '' && disk.has(placeOf(part)));
  return isList ? `it is taken as one path. ${ONE_EACH}` : undefined;
};

const RULES: Readonly<Record<string, Rule>> = {
  environment: variable,
  registry: key,
  web: url,
  socket: endpoint,
  fileIO: path,
};

/** One sentence for each entry that cannot match what its writer meant. The set itself is left as it is. */
export function deadEntriesIn(set: PermissionSet, roots: PathRoots): string[] {
  let looks = 0;
  const disk = { roots, has: (place: string): boolean => ++looks <= MAX_LOOKS && existsSync(place) };
  const problems = set.permissions.flatMap(({ kind, value }) => {
    const rule = kind.role === 'resource' ? RULES[kind.name] : undefined;
    const entries = rule ? Object.values(kind.values.toJSON(value) as object).flat() : [];
    return entries.flatMap((entry) => {
      const why = typeof entry === 'string' ? rule?.(entry, disk) : undefined;
      // Past the limit, nothing seems to exist.
      const isKnown = rule !== path || looks <= MAX_LOOKS;
      return why && isKnown ? [`The ${kind.name} entry ${quoted(entry)} can never match: ${why}`] : [];
    });
  });
  return [...new Set(problems)];
}
