import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CpuBudget } from '../../../host/runtime/cpu-budget.ts';
import { loadCode, rejection, testHost } from '../../support.ts';

const CODE = `import { pbkdf2Sync, randomBytes } from 'node:crypto';
  import { gzipSync } from 'node:zlib';
  const pause = (ms) => new Promise((done) => setTimeout(done, ms));
  export const ok = () => 'ok';
  export const wait = (ms) => pause(ms).then(ok);
  export const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  // By the wall, so it uses at most this much.
  export function work(ms) { for (const end = Date.now() + ms; Date.now() < end; ); return 'ok'; }
  export const waitAndWork = (ms) => pause(20).then(() => work(ms));
  export function loop() { for (;;); }
  export async function yieldingLoop() { for (;;) { work(5); await pause(0); } }
  export const loopLater = () => void setTimeout(loop);
  export function derive() { for (;;) pbkdf2Sync('a', 'b', 50_000, 32, 'sha256'); }
  export function compress() { for (const data = randomBytes(60_000); ; ) gzipSync(data); }`;
const OVER = { code: 'ERR_TIMEOUT', message: expect.stringMatching(/"sample".*150 ms of CPU.*limits\.cpuMs/) };
const limits = { cpuMs: 150 };

const host = await testHost();

describe.for([
  ['a process of its own', host],
  ['a shared domain', await host.createDomain('shared')],
])('limits.cpuMs in %s', async ([, place]) => {
  const plugin = await loadCode(place, CODE, { limits });

  test.for(['loop', 'yieldingLoop', 'derive', 'compress'])('stops %s', async (name) => {
    expect(await plugin.call('ok')).toBe('ok');
    expect(await rejection(plugin.call(name))).toMatchObject(OVER);
  });

  test('counts neither waiting nor other calls', async () => {
    expect(await Promise.all([plugin.call('wait', 300), plugin.call('block', 250)])).toEqual(['ok', 'timed-out']);
    for (let count = 0; count < 3; count++) await plugin.call('work', 60);
    const together = Array.from({ length: 6 }, () => plugin.call('waitAndWork', 60));
    expect(await Promise.all(together)).toEqual(Array(6).fill('ok'));
  });

  test('a loop gains little from calls that wait beside it', async () => {
    const before = (await plugin.stats()).cpuMs;
    const waits = Array.from({ length: 100 }, () => rejection(plugin.call('wait', 60_000)));
    expect(await rejection(plugin.call('loop'))).toMatchObject(OVER);
    await Promise.all(waits);
    expect((await plugin.stats()).cpuMs - before).toBeLessThan(5000);
  });

  test('stops a loop between calls', async () => {
    const stopped = new Promise((resolve) => plugin.once('stop', resolve));
    await plugin.call('loopLater');
    expect(await stopped).toMatchObject(OVER);
  });
});

test('it is unbounded by default, and the plugin that spins is the one that is stopped', async () => {
  const domain = await host.createDomain('neighbours');
  const free = await loadCode(domain, CODE, { name: 'free' });
  await loadCode(domain, CODE, { limits });
  const caller = await loadCode(
    domain,
    `import { link } from 'plugward/plugin';
     export const main = (name, method, ms) => link(name)[method](ms).catch((error) => error.message);`,
    { name: 'caller', limits, manifest: { uses: { sample: '*', free: '*' } } },
  );
  expect(free.limits.cpuMs).toBeUndefined();
  const outcomes = await Promise.all([caller.call('main', 'free', 'work', 400), caller.call('main', 'sample', 'loop')]);
  expect(outcomes).toEqual(['ok', OVER.message]);
  expect(await caller.stats()).toMatchObject({ restarts: 0 });
});

test('it holds for a top level and a script, and must be a whole number', async () => {
  expect(await rejection(loadCode(host, 'for (;;);', { limits }))).toMatchObject(OVER);
  expect(await rejection(host.run('for (;;);', { limits, name: 'sample' }))).toMatchObject(OVER);
  await expect(host.run('', { limits: { cpuMs: 0 } })).rejects.toMatchObject({ code: 'ERR_INVALID_OPTION' });
});

describe('the budget', () => {
  function isolate() {
    const budget = new CpuBudget(100);
    let [clockMs, taken] = [0, 0];
    return {
      budget,
      open(call) {
        budget.open(call);
        budget.noteMessage();
        taken++;
      },
      run(ms) {
        clockMs += ms;
        return budget.isSpent({ taskMs: clockMs - ms, clockMs, taken });
      },
    };
  }

  test('passes calls that each keep to the limit, however they interleave', () => {
    const step = fc.tuple(fc.nat(5), fc.nat(100), fc.boolean());
    const property = fc.property(fc.array(step, { maxLength: 60 }), (steps) => {
      const { budget, open, run } = isolate();
      const left = new Map();
      for (const [call, wanted, ends] of steps) {
        if (!left.has(call)) open(call);
        const ms = Math.min(wanted, left.get(call) ?? 100);
        left.set(call, (left.get(call) ?? 100) - ms);
        expect(run(ms)).toBe(false);
        if (ends && left.delete(call)) budget.close(call);
      }
    });
    fc.assert(property, { seed: 18 });
  });

  test('gives a runaway no time from the cheap calls that come and go beside it', () => {
    const { budget, open, run } = isolate();
    open(0);
    let rounds = 1;
    for (; rounds < 100 && !run(10); rounds++) {
      open(rounds);
      run(0);
      budget.close(rounds);
    }
    expect(rounds).toBe(11);
  });
});
