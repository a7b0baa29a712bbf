import { equal } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { getQuickJS } from 'quickjs-emscripten';
import { atMost, bareProcess, benchHost, fasterBy, folder, holdings, medians, plugin, size, timed } from './measure.ts';

export async function calls() {
  using bare = bareProcess();
  await using host = await benchHost();
  const { echo } = (await host.load(plugin('echo.ts'))).exports;
  const [ipc, isolateCall, single, batched] = await medians([
    () => timed(3000, () => bare.ask('echo', 1)),
    () => bare.ask('isolateCall', 3000),
    () => timed(3000, () => echo(1)),
    async () => (await timed(10, () => Promise.all(Array.from({ length: 1000 }, () => echo(1))))) / 1000,
  ]);
  atMost(1.25, 'a call and its answer, against IPC + an isolate call', single, ipc + isolateCall);
  fasterBy(3, 'the same with 1,000 in flight', batched, ipc + isolateCall);
}

export async function guards() {
  const names = Array.from({ length: 3000 }, (_, index) => `PLUGWARD_BENCH_${index}`);
  using bare = bareProcess();
  await using host = await benchHost();
  const worker = await host.load(plugin('worker'), {
    grant: { environment: { read: names }, fileIO: { read: ['file'] } },
  });
  const each = (step, count) => async () => (await timed(1, () => worker.call('repeat', step, count, 4))) / count;
  const [blocking, variable, stat, nativeStat, demand] = await medians([
    () => bare.ask('blocking', 3000),
    each('variable', 3000),
    each('stat', 1000),
    () => timed(1000, () => statSync(join(host.appBase, 'file'))),
    each('demand', 100_000),
  ]);
  atMost(1.3, 'a guarded blocking call, 4 frames deep: `process.env`', variable, blocking);
  atMost(1.3, "the same: `statSync`, less Node's own `statSync`", stat - nativeStat, blocking);
  fasterBy(50, 'a repeated `demand`, against that round trip', demand, blocking);
}

export async function loading() {
  using bare = bareProcess();
  await using host = await benchHost();
  const domain = await host.createDomain('running');
  await domain.load(plugin('echo.ts'));
  const script = join(folder({ 'empty.js': '' }), 'empty.js');
  const env = { DENO_DIR: folder(), DENO_NO_UPDATE_CHECK: '1' };
  const start =
    (file, ...args) =>
    () =>
      timed(3, () => execFileSync(file, [...args, script], { env }));
  const loads = (into, count, restMs) => async () => {
    const loaded = [];
    await sleep(restMs);
    const each = await timed(count, async () => loaded.push(await into.load(plugin('echo.ts'))));
    for (const one of loaded) await one.unload();
    // The next spare starts now, and would disturb what is measured next.
    await sleep(restMs);
    return each;
  };
  const [create, intoDomain, ownDomain, deno, node] = await medians([
    () => bare.ask('create', 30),
    loads(domain, 30, 0),
    loads(host, 1, 300),
    start(join(import.meta.dirname, 'node_modules/deno/deno'), 'run', '--no-config'),
    start(process.execPath, '--permission', `--allow-fs-read=${script}`),
  ]);
  atMost(2.5, 'a cached load into a running domain, against an isolate + context', intoDomain, create);
  fasterBy(8, 'the same, against starting Deno', intoDomain, deno);
  fasterBy(8, 'the same, against starting Node with `--permission`', intoDomain, node);
  fasterBy(3, '`host.load` with a spare process, against starting Deno', ownDomain, deno);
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
  atMost(2, 'memory of an idle plugin among 1,000, in both processes', each, await bare.ask('memory', 1000), size);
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
    const once = (run) => () => timed(1, async () => equal(await run(), expected));
    const [ours, isolate] = await medians(
      [once(() => sandboxed.call(name)), once(() => bare.ask('evaluate', `jobs.${name}()`))],
      31,
    );
    const [quickJs] = await medians([once(() => inQuickJs(`jobs.${name}()`))], 3);
    atMost(1.1, `${title}, against a bare isolate`, ours, isolate);
    fasterBy(4, `${title}, against quickjs-emscripten`, ours, quickJs);
  }
}

export async function buffers() {
  using bare = bareProcess('advanced');
  await using host = await benchHost();
  const { echo } = (await host.load(plugin('echo.ts'))).exports;
  const bytes = new Uint8Array(16 * 2 ** 20).fill(7);
  const [ipc, ours] = await medians([() => timed(3, () => bare.ask('echo', bytes)), () => timed(3, () => echo(bytes))]);
  atMost(1.5, 'a 16 MB buffer in and out, against IPC', ours, ipc);
}
