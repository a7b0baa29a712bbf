import { equal } from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { getQuickJS } from 'quickjs-emscripten';
import {
  atMost,
  bareProcess,
  benchHost,
  costs,
  firstOutput,
  folder,
  notMeasured,
  plugin,
  repeated,
} from './measure.ts';

const FIRST_RESULT = join(import.meta.dirname, 'first-result.mjs');
const SCRIPTS = 50;
/** Less than the bundle of either large plugin, and more than a data folder holds besides. */
const CACHED_BYTES = 200_000;

/** workerd on loopback. It runs each request's body as a new worker. */
async function workerd() {
  const { Miniflare, convertV4MiniflareOptions } = await import('miniflare');
  const script = `export default {
    async fetch(request, env) {
      const main = 'export default { fetch: () => new Response(String(' + (await request.text()) + ')) }';
      const code = { compatibilityDate: '2025-06-01', mainModule: 'm.js', modules: { 'm.js': main }, globalOutbound: null };
      return env.LOADER.get(crypto.randomUUID(), () => code).getEntrypoint().fetch('http://worker/');
    },
  }`;
  // Without `cf: false` it would download sample data.
  const options = {
    script,
    modules: true,
    compatibilityDate: '2025-06-01',
    workerLoaders: { LOADER: {} },
    host: '127.0.0.1',
    cf: false,
  };
  const server = new Miniflare(convertV4MiniflareOptions(options));
  const url = await server.ready;
  return {
    run: async (body) => Number(await (await fetch(url, { method: 'POST', body })).text()),
    [Symbol.asyncDispose]: () => server.dispose(),
  };
}

export async function scripts() {
  const work = '`domain.run` of a new script, against a bare isolate made, run and disposed of';
  await using host = await benchHost({ spareProcesses: 0 });
  const domain = await host.createDomain('shared');
  using bare = bareProcess();
  await using loader = await workerd();
  const quickJs = await getQuickJS();
  let serial = 0;
  const each = (run) => repeated(SCRIPTS, async () => equal(await run(`${++serial} + 1`), serial + 1));
  const [ours, isolate, worker, quick] = await costs([
    each((sum) => domain.run(`return ${sum}`)),
    [SCRIPTS, () => bare.ask('runScripts', SCRIPTS)],
    each(loader.run),
    each((sum) => quickJs.evalCode(sum)),
  ]);
  atMost(3, work, ours, isolate);
  atMost(1, "the same, against workerd's loader", ours, worker);
  atMost(1, 'the same, against quickjs-emscripten', ours, quick);
}

export async function coldStart() {
  const dataDir = folder();
  const [ours, node] = await costs([
    [1, () => firstOutput(FIRST_RESULT, plugin('echo.ts'), dataDir)],
    [1, () => firstOutput('-p', '1')],
  ]);
  atMost(6, 'from starting Node to the first result, against `node -p 1`', ours, node);
}

const bytesIn = (path) =>
  readdirSync(path, { recursive: true }).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);

export async function largePlugins() {
  for (const name of ['twilio', 'prettier']) {
    const work = `loading ${name} in a new process, a second time, against importing it in Node`;
    const [file, dataDir] = [plugin(`${name}.js`), folder()];
    const works = [[file, dataDir], [file]].map((args) => [1, () => firstOutput(FIRST_RESULT, ...args)]);
    await costs(works, 0);
    if (bytesIn(dataDir) + bytesIn(process.env.XDG_CACHE_HOME) < CACHED_BYTES)
      notMeasured(work, 'not available: nothing was cached on disk');
    else atMost(2, work, ...(await costs(works, 3, 0)));
  }
}
