import { z } from 'zod';
import { didYouMean } from '../policy/suggest.ts';

export function invalidOption(message: string): never {
  throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_OPTION' });
}

const hintFor = (key: string, known: readonly string[]): string =>
  didYouMean(key, known) || ` It takes: ${known.join(', ')}.`;

/** A misspelt option must not be passed over: it may be the one that was to restrict something. */
export function checkKeys(what: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) invalidOption(`${what} must be an object.`);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  invalidOption(`There is no "${unknown}" in ${what}.${hintFor(unknown, known)}`);
}

/** Like `z.strictObject` with every key optional, but a misspelt key is named with the one that was meant. */
export function optionsOf<Shape extends Record<string, z.ZodType>>(shape: Shape) {
  const known = Object.keys(shape);
  const error = ({ code, keys }: { code?: string; keys?: string[] }): string | undefined =>
    code === 'unrecognized_keys' ? hintFor(String(keys?.[0]), known) : 'an object';
  const optional = Object.entries(shape).map(([key, schema]) => [key, schema.optional()]);
  return z.strictObject(Object.fromEntries(optional) as { [Key in keyof Shape]: z.ZodOptional<Shape[Key]> }, { error });
}

export const text = z.string('a string').min(1, 'a string that is not empty');
export const flag = z.boolean('true or false');
export const callable = z.custom<(...args: never[]) => unknown>((value) => typeof value === 'function', 'a function');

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
