import { didYouMean } from '../policy/suggest.ts';

export function invalidOption(message: string): never {
  throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_OPTION' });
}

/** A misspelt option must not be passed over: it may be the one that was to restrict something. */
export function checkKeys(what: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) invalidOption(`${what} must be an object.`);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  invalidOption(
    `There is no "${unknown}" in ${what}.${didYouMean(unknown, known) || ` It takes: ${known.join(', ')}.`}`,
  );
}
