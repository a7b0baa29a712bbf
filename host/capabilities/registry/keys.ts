import { PlugwardError } from '../../../policy/text/errors.ts';
import { faultInName, quoted } from '../../database/names.ts';

const MAX_KEY_LENGTH = 1024;
const MAX_DEPTH = 32;

type HiveName = 'HKEY_CURRENT_USER' | 'HKEY_LOCAL_MACHINE';

const HIVES: ReadonlyMap<string, HiveName> = new Map([
  ['HKEY_CURRENT_USER', 'HKEY_CURRENT_USER'],
  ['HKCU', 'HKEY_CURRENT_USER'],
  ['HKEY_LOCAL_MACHINE', 'HKEY_LOCAL_MACHINE'],
  ['HKLM', 'HKEY_LOCAL_MACHINE'],
]);

export interface Key {
  readonly hive: HiveName;
  /** The names below the hive, as they were spelled. */
  readonly path: readonly string[];
}

/** Exactly as the registry permission folds a key: any difference would let a spelling reach what its demand did not name. */
export const foldCase = (name: string): string => name.toLowerCase().toUpperCase();

export const keyText = ({ hive, path }: Key): string => [hive, ...path].join('\\');

export function parseKey(text: string): Key {
  const invalid = (reason: string) => new PlugwardError('EINVAL', `${quoted(text)} is not a registry key: ${reason}.`);
  if (text.length > MAX_KEY_LENGTH) throw invalid(`a key has at most ${MAX_KEY_LENGTH} characters`);
  const [first = '', ...path] = text.split('\\').filter((name) => name !== '');
  const hive = HIVES.get(first.toUpperCase());
  if (!hive)
    throw invalid('a key starts with HKEY_CURRENT_USER or HKEY_LOCAL_MACHINE, and a backslash parts its names');
  if (path.length > MAX_DEPTH) throw invalid(`a key has at most ${MAX_DEPTH} levels`);
  for (const name of path) {
    const fault = name === '.' || name === '..' ? '. and .. are not names' : faultInName(name);
    if (fault) throw invalid(fault);
  }
  return { hive, path };
}

/** The empty name is allowed: it is a key's default value. */
export function parseValueName(name: string): string {
  const fault = faultInName(name);
  if (fault) throw new PlugwardError('EINVAL', `${quoted(name)} is not the name of a registry value: ${fault}.`);
  return name;
}
