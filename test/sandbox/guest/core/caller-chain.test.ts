import { expect, test } from 'vitest';
import { loadCode, testHost } from '../../../support.ts';

// Each route hands `probe` to the platform, which calls it later. Whatever can be shared between callers is.
const ROUTES = {
  nextTick: '(probe) => process.nextTick(probe)',
  'AbortSignal.timeout': `(probe) => AbortSignal.timeout(1).addEventListener('abort', probe)`,
  'timers/promises': '(probe) => sleep(1).then(probe)',
  callbackify: '(probe) => callbackify(() => sleep(1))(probe)',
  'events.once': `(probe) => { once(emitter, 'tick').then(probe); setTimeout(() => emitter.emit('tick')); }`,
  AsyncLocalStorage: '(probe) => storage.run(1, () => setImmediate(() => storage.exit(probe)))',
  'a pipeline':
    '(probe) => pipeline(Readable.from([probe]), new PassThrough({ objectMode: true }), slowSink(), () => {})',
  'a shared Writable': '(probe) => writable.write(probe)',
  'the callback of a shared Writable': '(probe) => writable.write(() => {}, probe)',
  'a shared Writable that batches': '(probe) => batching.write(probe)',
  'a shared Transform': '(probe) => transform.write(probe)',
  'a pipe that waits for a shared Writable': `(probe) => Readable.from([() => {}, () => {}, probe]).pipe(narrow, { end: false })`,
  'a shared WritableStream': '(probe) => webWriter.write(probe)',
  'a shared TransformStream': '(probe) => webTransformWriter.write(probe)',
  'a shared MessageChannel': '(probe) => channel.port1.postMessage(probes.push(probe) - 1)',
  'a port that someone else starts': `(probe) => {
    const { port1, port2 } = new MessageChannel();
    port1.postMessage(1);
    asLoader(() => { port2.onmessage = probe; });
  }`,
  'the end of a Writable that someone else is writing to': `(probe) => {
    const sink = slowSink({ final: probe });
    asLoader(() => sink.write(() => {}));
    sink.end();
  }`,
  'a shared BroadcastChannel': '(probe) => broadcaster.postMessage(probes.push(probe) - 1)',
  "a queue that restores each job's context":
    '(probe) => jobs.push(AsyncResource.bind(probe)) && setImmediate(() => jobs.pop()())',
};

const SERVICE = `
  import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
  import EventEmitter, { once } from 'node:events';
  import { PassThrough, pipeline, Readable, Transform, Writable } from 'node:stream';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { callbackify } from 'node:util';
  import { isGranted } from 'plugward/plugin';

  const write = (probe, _, done) => { probe(); setImmediate(done); };
  const slowSink = (options) => new Writable({ objectMode: true, write, ...options });
  const writable = slowSink(), narrow = slowSink({ highWaterMark: 1 });
  const batching = slowSink({ writev: (entries, done) => write(() => entries.forEach(({ chunk }) => chunk()), '', done) });
  const transform = new Transform({ objectMode: true, transform: write });
  const webWrite = (probe) => { probe(); return sleep(1); };
  const webWriter = new WritableStream({ write: webWrite }).getWriter();
  const webTransformWriter = new TransformStream({ transform: webWrite }, {}, { highWaterMark: 1 }).writable.getWriter();
  const emitter = new EventEmitter(), storage = new AsyncLocalStorage(), probes = [], jobs = [];
  const channel = new MessageChannel(), broadcaster = new BroadcastChannel('a');
  channel.port2.onmessage = new BroadcastChannel('a').onmessage = ({ data }) => probes[data]();

  const asLoader = AsyncLocalStorage.snapshot();
  const routes = { ${Object.entries(ROUTES).map(([name, route]) => `${JSON.stringify(name)}: ${route}`)} };

  // Callers set off together, so that their work is interleaved whatever the timing.
  let waiting = [];
  const everyone = (count) => new Promise((go) => waiting.push(go) === count && waiting.splice(0).forEach((each) => each()));

  export async function mayRead(route, callers) {
    await everyone(callers);
    return new Promise((resolve) => routes[route](() => resolve(isGranted({ environment: { read: ['SECRET'] } }))));
  }`;

const host = await testHost();
const domain = await host.createDomain('shared');
const grant = { environment: { read: ['SECRET'] } };
const service = await loadCode(domain, SERVICE, { name: 'service', manifest: { version: '1.0.0' }, grant });
const stranger = await loadCode(
  domain,
  `import { link } from 'plugward/plugin';
  export const mayRead = (...args) => link('service').mayRead(...args);`,
  { name: 'stranger', manifest: { uses: { service: '*' } }, grant: {} },
);

test.each(Object.keys(ROUTES))('each caller keeps its own chain through %s', async (route) => {
  const callers = [service, stranger, service, stranger, stranger, service];
  const answers = await Promise.all(callers.map((caller) => caller.call('mayRead', route, callers.length)));
  expect(answers).toEqual(callers.map((caller) => caller === service));
});

test("one caller's queued writes reach _writev as one batch", async () => {
  const plugin = await loadCode(
    host,
    `import { Writable } from 'node:stream';
    export async function main() {
      const batches = [];
      const sink = new Writable({ writev: (entries, done) => { batches.push(entries.length); setImmediate(done); } });
      for (let line = 0; line < 1000; line++) sink.write(await 'line');
      await new Promise((resolve) => sink.end(resolve));
      return batches;
    }`,
  );
  expect(await plugin.call('main')).toEqual([1, 999]);
});
