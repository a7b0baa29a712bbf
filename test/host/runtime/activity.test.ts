import { expect, test } from 'vitest';
import { loadCode, testHost } from '../../support.ts';

const CODE = `import { link } from 'plugward/plugin';
export const leave = () => void (async () => { for (let n = 0; n < 20; n++) await link('app').step(); })();`;

test('a plugin is not idle between an answer and the request that follows it', async () => {
  const waiting = [];
  const step = { run: () => new Promise((resolve) => waiting.push(resolve)) };
  const plugin = await loadCode(await testHost({ capabilities: { app: { step } } }), CODE);
  await plugin.call('leave');
  for (let steps = 0; steps < 19; steps++) {
    await expect.poll(() => waiting.length, { interval: 1 }).toBe(1);
    waiting.pop()();
    // The answer and the question then travel together, in one order or the other.
    for (let jobs = 0; jobs < steps; jobs++) await undefined;
    expect(await plugin.activity()).toBe('requests');
  }
  await expect.poll(() => waiting.length).toBe(1);
  waiting.pop()();
  await expect.poll(() => plugin.activity()).toBe('idle');
});
