import { distance } from 'fastest-levenshtein';
import { quoted } from './printable.ts';

const LONGEST_WORD = 100;
const STEM_LENGTH = 6;

/** The choice that `word` is most likely a slip for. */
export function closestChoice(word: string, choices: Iterable<string>): string | undefined {
  if (word.length === 0 || word.length > LONGEST_WORD) return undefined;
  const typed = word.toLowerCase();
  let best: string | undefined;
  const limit = Math.max(typed.length > 3 ? 2 : 1, Math.floor(typed.length / 3));
  let bestDistance = limit + 1;
  for (const choice of choices) {
    const known = choice.toLowerCase();
    const stem = Math.min(typed.length, known.length, STEM_LENGTH);
    const sharesStart = stem > 2 && known.startsWith(typed.slice(0, stem));
    const apart = Math.min(distance(typed, known), sharesStart ? limit : Number.POSITIVE_INFINITY);
    if (apart < bestDistance) [best, bestDistance] = [choice, apart];
  }
  return best;
}

/** A sentence to append to a message, or nothing. */
export function didYouMean(word: string, choices: Iterable<string>): string {
  const choice = closestChoice(word, choices);
  return choice === undefined ? '' : ` Did you mean ${quoted(choice)}?`;
}
