import { execFileSync } from 'node:child_process';
import { builtinModules } from 'node:module';
import { expect, test } from 'vitest';
import { loadCode, testHost } from '../../support.ts';

const host = await testHost();
const plugin = await loadCode(
  host,
  `import { createRequire } from 'node:module';
  const load = createRequire(import.meta.url);
  export const run = (code) => new Function('require', 'return ' + code)(load);`,
);
const run = (code) => plugin.call('run', code);
const words = (text) => text.trim().split(/\s+/);

const LANGUAGE = words(`
  AggregateError Array ArrayBuffer AsyncDisposableStack Atomics BigInt BigInt64Array BigUint64Array Boolean DataView Date
  DisposableStack Error EvalError FinalizationRegistry Float16Array Float32Array Float64Array Function Infinity Int16Array
  Int32Array Int8Array Intl Iterator JSON Map Math NaN Number Object Promise Proxy RangeError ReferenceError Reflect RegExp
  Set SharedArrayBuffer String SuppressedError Symbol SyntaxError TypeError URIError Uint16Array Uint32Array Uint8Array
  Uint8ClampedArray WeakMap WeakRef WeakSet WebAssembly decodeURI decodeURIComponent encodeURI encodeURIComponent escape
  eval globalThis isFinite isNaN parseFloat parseInt undefined unescape`);
const ADDED = words(`
  AbortController AbortSignal Blob BroadcastChannel Buffer ByteLengthQueuingStrategy CompressionStream CountQueuingStrategy
  Crypto CryptoKey CustomEvent DOMException DecompressionStream Event EventTarget File FormData Headers MessageChannel
  MessageEvent MessagePort Navigator Performance PerformanceEntry PerformanceMark PerformanceMeasure PerformanceObserver
  PerformanceObserverEntryList ReadableByteStreamController ReadableStream ReadableStreamBYOBReader
  ReadableStreamBYOBRequest ReadableStreamDefaultController ReadableStreamDefaultReader Request Response SubtleCrypto
  TextDecoder TextDecoderStream TextEncoder TextEncoderStream TransformStream TransformStreamDefaultController URL
  URLSearchParams WritableStream WritableStreamDefaultController WritableStreamDefaultWriter atob btoa clearImmediate
  clearInterval clearTimeout console crypto fetch global navigator performance process queueMicrotask self setImmediate
  setInterval setTimeout structuredClone CloseEvent WebSocket`);
const MODULES = builtinModules.filter((name) => !name.startsWith('_'));

test('the globals are exactly these, also after every module has loaded', async () => {
  const expected = [...LANGUAGE, ...ADDED].sort();
  const list = 'Reflect.ownKeys(globalThis).map(String).sort()';
  expect(await run(list)).toEqual(expected);
  expect(await run(`${JSON.stringify(ADDED)}.filter((name) => globalThis[name] === undefined)`)).toEqual([]);
  await run(`${JSON.stringify(MODULES)}.forEach(require)`);
  expect(await run(list)).toEqual(expected);
});

test('every class keeps its name through the bundler', async () => {
  const classes = ADDED.filter((name) => /^[A-Z]/.test(name));
  expect(await run(`${JSON.stringify(classes)}.map((name) => globalThis[name].name)`)).toEqual(classes);
});

test('every function that Node exports can be imported', async () => {
  const listFunctions = `Object.fromEntries(${JSON.stringify(MODULES)}.map((name) => [name,
    Object.keys(require(name)).filter((key) => !key.startsWith('_') && typeof require(name)[key] === 'function')]))`;
  const inNode = JSON.parse(
    execFileSync(process.execPath, ['--no-warnings', '--print', `JSON.stringify(${listFunctions})`], {
      encoding: 'utf8',
    }),
  );
  const inPlugin = await run(listFunctions);
  // Packages test for the members of these two before they use them, as they differ between systems.
  const absent = MODULES.filter((name) => name !== 'process' && name !== 'console').flatMap((name) =>
    inNode[name].filter((key) => !inPlugin[name].includes(key)).map((key) => `${name}.${key}`),
  );
  expect(absent).toEqual([]);
});

test.each([
  ['child_process.execSync', `require('node:child_process').execSync('true')`],
  ['net.Server', `new (class extends require('net').Server {})()`],
  ['worker_threads.Worker', `new (require('worker_threads').Worker)('a.js')`],
  ['vm.measureMemory', `require('vm').measureMemory()`],
  ['process.exit', 'process.exit(1)'],
  ['process.dlopen', `process.dlopen({}, 'addon.node')`],
])('%s is refused by name, and the plugin goes on', async (name, code) => {
  await expect(run(code)).rejects.toMatchObject({ code: 'ERR_NOT_SUPPORTED', message: expect.stringContaining(name) });
  expect(await run('1 + 1')).toBe(2);
});

test.each(['internal/url', 'node:internal/url', 'sqlite', 'test'])('%s is not a module', async (name) => {
  await expect(run(`require('${name}')`)).rejects.toMatchObject({ code: 'MODULE_NOT_FOUND' });
});

test('no module has the flag that would make its default import something else', async () => {
  expect(await run(`${JSON.stringify(MODULES)}.filter((name) => require(name).__esModule)`)).toEqual([]);
});

test('os and process say nothing about the machine', async () => {
  const facts = `(({ hostname, homedir, userInfo, cpus, networkInterfaces, totalmem, release }) => [hostname(), homedir(),
    userInfo().username, cpus(), networkInterfaces(), totalmem(), release(), process.pid, process.cwd(),
    process.execPath, require('path').resolve('a')])(require('os'))`;
  expect(await run(facts)).toEqual([
    'localhost',
    '/home/plugin',
    'plugin',
    [],
    {},
    0,
    '0.0.0',
    1,
    '/.app',
    'node',
    '/.app/a',
  ]);
});
