import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { currentCall } from '../../../host/index.ts';
import { recordingLogger, rejection, testHost } from '../../support.ts';

const code = `import { link } from 'plugward/plugin';
const steps = [];
export const note = (step) => [...(steps.push(step), steps)];
export const ask = (fn) => fn();
export const spin = () => { for (;;); };
export const nap = (ms) => new Promise((done) => setTimeout(done, ms, 'rested'));
export async function say(text) { console.log(text); await nap(20); await link('library').warn(text); }
export const warn = (text) => console.warn(text);`;

const { logger, records } = recordingLogger();
const host = await testHost({ logger });
const domain = await host.createDomain('life');
const load = (options, name = 'sample') => domain.load({ name, code, manifest: { uses: { library: '*' } } }, options);

describe('onStart', () => {
  test('runs after each start, with the same plugin, and ends before other calls are let in', async () => {
    const started = [];
    const plugin = await load({
      async onStart(one) {
        started.push(one);
        await one.call('ask', () => one.exports.note('first'));
        await sleep(50);
        await one.call('note', 'second');
      },
    });
    expect(await plugin.call('note', 'call')).toEqual(['first', 'second', 'call']);
    await rejection(plugin.with({ timeoutMs: 200 }).call('spin'));
    expect(await Promise.all(['a', 'b'].map((step) => plugin.call('note', step)))).toEqual([
      ['first', 'second', 'a'],
      ['first', 'second', 'a', 'b'],
    ]);
    await plugin.reload();
    expect(await plugin.call('note', 'call')).toEqual(['first', 'second', 'call']);
    expect(started.map((one) => one === plugin)).toEqual([true, true, true]);
  });

  test('if it fails, so does what started the plugin, and a reload leaves the old version', async () => {
    let fails = true;
    const onStart = () => (fails ? Promise.reject(new Error('not now')) : undefined);
    await expect(load({ onStart })).rejects.toThrow('not now');
    fails = false;
    const plugin = await load({ onStart });
    await plugin.call('note', 'old');
    fails = true;
    await expect(plugin.reload()).rejects.toThrow('not now');
    expect(await plugin.call('note', 'still')).toEqual(['old', 'still']);
    await rejection(plugin.with({ timeoutMs: 200 }).call('spin'));
    await expect(plugin.call('note', 'x')).rejects.toThrow('not now');
    fails = false;
    expect(await plugin.call('note', 'new')).toEqual(['new']);
  });

  test('an unload does not wait for it', async () => {
    const onStart = (plugin) => plugin.unload().then(() => new Promise(() => {}));
    expect((await rejection(load({ onStart }))).code).toBe('ERR_UNLOADED');
  });
});

test("'stop' is emitted at a limit and not at an unload, and its listener may start the plugin again", async () => {
  let starts = 0;
  const plugin = await load({ onStart: () => void starts++ });
  const heard = [];
  plugin.on('stop', () => expect.unreachable()).on('stop', (error) => plugin.start().then(() => heard.push(error)));
  const error = await rejection(plugin.with({ timeoutMs: 200 }).call('spin'));
  await expect.poll(() => heard, { timeout: 20_000 }).toEqual([error]);
  await plugin.start();
  await plugin.unload();
  await sleep(20);
  expect([starts, heard.length]).toEqual([2, 1]);
});

describe('with', () => {
  test('gives one call a longer or a shorter deadline', async () => {
    const plugin = await load({ limits: { timeoutMs: 1000 } });
    expect(await plugin.with({ timeoutMs: 20_000 }).exports.nap(1200)).toBe('rested');
    await expect(plugin.with({ timeoutMs: 50 }).call('nap', 600)).rejects.toThrow('nap did not finish within 50 ms');
    expect(() => plugin.with({ timeout: 5 })).toThrow('Did you mean "timeoutMs"?');
  });

  test("gives each call its own log, with its libraries' lines, and each record its call", async () => {
    await load({}, 'library');
    const plugin = await load();
    records.length = 0;
    const logs = [[], []];
    await Promise.all(
      logs.map((log, index) => plugin.with({ onLog: (record) => log.push(record) }).call('say', `${index}\x1b`)),
    );
    for (const [index, log] of logs.entries()) {
      const common = { message: `${index}\\u001b`, time: expect.any(Date), call: log[0].call };
      expect(log).toEqual([
        { level: 'info', plugin: 'sample', ...common },
        { level: 'warn', plugin: 'library', ...common },
      ]);
      expect(records.filter(({ call }) => call === log[0].call).map(({ msg }) => msg)).toEqual([
        common.message,
        common.message,
      ]);
    }
    expect(await plugin.call('ask', () => currentCall().id)).toBe(logs[1][0].call + 1);
  });
});
