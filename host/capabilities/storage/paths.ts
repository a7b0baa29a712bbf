import { IsolatedStorageException } from '../../common/errors.ts';
import { faultInName, quoted } from '../../database/names.ts';

const MAX_PATH_LENGTH = 1024;
export const MAX_DEPTH = 32;

/** The names from the store's root down, as they were spelled. The root has none. */
export type StorePath = readonly string[];

export const shown = (path: StorePath): string => quoted(path.join('/') || '/');

/** The spelling under which names that differ only in case or composition are one. One letter stays one, for `?`. */
export function foldName(name: string): string {
  return name.normalize('NFC').replace(/[a-z]+|\P{ASCII}/gu, (letters) => {
    const upper = letters.toUpperCase();
    return upper.length === letters.length ? upper : letters;
  });
}

const invalid = (text: string, reason: string): IsolatedStorageException =>
  new IsolatedStorageException('EINVAL', `${quoted(text)} is not a valid name in a store: ${reason}.`);

function split(text: string): string[] {
  if (text.length > MAX_PATH_LENGTH) throw invalid(text, `a path has at most ${MAX_PATH_LENGTH} characters`);
  if (/^([\\/]{2}|[a-z]:[\\/])/i.test(text)) throw invalid(text, 'it leads out of the store');
  const names: string[] = [];
  for (const name of text.split(/[\\/]/)) {
    const fault = faultInName(name);
    if (fault) throw invalid(text, fault);
    if (name === '..') {
      if (names.pop() === undefined) throw invalid(text, 'it leads out of the store');
    } else if (name !== '' && name !== '.') names.push(name);
  }
  if (names.length > MAX_DEPTH) throw invalid(text, `a path has at most ${MAX_DEPTH} levels`);
  return names;
}

function withoutWildcards(text: string, names: string[]): StorePath {
  if (names.some((name) => /[*?]/.test(name))) throw invalid(text, '* and ? belong only in the last part of a listing');
  return names;
}

export const parsePath = (text: string): StorePath => withoutWildcards(text, split(text));

export function parseSettingName(name: string): string {
  const fault = faultInName(name);
  if (fault) throw invalid(name, fault);
  return name;
}

export interface Pattern {
  readonly folder: StorePath;
  /** What every folded name that matches starts with. */
  readonly prefix: string;
  matches(foldedName: string): boolean;
}

/** A pattern that ends at a separator, or has no last part, lists all of that folder. */
export function parsePattern(text: string): Pattern {
  const names = split(text);
  const last = foldName(/(^|[\\/])\.{0,2}$/.test(text) ? '*' : (names.pop() ?? '*'));
  return {
    folder: withoutWildcards(text, names),
    prefix: last.split(/[*?]/, 1)[0] ?? '',
    matches: wildcard(last),
  };
}

/**
 * Follows all ways to match at once, one bit for each place in the pattern. So a name takes one step for each of its
 * characters whatever the pattern is, where a regular expression could backtrack for years.
 */
function wildcard(pattern: string): (name: string) => boolean {
  const accepts = new Map<string, bigint>();
  let stars = 0n;
  let place = 1n;
  for (const character of pattern) {
    if (character === '*') stars |= place;
    else {
      accepts.set(character, (accepts.get(character) ?? 0n) | place);
      place <<= 1n;
    }
  }
  const acceptsAny = accepts.get('?') ?? 0n;
  return (name) => {
    let reached = 1n;
    for (const character of name) {
      reached = ((reached & (acceptsAny | (accepts.get(character) ?? 0n))) << 1n) | (reached & stars);
    }
    return (reached & place) !== 0n;
  };
}
