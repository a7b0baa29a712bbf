import { deepEqual, equal } from 'node:assert/strict';
import { once as heard } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { getQuickJS } from 'quickjs-emscripten';
import {
  atMost,
  barePipe,
  bareProcess,
  benchHost,
  costs,
  folder,
  holdings,
  notMeasured,
  plugin,
  repeated,
  row,
  size,
  timed,
} from './measure.ts';
import { awaits as awaitsInNode } from './plugins/awaits.ts';

const EVERYDAY_JOBS = join(import.meta.dirname, '../../../shared/cases/real/speed/work.mjs');
/** As many as `pipe.cjs` makes. */
const REQUESTS = 2000;

export async function ownCall() {
  using bare = barePipe('applySync');
  await using host = await benchHost({ spareProcesses: 0 });
  const { echo } = (await host.load(plugin('echo.ts'))).exports;
  await timed(5000, () => echo(1));
  const [ours, floor] = await costs([repeated(4000, () => echo(1)), repeated(4000, bare.ask)]);
  atMost(2, 'a call to a plugin in its own process, against a pipe and `applySync`', ours, floor, { judged: 'both' });
}

export async function sharedCall() {
  using bare = barePipe('apply');
  await using host = await benchHost({ spareProcesses: 0 });
  const domain = await host.createDomain('shared');
  const { echo } = (await domain.load(plugin('echo.ts'))).exports;
  await timed(5000, () => echo(1));
  const [ours, floor] = await costs([repeated(2500, () => echo(1)), repeated(2500, bare.ask)]);
  atMost(1.5, 'a call in a shared domain, against a pipe and `apply`', ours, floor, { judged: 'both' });
}

export async function stat() {
  using bare = barePipe('blocking');
  const names = Array.from({ length: REQUESTS }, (_, index) => [`files/${index}`, '']);
  await using host = await benchHost({ spareProcesses: 0, appBase: folder(Object.fromEntries(names)) });
  const { stats } = (await host.load(plugin('stats.ts'), { grant: { fileIO: { read: ['files'] } } })).exports;
  const [same, floor] = await costs([
    [REQUESTS, () => stats(REQUESTS, 1)],
    [REQUESTS, bare.ask],
  ]);
  atMost(4, 'a guarded `statSync`, against a blocking request on one thread', same, floor);
  // The host remembers for a second which paths the kernel has in memory.
  const afterRest = async () => {
    await stats(REQUESTS, REQUESTS);
    return () => new Promise((done) => setTimeout(done, 1000));
  };
  const [fresh] = await costs([[REQUESTS, afterRest]], 2);
  atMost(4, 'the same, of another file each time', fresh, floor);
}

export async function awaits() {
  await using host = await benchHost({ spareProcesses: 0 });
  const { exports } = await host.load(plugin('awaits.ts'));
  const [ours, node] = await costs([exports.awaits, awaitsInNode].map((run) => repeated(4, () => run(200_000))));
  atMost(2, '200,000 awaits, against Node', ours, node);
}

export async function everydayJobs() {
  const work = 'everyday jobs, geometric mean against Node (CPU: all of them)';
  if (!existsSync(EVERYDAY_JOBS)) return notMeasured(work, 'skipped: its cases are not there');
  await using server = createServer((_, response) => response.end('pong')).listen(0, '127.0.0.1');
  await heard(server, 'listening');
  const [base, dir] = [`http://127.0.0.1:${server.address().port}`, folder()];
  await using host = await benchHost({ spareProcesses: 0 });
  const grant = { web: { connect: [base] }, fileIO: { read: [dir], write: [dir] } };
  const sides = [
    (await host.load(EVERYDAY_JOBS, { grant, limits: { memoryMb: 512 } })).exports,
    await import(EVERYDAY_JOBS),
  ];
  const results = [];
  // Each job takes its own best of three, so no round warms up.
  const [ours, node] = await costs(
    sides.map(({ main }) => [1, async () => results.push(await main(base, dir))]),
    1,
    0,
  );
  deepEqual(results[0].checks, results[1].checks);
  const [wall, nodeWall] = results.map(({ timings }) => {
    const logs = Object.values(timings).map((ms) => Math.log(Math.max(ms, 1)));
    return Math.exp(logs.reduce((sum, log) => sum + log) / logs.length);
  });
  atMost(2, work, { ...ours, wall }, { ...node, wall: nodeWall });
}

export async function memory() {
  using bare = bareProcess();
  await using host = await benchHost({ spareProcesses: 0 });
  const domain = await host.createDomain('crowd');
  await domain.load(plugin('echo.ts'));
  const before = await holdings();
  await timed(1000, () => domain.load(plugin('echo.ts')));
  const after = await holdings();
  const each = (after.heap + after.sandbox - before.heap - before.sandbox) / 1000;
  atMost(
    2,
    'memory of an idle plugin among 1,000 in one domain, against a bare isolate',
    { wall: each },
    { wall: await bare.ask('memory', 1000) },
    { unit: size },
  );
}

export async function ownMemory() {
  await using host = await benchHost({ spareProcesses: 0 });
  await host.load(plugin('echo.ts'));
  const before = await holdings();
  await timed(20, () => host.load(plugin('echo.ts')));
  const after = await holdings();
  const each = (after.heap + after.proportional - before.heap - before.proportional) / 20;
  row('memory of an idle plugin from `host.load`, with its process', size(each), ...Array(7).fill(''));
}

export async function computation() {
  using bare = bareProcess();
  await using host = await benchHost();
  const sandboxed = await host.load(plugin('compute.ts'));
  const [{ text }] = buildSync({
    entryPoints: [plugin('compute.ts')],
    bundle: true,
    write: false,
    globalName: 'jobs',
  }).outputFiles;
  // markdown-it decodes its table of entities with atob, which neither engine has by itself.
  const atob = `globalThis.atob ??= (text) => { let bits = 0, count = 0, out = ''; for (const c of text.replace(/=/g, '')) { bits = (bits << 6) | 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'.indexOf(c); if ((count += 6) >= 8) out += String.fromCharCode((bits >> (count -= 8)) & 255); } return out; };`;
  const quick = (await getQuickJS()).newContext();
  const inQuickJs = (code) => quick.unwrapResult(quick.evalCode(code)).consume(quick.dump);
  await bare.ask('evaluate', `${atob}${text};0`);
  inQuickJs(`${atob}${text};0`);
  for (const [name, title] of [
    ['render', 'rendering Markdown'],
    ['mapLoop', 'a Map loop'],
  ]) {
    const expected = await sandboxed.call(name);
    const once = (run) => repeated(1, async () => equal(await run(), expected));
    const [ours, isolate] = await costs(
      [once(() => sandboxed.call(name)), once(() => bare.ask('evaluate', `jobs.${name}()`))],
      11,
    );
    const [quickJs] = await costs([once(() => inQuickJs(`jobs.${name}()`))], 1, 0);
    atMost(1.1, `${title}, against a bare isolate`, ours, isolate);
    atMost(0.25, `${title}, against quickjs-emscripten`, ours, quickJs);
  }
}

export async function buffers() {
  using bare = bareProcess('advanced');
  await using host = await benchHost();
  const { echo } = (await host.load(plugin('echo.ts'))).exports;
  const bytes = new Uint8Array(16 * 2 ** 20).fill(7);
  const [ipc, ours] = await costs([repeated(2, () => bare.ask('echo', bytes)), repeated(2, () => echo(bytes))]);
  atMost(1.5, 'a 16 MB buffer in and out, against IPC', ours, ipc);
}
