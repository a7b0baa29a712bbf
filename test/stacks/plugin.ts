import { environment, fileIO, isolatedStorage, link } from 'plugward/plugin';

export const read = (path: string) => fileIO.readText(path);
export const echo = (value: unknown) => value;
export const variable = (name: string) => environment.get(name);
export const ask = (value: unknown) => link('app').ask(value);

export function fail() {
  throw new RangeError('too far');
}

export async function remember(text: string) {
  const store = await isolatedStorage.open();
  await store.writeText('note.txt', text);
  return store.readText('note.txt');
}
