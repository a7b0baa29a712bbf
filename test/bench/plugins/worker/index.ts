import { statSync } from 'node:fs';
import { demand, isolatedStorage, link } from 'plugward/plugin';

const STEPS = {
  // Another name each time, since the guest remembers answers.
  variable: (index) => process.env[`PLUGWARD_BENCH_${index}`],
  stat: () => statSync('file'),
  demand: () => demand({ fileIO: { read: ['file'] } }),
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
