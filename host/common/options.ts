import { isUint8Array } from 'node:util/types';
import { z } from 'zod';
import { didYouMean } from '../../policy/text/suggest.ts';
import { typeOf } from '../../sandbox/wire/errors.ts';
import { applicationRealm } from './realm.ts';

export function invalidOption(message: string): never {
  throw Object.assign(new (applicationRealm().TypeError)(message), { code: 'ERR_INVALID_OPTION' });
}

const hintFor = (key: string, known: readonly string[]): string =>
  didYouMean(key, known) || ` It takes: ${known.join(', ')}.`;

/** Every key is optional. A misspelt one is an error, since it may be the one that was to restrict something. */
export function optionsOf(shape: z.ZodRawShape): z.ZodType {
  const known = Object.keys(shape);
  const error = ({ code, keys }: { code?: string; keys?: string[] }): string | undefined =>
    code === 'unrecognized_keys' ? hintFor(String(keys?.[0]), known) : `an object with ${known.join(', ')}`;
  const optional = Object.entries(shape).map(([key, schema]) => [key, z.optional(schema)]);
  return z.strictObject(Object.fromEntries(optional), { error });
}

export const anyText = z.string('a string');
export const text = anyText.min(1, 'a string that is not empty');
export const textOrBytes = z.union(
  [anyText, z.custom<Uint8Array>(isUint8Array).transform((bytes) => Buffer.from(bytes))],
  'text or bytes',
);
export const isUrl = (value: unknown): value is URL => typeOf(value) === 'URL';
export const source = z.union([text, z.custom<URL>(isUrl).transform((url) => new URL(url.href))], 'a path or a URL');
export const abortSignal = z.custom((signal) => typeof Object(signal).throwIfAborted === 'function', 'an AbortSignal');
export const flag = z.boolean('true or false');
export const callable = z.custom<(...args: never[]) => unknown>((value) => typeof value === 'function', 'a function');

export const oneOf = (choices: readonly string[]): z.ZodType =>
  z.enum(choices, `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`);

/** A lone item stands for a list of one. */
export const oneOrMany = (item: z.ZodType): z.ZodType => z.preprocess((given) => [given ?? []].flat(), z.array(item));

export const wholeNumber = (least: number, most: number) =>
  z.custom<number>((value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most, {
    error: ({ input }) => `a whole number from ${least} to ${most}, not ${String(input)}`,
  });

/**
 * Checks what the application gives, and returns a copy, so that a later change of it has no effect. Each message in
 * `schema` says what the value must be.
 */
export function readOptions<T>(what: string, schema: z.ZodType, given: T): T {
  const { data, error } = schema.safeParse(given);
  const [issue] = error?.issues ?? [];
  if (!issue) return data as T;
  const place = issue.path.join('.') || what;
  if (issue.code !== 'unrecognized_keys') invalidOption(`${place} must be ${issue.message}.`);
  invalidOption(`There is no "${issue.keys[0]}" in ${place}.${issue.message}`);
}
