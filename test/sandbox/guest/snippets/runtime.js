import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import channels from 'node:diagnostics_channel';
import http from 'node:http';
import { createRequire, isBuiltin } from 'node:module';
import net from 'node:net';
import os from 'node:os';
import timers from 'node:timers/promises';
import vm from 'node:vm';
import { attempt, each, sleep } from './helpers.js';

export default [
  async () => {
    const ran = [];
    const [timeout, immediate] = [setTimeout(() => ran.push('timeout')), setImmediate(() => ran.push('immediate'))];
    const interval = setInterval(() => {}, 50);
    clearTimeout(immediate);
    const seen = [timeout.constructor.name, immediate.constructor.name, interval._repeat, interval._destroyed];
    clearInterval(interval);
    await sleep(20);
    return [ran.sort(), seen, interval._idleTimeout, interval._destroyed, timeout._destroyed];
  },
  () =>
    each(['a', 'a b', 'é\n', undefined], (text) => [
      attempt(() => http.validateHeaderName(text)),
      attempt(() => http.validateHeaderValue('a', text)),
    ]),
  async () => {
    const storage = new AsyncLocalStorage();
    const read = async () => {
      await sleep();
      return storage.getStore();
    };
    const [bound, snapshot] = storage.run('made', () => [AsyncResource.bind(read), AsyncLocalStorage.snapshot()]);
    const runs = [
      storage.run('a', read),
      storage.run('b', () => storage.exit(read)),
      storage.run('c', bound),
      snapshot(read),
      read(),
    ];
    return [await Promise.all(runs), new AsyncLocalStorage({ defaultValue: 1 }).getStore()];
  },
  () =>
    new Promise((resolve) =>
      setTimeout(() => {
        const order = [];
        setImmediate(() => resolve(order));
        Promise.resolve().then(() => order.push('promise'));
        process.nextTick((name) => order.push(name), 'tick');
      }),
    ),
  () => Promise.all([timers.setTimeout(1, 'a'), timers.setImmediate('b'), timers.scheduler.wait(1)]),
  () => timers.setTimeout(60_000, 'a', { signal: AbortSignal.timeout(1) }),
  async () => {
    const ticks = [];
    for await (const tick of timers.setInterval(1, 'tick')) if (ticks.push(tick) === 3) break;
    return ticks;
  },
  () => [
    `${process}`,
    typeof process.hrtime.bigint(),
    process.hrtime(process.hrtime()).length,
    process.browser,
    process.release.name,
    attempt(() => process.nextTick(1)),
  ],
  () => {
    const load = createRequire(import.meta.url);
    return [
      load('os') === load('node:os'),
      process.getBuiltinModule('os').EOL,
      process.getBuiltinModule('nope'),
      load.resolve('fs'),
      attempt(() => load('not-installed')),
    ];
  },
  () => each(['fs', 'node:fs', 'node:test', 'test', 'nope', 'internal/url'], isBuiltin),
  () =>
    each(
      [
        '1.2.3.4',
        '1.2.3',
        '1.2.3.4.',
        '01.2.3.4',
        '256.1.1.1',
        '::',
        '::1',
        '1::2::3',
        '::ffff:1.2.3.4',
        'fe80::1%eth0',
        '1:2:3:4:5:6:7:8',
        '1:2:3:4:5:6:7',
        ':1',
        '',
      ],
      net.isIP,
    ),
  () => [
    http.STATUS_CODES[404],
    http.METHODS.includes('GET'),
    new http.Agent({ keepAlive: true }).options.keepAlive,
    os.endianness(),
  ],
  () => [
    vm.runInThisContext('1 + 1'),
    new vm.Script('[2]').runInThisContext(),
    vm.compileFunction('return a', ['a'])(3),
    attempt(() => new vm.Script('(')),
  ],
  async () => {
    const [seen, tracing] = [[], channels.tracingChannel('job')];
    const before = tracing.hasSubscribers;
    for (const stage of ['start', 'end', 'asyncStart', 'asyncEnd', 'error'])
      channels.subscribe(`tracing:job:${stage}`, (trace) => seen.push([stage, { ...trace }]));
    tracing.traceSync(() => 1);
    await tracing.tracePromise(() => Promise.reject(new RangeError())).catch(() => {});
    await new Promise((resolve) => tracing.traceCallback(setImmediate, 0, {}, null, resolve, null, 2));
    return [before, seen];
  },
];
