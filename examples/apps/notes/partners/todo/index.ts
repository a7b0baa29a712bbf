import { isolatedStorage, link } from 'plugward/plugin';

const notes = link<{ list(notebook: string): { text: string }[]; add(notebook: string, text: string): void }>('notes');

/** Copies each note that starts with TODO to the notebook's list of tasks, once, and returns that list. */
export async function collect(notebook: string): Promise<string[]> {
  const { settings } = await isolatedStorage.open();
  const seen = (await settings.get<number>(notebook)) ?? 0;
  const tasks = (await notes.list(notebook)).flatMap(({ text }) => /^TODO +(?!TODO)(\S.*)/.exec(text)?.[1] ?? []);
  for (const task of tasks.slice(seen)) await notes.add(`${notebook}/todo`, task);
  await settings.set(notebook, tasks.length);
  return (await notes.list(`${notebook}/todo`)).map(({ text }) => text);
}
