import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { share } from '../../../host/index.ts';
import { loadCode, recordingLogger, rejection, testHost } from '../../support.ts';

const code = `import { link, share } from 'plugward/plugin';
  let count = 0;
  const kept = [];
  export const next = () => ++count;
  export const ask = (name, ...args) => link('app')[name](...args);
  export const reference = () => share({ next });
  export async function* stream() { yield 1; yield 2; }
  export const tick = () => void setInterval(() => {}, 50);
  export const askLater = (name) => void setTimeout(() => ask(name), 150);
  export const grow = (megabytes) => kept.push(Buffer.alloc(megabytes * 2 ** 20, 1));`;

const NO_ROOM = { name: 'LimitException', code: 'ERR_LIMIT', message: expect.stringContaining('capacity.processes') };

/** A host whose plugins note their starts, and can be kept in a call until `release`. */
async function hostWith(capacity, options = {}) {
  const [starts, stops, held, notes] = [[], [], [], []];
  const plugins = {};
  const app = {
    hold: { run: () => new Promise((resolve) => held.push(resolve)) },
    note: { run: () => notes.push('noted') },
    send: { run: (name) => void notes.push(plugins[name].call('next')) },
    call: { run: (name) => plugins[name].call('next') },
  };
  const host = await testHost({ capacity, capabilities: { app }, ...options });
  async function load(name, { into = host, ...more } = {}) {
    plugins[name] = await into.load({ name, code }, { onStart: () => starts.push(name), ...more });
    return plugins[name].on('stop', (error) => stops.push(error));
  }
  async function hold(plugin) {
    const before = held.length;
    const call = plugin.call('ask', 'hold');
    await expect.poll(() => held.length, { interval: 5, timeout: 20_000 }).toBe(before + 1);
    return async () => {
      held[before]('released');
      expect(await call).toBe('released');
    };
  }
  const statsAre = (stats) => expect.poll(() => host.stats(), { interval: 10, timeout: 20_000 }).toMatchObject(stats);
  return { host, load, hold, statsAre, starts, stops, notes, [Symbol.asyncDispose]: () => host.close() };
}

test('at the bound the longest idle sleeps, and its next call starts it through onStart', async () => {
  await using t = await hostWith({ processes: 2 }, { spareProcesses: 2 });
  const [a, b] = [await t.load('a'), await t.load('b')];
  expect([await b.call('next'), await a.call('next')]).toEqual([1, 1]);
  await t.load('c');
  expect(await t.host.stats()).toEqual({ processes: 2, plugins: 3, waiting: 0, memoryBytes: expect.any(Number) });
  expect([await a.call('next'), await b.call('next')]).toEqual([2, 1]);
  expect(t.starts).toEqual(['a', 'b', 'c', 'b']);
  expect(t.stops).toEqual([]);
  expect(await b.stats()).toMatchObject({ restarts: 0, calls: 2 });
});

describe('with one process', async () => {
  const { logger, records } = recordingLogger();
  const t = await hostWith({ processes: 1 }, { logger });
  const [a, b, c] = [await t.load('a'), await t.load('b'), await t.load('c')];
  const hasty = (plugin) => plugin.with({ timeoutMs: 150 });

  test('calls wait for a busy domain in the order of their coming', async () => {
    const release = await t.hold(a);
    t.starts.length = 0;
    const calls = Promise.all([c.call('next'), b.call('next'), c.call('next')]);
    await t.statsAre({ processes: 1, waiting: 3 });
    await release();
    expect(await calls).toEqual([1, 1, 2]);
    expect(t.starts).toEqual(['c', 'b']);
  });

  test('a wait ends with its deadline, its signal or an unload, and nothing starts for it', async () => {
    const gone = await t.load('gone');
    const release = await t.hold(a);
    t.starts.length = 0;
    const [load, script, call, aborted, unloaded] = await Promise.all([
      rejection(t.load('late', { limits: { timeoutMs: 150 } })),
      rejection(t.host.run('return 1', { signal: AbortSignal.timeout(100) })),
      rejection(hasty(b).call('next')),
      rejection(c.withSignal(AbortSignal.timeout(50)).call('next')),
      rejection(gone.call('next')),
      sleep(50).then(() => gone.unload()),
    ]);
    expect([load, call]).toMatchObject([NO_ROOM, NO_ROOM]);
    expect([script.name, aborted.name, unloaded.code]).toEqual(['TimeoutError', 'TimeoutError', 'ERR_UNLOADED']);
    await t.statsAre({ plugins: 3, waiting: 0 });
    await release();
    await sleep(50);
    await a.call('next');
    expect(t.starts).toEqual([]);
  });

  test.for([
    ['a reference', () => a.call('reference'), (reference) => reference[Symbol.dispose]()],
    ['a stream', () => a.call('stream'), (stream) => Array.fromAsync(stream)],
  ])('%s keeps its domain awake until it ends', async ([, open, close]) => {
    const opened = await open();
    expect(await rejection(hasty(b).call('next'))).toMatchObject(NO_ROOM);
    await close(opened);
    expect(await b.call('next')).toBe(1);
  });

  test('a caller that never pauses does not starve the others', async () => {
    await a.call('next');
    let isServed = false;
    const other = b.call('next').finally(() => {
      isServed = true;
    });
    while (!isServed) await a.call('next');
    expect(await other).toBe(1);
  });

  test('a call that needs the process of its own caller fails, and stops nobody', async () => {
    const error = await rejection(a.call('ask', 'call', 'b'));
    expect(error).toMatchObject({ code: 'ERR_LIMIT', message: expect.stringContaining('every process has a call') });
    expect(t.stops).toEqual([]);
  });

  test('a call that was begun for a plugin, which does not wait for it, waits as any other', async () => {
    const release = await t.hold(a);
    await a.call('ask', 'send', 'b');
    await sleep(600);
    await release();
    expect(await t.notes.pop()).toBe(1);
  });

  test('work after a call may finish, and what never does is reported', async () => {
    await a.call('askLater', 'note');
    await b.call('tick');
    expect(t.notes).toEqual(['noted']);
    await a.call('next');
    expect(records.filter(({ plugin }) => plugin === 'b')).toMatchObject([
      { level: 40, msg: expect.stringMatching(/put to sleep.*timers/) },
    ]);
  });

  test("a reload takes the old version's room", async () => {
    await a.reload();
    expect(await a.call('next')).toBe(1);
  });

  test('a shared domain sleeps and wakes as one', async () => {
    await using into = await t.host.createDomain('shared');
    const [x, y] = [await t.load('x', { into }), await t.load('y', { into })];
    await Promise.all([x.call('next'), y.call('next')]);
    await a.call('next');
    expect(await Promise.all([x.call('next'), y.call('next'), into.run('return 7')])).toEqual([1, 1, 7]);
    expect(t.stops).toEqual([]);
  });

  test('what the application shared keeps it awake too, and closing the host ends a wait', async () => {
    await t.load('api', { onStart: (plugin) => plugin.call('next', share({})) });
    const waiting = rejection(b.call('next'));
    await t.statsAre({ waiting: 1 });
    await t.host.close();
    expect(await waiting).toMatchObject({ code: 'ERR_UNLOADED' });
    expect(await t.host.stats()).toEqual({ processes: 0, plugins: 0, memoryBytes: 0, waiting: 0 });
  });
});

describe('with two processes', async () => {
  const t = await hostWith({ processes: 2 });
  const [library, late] = [await t.load('library'), await t.load('late')];
  const [a, b] = [await t.load('a'), await t.load('b')];

  test('a call that holds up another goes first', async () => {
    const release = await t.hold(b);
    const reference = await a.call('reference');
    t.starts.length = 0;
    const calls = Promise.all([late.call('next'), a.call('ask', 'call', 'library')]);
    await t.statsAre({ waiting: 2 });
    await release();
    expect(await calls).toEqual([1, 1]);
    expect(t.starts).toEqual(['library', 'late']);
    reference[Symbol.dispose]();
  });

  test('a plugin is not stopped for the time that its call waited for room', async () => {
    await a.call('next');
    const release = await t.hold(b);
    expect(await rejection(a.with({ timeoutMs: 300 }).call('ask', 'call', 'library'))).toMatchObject({
      code: 'ERR_LIMIT',
    });
    await release();
    expect(t.stops).toEqual([]);
  });

  test('a domain with a timer sleeps after one with none', async () => {
    await a.call('tick');
    const count = await a.call('next');
    await b.call('next');
    await library.call('next');
    expect(await a.call('next')).toBe(count + 1);
  });
});

test('idleMs puts to sleep only what has nothing under way', async () => {
  await using t = await hostWith({ idleMs: 100 });
  const ticking = await t.load('ticking', { onStart: (plugin) => plugin.call('tick') });
  await ticking.call('next');
  const quiet = await t.load('quiet');
  await quiet.call('next');
  await t.statsAre({ processes: 1, plugins: 2 });
  expect([await ticking.call('next'), await quiet.call('next')]).toEqual([2, 1]);
});

test.for(['its own process', 'a shared domain'])('memoryMb counts what a plugin takes in %s', async (place) => {
  await using t = await hostWith({ memoryMb: 350 }, { limits: { memoryMb: 512 } });
  const small = await t.load('small');
  const large = await t.load('large', place === 'a shared domain' ? { into: await t.host.createDomain('d') } : {});
  const reference = await large.call('reference');
  expect((await t.host.stats()).processes).toBe(2);
  await large.call('grow', 300);
  await t.statsAre({ processes: 1 });
  expect((await t.host.stats()).memoryBytes).toBeGreaterThan(300 * 2 ** 20);
  const error = await rejection(small.with({ timeoutMs: 100 }).call('next'));
  expect(error.message).toContain('capacity.memoryMb (350)');
  reference[Symbol.dispose]();
  expect(await small.call('next')).toBe(1);
});

test.for([20_000, 200_000])('code of %i characters, compressed in sleep, runs and maps its stacks', async (length) => {
  await using t = await hostWith({ idleMs: 1 });
  const source = `export const text = () => '${'é'.repeat(length)}';\nexport function fail() { throw new Error('no'); }`;
  const plugin = await loadCode(t.host, source);
  await t.statsAre({ processes: 0 });
  expect(await plugin.call('text')).toBe('é'.repeat(length));
  expect((await rejection(plugin.call('fail'))).stack).toContain('index.ts:2');
});

test('a process that cannot be spawned fails the load with its cause, and takes no room', async () => {
  let isBroken = true;
  const sandboxCommand = (usual) => (isBroken ? { file: '/no/such/node', args: [] } : usual);
  await using t = await hostWith({ processes: 1 }, { confinement: 'off', sandboxCommand });
  const errors = await Promise.all([rejection(t.load('a')), rejection(t.load('b'))]);
  expect(errors).toMatchObject(Array(2).fill({ code: 'ERR_CRASH', cause: { code: 'ENOENT' } }));
  isBroken = false;
  expect(await (await t.load('a')).call('next')).toBe(1);
});
