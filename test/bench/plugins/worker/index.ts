import { statSync } from 'node:fs';
import { isolatedStorage, link } from 'plugward/plugin';

const STEPS = {
  stat: () => statSync('file'),
  nothing: () => {},
};

/** Repeats a step under a chain of `depth` frames. */
export function repeat(step, count, depth = 1) {
  if (depth > 1) return link('worker').repeat(step, count, depth - 1);
  for (let index = 0; index < count; index++) STEPS[step](index);
}

export async function fillStore(count) {
  const store = await isolatedStorage.open();
  await store.clear();
  for (let start = 0; start < count; start += 100) {
    await Promise.all(Array.from({ length: 100 }, (_, index) => store.writeText(`file-${start + index}`, 'content')));
  }
  return (await store.list()).length;
}
