import { ManifestException } from '../../policy/errors.ts';
import { checkKeys, invalidOption } from '../options-check.ts';

/** Checks a value that the application gave, and returns one that the application cannot change any more. */
export type Reader<T> = (value: unknown, name: string) => T;

export type Readers<T> = { readonly [Name in keyof T]-?: Reader<T[Name] | undefined> };

/** A checked copy of `options`. Each member is read once, so that a getter cannot answer differently later. */
export function readOptions<T extends object>(what: string, options: T, readers: NoInfer<Readers<T>>): T {
  checkKeys(what, options, Object.keys(readers));
  const entries = Object.entries<Reader<unknown>>(readers).map(([name, read]) => {
    const value = (options as Record<string, unknown>)[name];
    return [name, value === undefined ? undefined : read(value, name)];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

export const aBoolean: Reader<boolean> = (value, name) =>
  typeof value === 'boolean' ? value : invalidOption(`${name} must be true or false.`);

export const aString: Reader<string> = (value, name) =>
  typeof value === 'string' ? value : invalidOption(`${name} must be a string.`);

export const textOrBytes: Reader<string | Uint8Array> = (value, name) => {
  if (value instanceof Uint8Array) return Buffer.from(value);
  return typeof value === 'string' ? value : invalidOption(`${name} must be a string or bytes.`);
};

/** A lone item stands for a list of one. */
export const listOf =
  <T>(read: Reader<T>): Reader<T[]> =>
  (value, name) =>
    [value].flat().map((item) => read(item, `Each entry of ${name}`));

export const orNull =
  <T>(read: Reader<T>): Reader<T | undefined> =>
  (value, name) =>
    value === null ? undefined : read(value, name);

/** Runs one of the parsers of policy/ on an argument, so that its complaint is about an option and not a file. */
export function parseArgument<T>(parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (error instanceof ManifestException) invalidOption(error.message);
    throw error;
  }
}
