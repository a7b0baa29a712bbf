import { printableLine } from '../../policy/text/printable.ts';

const MAX_NAME_LENGTH = 255;

/** Control characters, and halves of a surrogate pair, which UTF-8 would turn into one and the same character. */
const UNSTORABLE = /[\p{Cc}\p{Cs}]/u;

export const quoted = (name: string): string => `"${printableLine(name, 300)}"`;

/** Why this cannot be the name of a file, key, value or setting, if it cannot. */
export function faultInName(name: string): string | undefined {
  if (name.length > MAX_NAME_LENGTH) return `a name has at most ${MAX_NAME_LENGTH} characters`;
  if (UNSTORABLE.test(name)) return 'a name holds no control character or lone surrogate';
  return undefined;
}
