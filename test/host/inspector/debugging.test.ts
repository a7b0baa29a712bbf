import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CLI, loadCode, rejection, tempDir, testHost } from '../../support.ts';
import { runCommand } from '../cli/in-process.ts';
import { attach } from './client.ts';

const INDEX = `import { double } from './lib/math.ts';
interface Order { count: number }
const unit: number = 10;
export async function total(order: Order): Promise<number> {
  await new Promise((resolve) => setTimeout(resolve, 1));
  const price: number = unit * order.count;
  const doubled = double(await Promise.resolve(price));
  console.log('total', doubled);
  return doubled;
}
export function later() { setTimeout(() => { debugger; }); }
export function spin() { for (;;); }
export function grow() { for (const kept = []; ; ) kept.push(new Array(1e5).fill(1)); }
`;
const MATH = `export function double(n: number): number {
  const file = import.meta.url;
  return file ? n * 2 : 0;
}
`;
const project = (math = MATH) => tempDir({ 'index.ts': INDEX, 'lib/math.ts': math });

function waiting() {
  let onListening: (url: string) => void;
  const url = new Promise<string>((resolve) => {
    onListening = resolve;
  });
  return { url, inspect: { wait: true, onListening } };
}

const host = await testHost();

describe('a debugger', () => {
  test('breaks at a line of the TypeScript after an await, steps, and reads variables', async () => {
    const folder = project();
    await using plugin = await host.load(folder, { inspect: true });
    const { client, map, breakAt, pauseAfter, inFrame, stack, scripts, logged } = await attach(plugin.inspectorUrl);
    expect(map().sources).toEqual(['index.ts', 'lib/math.ts'].map((name) => pathToFileURL(join(folder, name)).href));
    expect(map().sourcesContent).toEqual([INDEX, MATH]);
    await breakAt('index.ts', 6);
    let result: Promise<number>;
    expect(await pauseAfter(() => (result = plugin.call('total', { count: 2 })))).toBe('index.ts:6');
    expect(await pauseAfter(client.Debugger.stepOver)).toBe('index.ts:7');
    expect(await inFrame('[price, order]')).toEqual([20, { count: 2 }]);
    const places = [];
    while (!places.includes('math.ts:3')) places.push(await pauseAfter(client.Debugger.stepInto));
    expect([...new Set(places)].filter((place) => place !== 'index.ts:7')).toEqual(['math.ts:2', 'math.ts:3']);
    expect(stack()).toEqual(['math.ts:3', 'index.ts:7']);
    await inFrame('n = 50');
    await client.Debugger.resume();
    expect(await result).toBe(100);
    await expect.poll(() => logged).toEqual([['log', 'total 100']]);
    expect(scripts.map(({ url }) => url).filter((url) => url.startsWith('plugward:'))).toEqual(['plugward:bundle']);
    expect(plugin.evidence.hash).toEqual((await host.inspect(folder)).evidence.hash);
  });

  test('holds the limits of time during a pause, also for callers, and they hold again afterwards', async () => {
    await using domain = await host.createDomain('shop');
    const limits = { timeoutMs: 900, cpuMs: 400 };
    const plugin = await loadCode(domain, INDEX.replace(/.*/, 'const double = (n) => n * 2;'), {
      inspect: true,
      limits,
    });
    const code = `import { link } from 'plugward/plugin'; export const buy = () => link('sample').total({ count: 1 }); export const ping = () => 1;`;
    const caller = await loadCode(domain, code, { name: 'caller', manifest: { uses: { sample: '*' } }, limits });
    const { client, breakAt, pauseAfter, inFrame } = await attach(plugin.inspectorUrl);
    const { breakpointId } = await breakAt('index.ts', 6);
    const results = [];
    await pauseAfter(() => results.push(caller.call('buy')));
    results.push(plugin.call('total', { count: 3 }));
    expect(await caller.call('ping')).toBe(1);
    await inFrame('for (const until = Date.now() + 1400; Date.now() < until; );');
    await client.Debugger.removeBreakpoint({ breakpointId });
    await client.Debugger.resume();
    expect(await Promise.all(results)).toEqual([20, 60]);

    expect((await rejection(plugin.call('spin'))).code).toBe('ERR_TIMEOUT');
    expect(await caller.stats()).toMatchObject({ restarts: 0 });
    expect(await caller.call('buy')).toBe(20);
    expect(await caller.stats()).toMatchObject({ restarts: 0 });
  });

  test('that a restart waits for holds the deadline of the caller too', async () => {
    await using domain = await host.createDomain('restart');
    const limits = { timeoutMs: 500 };
    const { url, inspect } = waiting();
    const letStart = async (afterMs: number) => {
      const { client, pauseAfter } = await attach(await url);
      await sleep(afterMs);
      await pauseAfter(client.Runtime.runIfWaitingForDebugger);
      await client.close();
    };
    const own = 'export const one = await 1; export const get = () => one; export function spin() { for (;;); }';
    const [plugin] = await Promise.all([loadCode(domain, own, { inspect, limits }), letStart(0)]);
    const code = `import { link } from 'plugward/plugin'; export const get = () => link('sample').get();`;
    const caller = await loadCode(domain, code, { name: 'caller', manifest: { uses: { sample: '*' } }, limits });
    await rejection(plugin.with({ timeoutMs: 50 }).call('spin'));
    expect(await Promise.all([caller.call('get'), letStart(900)])).toEqual([1, undefined]);
  });

  test('may pause between calls, and keeps its plugin awake', async () => {
    const sleepy = await testHost({ capacity: { idleMs: 300 } });
    await using plugin = await sleepy.load(project(), { inspect: true, limits: { timeoutMs: 300 } });
    const { client, pauseAfter, inFrame } = await attach(plugin.inspectorUrl);
    expect(await pauseAfter(() => plugin.call('later'))).toBe('index.ts:11');
    await inFrame('for (const until = Date.now() + 900; Date.now() < until; ) globalThis.mark = 7;');
    await client.Debugger.resume();
    await sleep(700);
    expect((await client.Runtime.evaluate({ expression: 'mark' })).result.value).toBe(7);
    await client.close();
    await expect.poll(async () => (await sleepy.stats()).processes, { timeout: 5000 }).toBe(0);
  });

  test('that leaves during a pause lets the plugin go on, and the next can attach', async () => {
    // Long enough for a code cache.
    await using plugin = await host.load(project(`${MATH}globalThis.text = '${'x'.repeat(2e5)}';`), { inspect: true });
    for (const count of [1, 2]) {
      const { client, breakAt, pauseAfter } = await attach(plugin.inspectorUrl);
      await breakAt('math.ts', 3);
      let result: Promise<number>;
      await pauseAfter(() => (result = plugin.call('total', { count })));
      await client.close();
      expect(await result).toBe(20 * count);
    }
  });

  test('is disconnected by a reload or a stop, and finds the new isolate at the same address', async () => {
    const folder = project();
    await using plugin = await host.load(folder, { inspect: true, limits: { memoryMb: 16 } });
    const first = await attach(plugin.inspectorUrl);
    await first.breakAt('index.ts', 6);
    let result: Promise<number>;
    await first.pauseAfter(() => (result = plugin.call('total', { count: 1 })));
    writeFileSync(join(folder, 'lib/math.ts'), MATH.replace('* 2', '* 3'));
    await Promise.all([plugin.reload(), first.closed]);
    expect(await result).toBe(20);

    const second = await attach(plugin.inspectorUrl);
    expect(second.map().sourcesContent[1]).toContain('* 3');
    expect((await rejection(plugin.call('grow'))).code).toBe('ERR_MEMORY');
    await second.closed;
    const third = attach(plugin.inspectorUrl);
    expect(await plugin.call('total', { count: 1 })).toBe(30);
    expect((await (await third).client.Runtime.evaluate({ expression: '1 + 1' })).result.value).toBe(2);
  });

  test('cannot keep a host from closing, and what was paused does no more', async () => {
    const own = await testHost();
    const plugin = await own.load(project(), { inspect: true });
    const { breakAt, pauseAfter, closed } = await attach(plugin.inspectorUrl);
    await breakAt('index.ts', 6);
    const lines = [];
    let error: Promise<{ code: string }>;
    await pauseAfter(
      () => (error = rejection(plugin.with({ onLog: (line) => lines.push(line) }).call('total', { count: 1 }))),
    );
    await Promise.all([own.close(), closed]);
    expect([(await error).code, lines]).toEqual(['ERR_UNLOADED', []]);
    expect((await rejection(attach(plugin.inspectorUrl))).code).toBe('ECONNREFUSED');
  });

  test.for([
    ['plain', 'const a = 1;\nconst b = a + (await 2);\nreturn b;'],
    ['bundled', 'const a: number = 1;\nconst b = a + (await 2);\nreturn b;'],
  ])('steps through a %s script', async ([, code]) => {
    const { url, inspect } = waiting();
    const result = host.run(code, { inspect });
    const { client, breakAt, pauseAfter, inFrame } = await attach(await url);
    await pauseAfter(client.Runtime.runIfWaitingForDebugger);
    await breakAt('script.ts', 3);
    expect(await pauseAfter(client.Debugger.resume)).toBe('script.ts:3');
    expect(await inFrame('b')).toBe(3);
    await client.close();
    expect(await result).toBe(3);
  });
});

describe('plugward run', () => {
  test('--inspect-brk says how to attach, waits past the deadline, and pauses at the top', async () => {
    const args = [
      CLI,
      '--data-dir',
      tempDir(),
      'run',
      '--timeout',
      '300',
      '--inspect-brk',
      project(),
      'total',
      '{"count":4}',
    ];
    const child = spawn(process.execPath, args);
    onTestFinished(() => void child.kill());
    const [exited, printed] = [once(child, 'exit'), once(child.stdout, 'data')];
    const notice = String((await once(child.stderr, 'data'))[0]);
    const [, address] = /waiting for a debugger at ws:\/\/(\S+)/.exec(notice);
    expect(notice).toContain(`js_app.html?v8only=true&ws=${address}\n`);
    const { client, pauseAfter } = await attach(`ws://${address}`);
    await sleep(1000);
    expect(await pauseAfter(client.Runtime.runIfWaitingForDebugger)).toBe('index.ts:1');
    await client.Debugger.resume();
    expect([String(await printed), (await exited)[0]]).toEqual(['80\n', 0]);
  });

  test('--inspect takes no other address than a port', async () => {
    const { code, stderr } = await runCommand(['run', '--inspect=0.0.0.0:9229', project()]);
    expect([code, stderr]).toEqual([2, expect.stringContaining('Expected a port')]);
  });
});
