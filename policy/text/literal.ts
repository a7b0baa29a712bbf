import { ManifestException } from './errors.ts';
import { printable, quoted } from './printable.ts';
import { didYouMean } from './suggest.ts';

export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json };
export type LiteralPath = (string | number)[];

const MAX_LIST_LENGTH = 100_000;
const MAX_TEXT_LENGTH = 32_768;
const MAX_CHOICES_SHOWN = 20;

const paths = new WeakMap<object, LiteralPath>();

/** The keys that lead from the value being read to what `error` complains of. */
export function literalPathOf(error: unknown): LiteralPath {
  return paths.get(error as object) ?? [];
}

/** Reads the part of a value under `key`, so that an error in it can be traced to its place in a file. */
export function at<T>(key: string | number, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof ManifestException) paths.set(error, [key, ...literalPathOf(error)]);
    throw error;
  }
}

export function invalid(reason: string): never {
  throw new ManifestException(reason);
}

function sortOf(value: unknown): string {
  if (typeof value === 'string') return quoted(value);
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint' ? 'a bigint' : String(value);
  return Array.isArray(value) ? 'a list' : 'an object';
}

export function expected(what: string, value: unknown): never {
  return invalid(`Expected ${what}, but found ${value === undefined ? 'nothing' : sortOf(value)}.`);
}

export function unknownChoice(what: string, word: string, choices: readonly string[], advice = ''): never {
  const known = printable(choices.slice(0, MAX_CHOICES_SHOWN).join(', '));
  const more = choices.length > MAX_CHOICES_SHOWN ? ', …' : '.';
  return invalid(
    `Unknown ${what} ${quoted(word)}.${didYouMean(word, choices) || ` The choices are: ${known}${more}`}${advice}`,
  );
}

/** Only plain objects count: a Map or a promise has no keys, and would pass for an empty deny. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function readRecord(value: unknown, what: string, keys?: readonly string[]): Record<string, unknown> {
  if (!isRecord(value)) expected(`${what} to be an object${keys ? ` with ${keys.join(', ')}` : ''}`, value);
  const stray = keys && Object.keys(value).find((key) => !keys.includes(key));
  if (keys && stray !== undefined) at(stray, () => unknownChoice(`key of ${what}`, stray, keys));
  return value;
}

/** Reads `record[key]` unless it is absent. */
export function optional<T>(record: Record<string, unknown>, key: string, read: (value: unknown) => T): T | undefined {
  return record[key] === undefined ? undefined : at(key, () => read(record[key]));
}

/** A lone item stands for a list of one. */
export function readList<T>(value: unknown, readItem: (item: unknown) => T): T[] {
  if (!Array.isArray(value)) return [readItem(value)];
  if (value.length > MAX_LIST_LENGTH) invalid(`A list may have at most ${MAX_LIST_LENGTH} entries.`);
  return Array.from(value, (item, index) => at(index, () => readItem(item)));
}

export function readText(value: unknown, what: string): string {
  if (typeof value !== 'string' || value === '') expected(what, value);
  if (value.length > MAX_TEXT_LENGTH) invalid(`Expected ${what} of at most ${MAX_TEXT_LENGTH} characters.`);
  if (value.includes('\0')) invalid(`Expected ${what} without a NUL character.`);
  return value;
}

export function readChoice<T extends string>(value: unknown, what: string, choices: readonly T[]): T {
  if (typeof value !== 'string') expected(`${what} to be one of ${choices.join(', ')}`, value);
  return choices.includes(value as T) ? (value as T) : unknownChoice(what, value, choices);
}

export function readBoolean(value: unknown): boolean {
  return typeof value === 'boolean' ? value : expected('true or false', value);
}

/** `record` without its undefined members. */
export function compact<T extends object>(record: T): T {
  return Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as T;
}
