// URL, URLSearchParams, Headers and FormData travel as their entries, between the parties of a call.

type Entries = Iterable<[string, unknown]>;

/** The items that follow the token, or undefined for another type. */
export function itemsOfWebType(value: object, type: string): unknown[] | undefined {
  if (type === 'URL') return ['href', (value as URL).href];
  return ['URLSearchParams', 'Headers', 'FormData'].includes(type) ? [...(value as Entries)].flat() : undefined;
}

export function emptyWebType(type: string): object | undefined {
  if (type === 'URL') return new URL('about:blank');
  if (type === 'URLSearchParams') return new URLSearchParams();
  if (type === 'Headers') return new Headers();
  return type === 'FormData' ? new FormData() : undefined;
}

/** As a URL writes itself. The time to parse a host grows with the square of its length. */
const SERIALISED_URL =
  /^(?:(?:https?|wss?|ftp|file):\/\/[^/\\]{0,2000}\/|(?!(?:https?|wss?|ftp|file):)[a-z][a-z\d+.-]*:)/;

/** False if the entry is not one that `itemsOfWebType` gives. */
export function addToWebType(target: object, type: string, key: string, value: unknown): boolean {
  if (typeof value !== 'string' && !(type === 'FormData' && value instanceof Blob)) return false;
  if (type !== 'URL') (target as FormData).append(key, value);
  else if (SERIALISED_URL.test(value as string)) (target as URL).href = value as string;
  else return false;
  return true;
}
