import { expect, onTestFinished, test } from 'vitest';
import { backOffMs } from '../../../host/runtime/supervisor.ts';
import { loadCode, recordingLogger, rejection, testHost } from '../../support.ts';

const LIBRARY = `import { link } from 'plugward/plugin';
let calls = 0;
export const count = () => ++calls;
export const echo = (value) => value;
export const each = (callback) => callback();
export const work = () => { for (const end = Date.now() + 100; Date.now() < end; ); };
export const askTwice = () => Promise.all([link('app').wait(), link('app').wait()]);`;

const PEST = `import { link } from 'plugward/plugin';
const library = link('library');
export const echo = (value) => value;
export const spin = () => { for (;;); };
export const keepWaiting = () => void library.each(() => new Promise(() => {})).catch(() => link('app').mark());
export const keepBusy = () => void (async () => { for (;;) await library.work(); })();
export const flood = () => Promise.any(Array.from({ length: 80 }, () => library.askTwice().catch((error) => error.code)));
export const sendHoles = () => Promise.all(Array.from({ length: 40 }, () => link('app').wait(new Array(4e6))));
export const relay = async (count) => (await library.echo(Array.from({ length: count }, (_, index) => ({ index })))).at(-1);
export const collide = (length) => new Set(Array.from({ length }, (_, n) => BigInt(n) << 64n));`;

let marks = 0;
const { logger, records } = recordingLogger();
const capabilities = { app: { wait: { run: () => new Promise(() => {}) }, mark: { run: () => ++marks } } };
const host = await testHost({ logger, capabilities });

async function pair(libraryLimits = {}, pestLimits = {}) {
  const domain = await host.createDomain('pair');
  onTestFinished(() => domain.unload());
  const library = await loadCode(domain, LIBRARY, { name: 'library', limits: libraryLimits });
  const pest = await loadCode(domain, PEST, { name: 'pest', limits: pestLimits, manifest: { uses: { library: '*' } } });
  await library.call('count');
  records.length = 0;
  return { library, pest };
}

test("a library is not stopped for waiting on its caller's callback", async () => {
  const { library, pest } = await pair({ timeoutMs: 1000 });
  await pest.call('keepWaiting');
  await expect.poll(() => marks, { timeout: 20_000 }).toBe(1);
  expect(await library.call('count')).toBe(2);
});

test('endless work through a library stops the plugin that began it', async () => {
  const { library, pest } = await pair({}, { timeoutMs: 1000 });
  await pest.call('keepBusy');
  await expect.poll(() => records.at(-1)?.msg, { timeout: 40_000 }).toContain('"pest" was stopped: it kept running');
  expect(await library.call('count')).toBe(2);
});

test('a flood through a library is refused, and the library goes on', async () => {
  const { library, pest } = await pair({ pendingRequests: 100 });
  expect(await pest.call('flood')).toBe('ERR_LIMIT');
  expect(await library.call('count')).toBe(2);
});

test('requests count by what they take in memory, and not on the wire', async () => {
  const { pest } = await pair();
  await expect(pest.call('sendHoles')).rejects.toThrow('128 MB of requests');
});

test('a value that is slow to read uses up the deadline of its sender alone', async () => {
  const { library, pest } = await pair({}, { timeoutMs: 2000 });
  // What colliding keys cost depends on the machine and the engine, so here each takes 2 ms to add.
  const { add } = Set.prototype;
  const reading = Promise.withResolvers();
  let read = 0;
  Set.prototype.add = function (key) {
    if (typeof key === 'bigint') {
      reading.resolve(++read);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
    return add.call(this, key);
  };
  onTestFinished(() => {
    Set.prototype.add = add;
  });
  const stopped = rejection(pest.call('collide', 5000));
  await reading.promise;
  expect(await library.call('count')).toBe(2);
  const readMeanwhile = read;
  expect((await stopped).code).toMatch(/ERR_TIMEOUT|ERR_LIMIT/);
  expect(read).toBeGreaterThan(readMeanwhile);
  expect(read).toBeLessThan(5000);
});

test('a large value passes from plugin to plugin and back', async () => {
  expect(await (await pair()).pest.call('relay', 50_000)).toEqual({ index: 49_999 });
});

test('arguments are copied at the call, also while the plugin restarts', async () => {
  const { pest } = await pair();
  await rejection(pest.with({ timeoutMs: 200 }).call('spin'));
  const row = {};
  expect(await Promise.all([1, 2].map((n) => pest.call('echo', Object.assign(row, { n }))))).toEqual([
    { n: 1 },
    { n: 2 },
  ]);
});

test('a plugin that keeps failing waits longer each time', () => {
  expect([0, 2, 3, 4, 5, 50].map(backOffMs)).toEqual([0, 0, 100, 200, 400, 10_000]);
});
