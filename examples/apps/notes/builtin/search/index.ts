import { assert, link } from 'plugward/plugin';

interface Note {
  notebook: string;
  text: string;
}

const notes = link<{ list(): Note[]; add(notebook: string, text: string): void }>('notes');

/** Asserts nothing, so it serves only callers who may read the notes themselves. */
export async function find(word: string): Promise<Note[]> {
  return (await notes.list()).filter(({ text }) => text.toLowerCase().includes(word.toLowerCase()));
}

/** For any caller. It takes no query, since answers to enough queries would spell the notes out. */
export function count(): Promise<number> {
  return assert({ notes: ['read'] }, async () => (await notes.list()).length);
}

/** Policy would allow this, but the manifest does not ask for it. It is refused. */
export function remember(word: string): Promise<void> {
  return notes.add('searches', word);
}
