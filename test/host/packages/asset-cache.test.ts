import { existsSync, readdirSync, utimesSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { pack } from '../../../host/packages/index.ts';
import { loaderIn, tree, write } from '../bundling/harness.ts';

const HOUR = 3_600_000;
const age = (folder, hours) => utimesSync(folder, new Date(), new Date(Date.now() - hours * HOUR));

async function appWithPackages() {
  const app = tree({ 'a/index.js': '', 'a/a.txt': 'a', 'b/index.js': '', 'b/b.txt': 'b' });
  for (const name of ['a', 'b']) write(app, { [`${name}.plugin`]: (await pack(join(app, name))).bytes });
  return app;
}

test('past its limit the cache loses the folders that were used longest ago, but none in use', async () => {
  const app = await appWithPackages();
  const loader = loaderIn(app);
  const running = await loader.load('a.plugin');
  const cache = dirname(running.folder);
  age(running.folder, 100);
  for (const [name, hours] of Object.entries({
    'oldest-600': 50,
    'older-600.unfinished': 40,
    'old-300': 30,
    'recent-600': 0.5,
  })) {
    write(cache, { [`${name}/file`]: '' });
    age(join(cache, name), hours);
  }
  const kept = [running, await loader.load('b.plugin')].map(({ folder }) => basename(folder));
  expect(readdirSync(cache).sort()).toEqual([...kept, 'old-300', 'recent-600'].sort());
});

test("a host keeps its plugin's folder from another host's trimming", async () => {
  const app = await appWithPackages();
  vi.useFakeTimers({ toFake: ['setInterval'] });
  onTestFinished(() => vi.useRealTimers());
  const running = await loaderIn(app).load('a.plugin');
  age(running.folder, 100);
  vi.advanceTimersByTime(HOUR / 6);
  write(dirname(running.folder), { 'large-2000/file': '' });
  await loaderIn(app).load('b.plugin');
  expect(existsSync(join(running.folder, 'a.txt'))).toBe(true);
});
