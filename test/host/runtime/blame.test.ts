import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { ScriptedUi } from '../../../host/index.ts';
import { loadCode, rejection, testHost } from '../../support.ts';

const PLUGIN = `import { isGranted, link, ui } from 'plugward/plugin';
let count = 0;
export const calls = () => ++count;
export const prompt = () => ui.messageBox('?', { buttons: ['a', 'b'] });
export const hang = () => new Promise(() => {});
export const leaveOpen = () => void prompt().catch(() => {});
export const through = (name) => link('library')[name]();
export const leaveOpenAndHang = () => through('leaveOpen').then(hang);
export const chat = async (name, times) => { for (let n = 0; n < times; n++) await link('app')[name](); return 'done'; };
export const pollOnce = () => void setTimeout(() => { for (let n = 0; n < 2; n++) isGranted({ web: true }); }, 100);
export const wait = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20_000);
export const abort = () => 'a'.repeat(2e8).split('');
export const abortLater = () => void setTimeout(abort, 200);
export const growOutsideHeap = () => { for (const kept = []; ; ) { const memory = new WebAssembly.Memory({ initial: 160 }); new Uint8Array(memory.buffer).fill(1); kept.push(memory); } };`;

const block = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const capabilities = { app: { quick: { run() {} }, blocks: { run: () => block(200) } } };

/** Where a call must run out of time, only that call is given little. */
const hasty = (plugin) => plugin.with({ timeoutMs: 600 });
const AMPLE = 30_000;

async function pair(timeoutMs = AMPLE, answers = [() => new Promise(() => {})]) {
  const domain = await (await testHost({ capabilities, ui: new ScriptedUi(answers) })).createDomain('pair');
  const library = await loadCode(domain, PLUGIN, { name: 'library', limits: { timeoutMs } });
  return {
    library,
    plugin: await loadCode(domain, PLUGIN, { limits: { timeoutMs }, manifest: { uses: { library: '*' } } }),
  };
}

describe.concurrent('an open prompt', () => {
  test('holds the deadline of its call, and of those that wait for that', async () => {
    const { plugin } = await pair(2500, [() => sleep(3500, 'b')]);
    expect(await plugin.call('through', 'prompt')).toBe('b');
  });

  test.for(['prompt', 'leaveOpen'])('holds no other call: %s', async (name) => {
    const { plugin } = await pair();
    plugin.call(name).catch(() => {});
    expect((await rejection(hasty(plugin).call('hang'))).code).toBe('ERR_TIMEOUT');
  });

  test('does not hold a caller that has had its answer', async () => {
    expect((await rejection(hasty((await pair()).plugin).call('leaveOpenAndHang'))).code).toBe('ERR_TIMEOUT');
  });
});

describe('time for which the application is blocked', () => {
  test('does not count against a call', async () => {
    const { plugin } = await pair();
    await plugin.call('chat', 'quick', 1);
    const chat = plugin.with({ timeoutMs: 2000 }).call('chat', 'quick', 30);
    for (let stall = 0; stall < 4; stall++) await sleep(0).then(() => block(750));
    expect(await chat).toBe('done');
  });

  test('does not count against work between calls', async () => {
    const { plugin } = await pair(2000);
    await plugin.call('calls');
    await plugin.call('pollOnce');
    block(3000);
    await sleep(100);
    expect(await plugin.call('calls')).toBe(2);
  });

  test('counts where the plugin had a capability block it', async () => {
    expect((await rejection(hasty((await pair()).plugin).call('chat', 'blocks', 12))).code).toBe('ERR_TIMEOUT');
  });
});

describe('running out of memory', () => {
  test.for(['hang', 'wait'])('is not blamed on a neighbour that sleeps: %s', async (name) => {
    const { library, plugin } = await pair();
    const asleep = rejection(library.call(name));
    await plugin.call('abortLater');
    expect((await asleep).code).toBe('ERR_CRASH');
  });

  test.for(['abort', 'growOutsideHeap'])('is blamed on the plugin that ran: %s', async (name) => {
    const { library, plugin } = await pair();
    const asleep = rejection(library.call('wait'));
    await sleep(200);
    expect((await rejection(plugin.call(name))).code).toBe('ERR_MEMORY');
    await library.unload();
    expect((await asleep).code).not.toBe('ERR_MEMORY');
  });
});
