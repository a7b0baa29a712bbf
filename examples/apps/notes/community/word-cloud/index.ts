import { link } from 'plugward/plugin';

const WORDS_SHOWN = 3;

type Notes = { text: string }[];

const notes = link<{ list(notebook: string): Notes }>('notes');
const search = link<{ find(word: string): Notes; count(): number }>('search');

/** The commonest long words. It needs no permission. */
export function weigh(texts: string[]): string[] {
  const counts = new Map<string, number>();
  for (const [word] of texts
    .join(' ')
    .toLowerCase()
    .matchAll(/\p{L}{4,}/gu))
    counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, WORDS_SHOWN)
    .map(([word, count]) => `${word} ${count}`);
}

/** Allowed, because search asserts for it. */
export const total = (): Promise<number> => search.count();

/** Refused: it has not been granted the notes. */
export async function weighNotebook(notebook: string): Promise<string[]> {
  return weigh((await notes.list(notebook)).map(({ text }) => text));
}

/** Refused too: search may read the notes, but not for a caller who may not. */
export const examples = (word: string): Promise<Notes> => search.find(word);
