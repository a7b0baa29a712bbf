// Control characters, line separators, and the marks that reorder or hide text.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\u2060\ufeff]/gu;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

const capped = (text: string, maxLength: number): string =>
  text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;

/** Untrusted text as one line that cannot steer a terminal. */
export function printableLine(text: string, maxLength = 1000): string {
  return capped(text, maxLength).replace(UNPRINTABLE, escaped);
}

/** Like `printableLine`, but newlines and tabs stay. */
export function printableText(text: string, maxLength = Number.POSITIVE_INFINITY): string {
  return capped(text, maxLength)
    .replaceAll('\r\n', '\n')
    .replace(UNPRINTABLE, (character) => (character === '\n' || character === '\t' ? character : escaped(character)));
}
