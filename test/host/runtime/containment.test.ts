import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { LimitException } from '../../../host/index.ts';
import { backOffMs } from '../../../host/runtime/supervisor.ts';
import { loadCode, ROOT, recordingLogger, rejection, tempDir, testHost } from '../../support.ts';

const RUNAWAY = join(ROOT, 'test/fixtures/runaway.ts');
const { logger, records } = recordingLogger();
const host = await testHost({
  logger,
  appBase: tempDir({ file: '' }),
  capabilities: { app: { hang: { run: () => new Promise(() => {}) } } },
});
const load = (limits = {}, into = host) => into.load(RUNAWAY, { grant: { fileIO: { read: ['.'] } }, limits });
const bystander = await load();
const domain = await host.createDomain('shared');

const USUAL = {};
const SHORT = { timeoutMs: 400 };
/** For the calls into a plugin with SHORT that are not meant to overrun. */
const AMPLE = { timeoutMs: 30_000 };
/** A loop burns CPU until its deadline. This one is the call's alone, so the calls around it need not be quick. */
const BRIEF = { timeoutMs: 300 };
const SMALL = { memoryMb: 16 };
const QUIET = { logLines: 100 };

const countOf = (plugin) => plugin.with(AMPLE).call('count');

const plugins = new Map();

/** One plugin for each set of limits: the start with which one test ends serves the next. */
async function pluginWith(limits) {
  if (!plugins.has(limits)) plugins.set(limits, await load(limits));
  return plugins.get(limits);
}

describe('each of these ends in its LimitException, and the plugin then starts afresh', () => {
  test.for([
    ['loop', SHORT, 'ERR_TIMEOUT'],
    ['loopAfterAwait', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['loopOfPromises', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['loopInGetter', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['loopOfGateCalls', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['neverSettles', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['waitsOnAtomics', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['backtracks', USUAL, 'ERR_TIMEOUT', BRIEF],
    ['hugeBigInt', { memoryMb: 1024 }, 'ERR_TIMEOUT', BRIEF],
    ['growingMap', SMALL, 'ERR_MEMORY'],
    ['growingArray', SMALL, 'ERR_MEMORY'],
    ['hugeArray', SMALL, 'ERR_MEMORY'],
    ['hugeSplit', SMALL, 'ERR_MEMORY'],
    ['wasmMemory', SMALL, 'ERR_MEMORY'],
    ['resizableBuffers', SMALL, 'ERR_MEMORY'],
    ['intlObjects', SMALL, 'ERR_MEMORY'],
    ['logFlood', QUIET, 'ERR_LIMIT'],
    ['rejectionFlood', QUIET, 'ERR_LIMIT'],
    ['timerFlood', USUAL, 'ERR_LIMIT'],
    ['requestFlood', USUAL, 'ERR_LIMIT'],
  ])('%s', async ([name, limits, code, options = {}]) => {
    const plugin = await pluginWith(limits);
    const count = await countOf(plugin);
    expect(await countOf(plugin)).toBe(count + 1);
    const before = await bystander.call('count');
    const error = await rejection(plugin.with(options).call(name));
    expect(error).toBeInstanceOf(LimitException);
    expect(error.code, error.message).toBe(code);
    expect(await countOf(plugin)).toBe(1);
    expect(await bystander.call('count')).toBe(before + 1);
  });
});

test('a flood of handles is refused at the limit', async () => {
  await using plugin = await load({ handles: 20 }, domain);
  const error = await rejection(plugin.call('handleFlood'));
  expect(error).toBeInstanceOf(LimitException);
  expect(error.message).toContain('limits.handles');
});

test.for(['loopInTimer', 'loopOfImmediates', 'loopAfterCompiling', 'loopInFinalizer'])(
  '%s is stopped between calls',
  async (name) => {
    const plugin = await pluginWith(SHORT);
    await countOf(plugin);
    records.length = 0;
    await plugin.with(AMPLE).call(name);
    await expect.poll(() => records.at(-1)?.msg, { timeout: 40_000 }).toContain('kept running between calls');
    expect(await countOf(plugin)).toBe(1);
  },
);

test('Atomics.waitAsync, which would resume outside any task, is refused', async () => {
  await expect(bystander.call('waitsInEngine')).rejects.toMatchObject({ code: 'ERR_NOT_SUPPORTED' });
});

test('a plugin may export 10,000 functions, and no more', async () => {
  const exporting = (count) => loadCode(domain, `for (let n = 0; n < ${count}; n++) exports['f' + n] = () => n;`);
  await using plugin = await exporting(10_000);
  expect(await plugin.call('f9999')).toBe(9999);
  await expect(exporting(10_001)).rejects.toMatchObject({ code: 'ERR_LIMIT' });
});

test('one that keeps failing is not started again before its wait is over', async () => {
  await using plugin = await load({ timers: 1 }, domain);
  for (let count = 0; count < 4; count++) await rejection(plugin.call('timerFlood'));
  const before = performance.now();
  await rejection(plugin.call('timerFlood'));
  expect(await plugin.call('count')).toBe(1);
  expect(performance.now() - before).toBeGreaterThan(backOffMs(5));
});

test('a loop at the top level fails the load', async () => {
  await expect(loadCode(host, 'for (;;);', { limits: { timeoutMs: 100 } })).rejects.toMatchObject({
    code: 'ERR_TIMEOUT',
  });
});

test('calls in flight reject with the one that overran, and none runs again', async () => {
  const plugin = await pluginWith(SHORT);
  await countOf(plugin);
  let marks = 0;
  const outcomes = await Promise.allSettled([plugin.call('later', 60_000), plugin.call('markThenSpin', () => ++marks)]);
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(['ERR_TIMEOUT', 'ERR_TIMEOUT']);
  expect(await countOf(plugin)).toBe(1);
  expect(marks).toBe(1);
});

test('an answer that came while the application was busy is not late', async () => {
  const plugin = await pluginWith(SHORT);
  const count = await countOf(plugin);
  const answer = plugin.call('count');
  await new Promise((done) => setImmediate(done));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
  expect(await answer).toBe(count + 1);
});

describe('in one domain', () => {
  test.for([
    ['loop', USUAL, BRIEF],
    ['growingArray', SMALL],
    ['wasmMemory', SMALL],
  ])(
    '%s stops its own isolate, and its neighbour is served and keeps its state',
    async ([name, limits, options = {}]) => {
      const [runaway, neighbour] = [await load(limits, domain), await load({}, domain)];
      const stopped = rejection(runaway.with(options).call(name));
      expect(await neighbour.call('count')).toBe(1);
      expect(await stopped).toBeInstanceOf(LimitException);
      await runaway.call('count');
      expect(await neighbour.call('count')).toBe(2);
    },
  );

  test('what cannot be interrupted takes the process, and the neighbour is told', async () => {
    const [runaway, neighbour] = [await load({}, domain), await load({}, domain)];
    const waiting = rejection(neighbour.call('neverSettles'));
    await expect(runaway.with(BRIEF).call('endlessSearch')).rejects.toMatchObject({ code: 'ERR_TIMEOUT' });
    expect(await waiting).toMatchObject({
      code: 'ERR_CRASH',
      message: expect.stringContaining('"runaway" could not be stopped'),
    });
    expect(await neighbour.call('count')).toBe(1);
  });
});

describe('an AbortSignal', () => {
  test('rejects the call and tells the plugin, which keeps its state', async () => {
    const plugin = await pluginWith(USUAL);
    const count = await plugin.call('count');
    const controller = new AbortController();
    const aborted = plugin
      .withSignal(controller.signal)
      .exports.untilAborted(() => controller.abort(new Error('enough')));
    await expect(aborted).rejects.toThrow('enough');
    expect(await plugin.call('whatWasHeard')).toBe('heard');
    await expect(plugin.withSignal(controller.signal).call('count')).rejects.toThrow('enough');
    expect(await plugin.call('count')).toBe(count + 1);
  });

  test('stops a plugin that is too busy to hear', async () => {
    await using plugin = await load({ timeoutMs: 3_600_000 });
    records.length = 0;
    await expect(plugin.withSignal(AbortSignal.timeout(100)).call('loop')).rejects.toMatchObject({
      name: 'TimeoutError',
    });
    await expect.poll(() => records.at(-1)?.msg, { timeout: 20_000 }).toContain('after a call was aborted');
    expect(await plugin.call('count')).toBe(1);
  });
});

test('stats give CPU time, memory, calls and restarts, across a stop', async () => {
  await using plugin = await load();
  await plugin.call('work', 50);
  const first = await plugin.stats();
  expect(first).toMatchObject({ calls: 1, refusals: 0, restarts: 0 });
  expect(first.cpuMs).toBeGreaterThan(0);
  expect(first.memoryBytes).toBeGreaterThan(100_000);
  await rejection(plugin.with(BRIEF).call('loop'));
  await plugin.call('count');
  const second = await plugin.stats();
  expect(second).toMatchObject({ calls: 3, restarts: 1 });
  expect(second.cpuMs).toBeGreaterThan(first.cpuMs);
});
