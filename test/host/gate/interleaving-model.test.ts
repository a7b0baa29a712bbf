import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadCode, ROOT, testHost } from '../../support.ts';

// The model: rewritten code has its own caller's chain at every step, and other code has none after an `await`.
const WAYS = readFileSync(join(ROOT, 'test/fixtures/suspensions.js'), 'utf8').replace(/;\s*$/, '');
const CALLERS = ['A', 'B', 'C'];
const ROUTES = {
  bundle: `${WAYS}`,
  eval: '(0, eval)(text)',
  'direct eval': '((local) => eval("local, " + text))(1)',
  'eval in eval': 'globalThis.eval("eval")(text)',
  Function: 'Function("return 0, " + text)()',
  AsyncFunction: 'await (async () => {}).constructor("await 0; return 0, " + text)()',
  GeneratorFunction: 'new (function* () {}).constructor("yield 0 || " + text)().next().value',
  AsyncGeneratorFunction: '(await (async function* () {}).constructor("yield 0 || " + text)().next()).value',
  vm: 'vm.runInThisContext(text)',
  'a new context': 'vm.runInNewContext(text)',
  toString:
    'eval("({" + Object.entries(eval(text)).map(([key, way]) => key === "await" ? "await:" + way : way) + "})")',
};

const SERVICE = `
  import { AsyncLocalStorage } from 'node:async_hooks';
  import vm from 'node:vm';
  import { isGranted } from 'plugward/plugin';
  const text = ${JSON.stringify(WAYS)};
  const routes = { ${Object.entries(ROUTES).map(([name, code]) => `${JSON.stringify(name)}: ${code}`)} };
  const whose = () => ${JSON.stringify(CALLERS)}.filter((name) => {
    try { return isGranted({ environment: { read: [name] } }) } catch { return false }
  }).join() || 'nobody';

  // The rewrite leaves alone a function that awaits within \`with\`.
  const untouched = Function('return async (go, each) => { with ({}) { await go; while (each()) await 0; } }')();
  const storage = new AsyncLocalStorage();
  let strays = new Set(), busy = 0, start, tick;
  const pause = () => (tick ??= Promise.resolve().then().then(() => { tick = undefined; }));
  export const names = () => Object.keys(routes.bundle);
  export const takeStrays = () => [...strays];

  export async function act(route, way, callers) {
    start ??= Promise.withResolvers();
    const { promise, resolve } = start;
    busy++;
    let rounds = 0;
    const seen = new Set();
    // A store travels with the chain, and costs no request, so it can be read between any two steps of the others.
    storage.enterWith(way);
    const look = () => strays.add(rounds === 3 ? whose() : (storage.getStore() ?? 'nobody'));
    const stray = untouched(promise, () => look() && busy > 0 && ++rounds < 500);
    if (busy === callers) resolve(start = undefined);
    await promise;
    await routes[route][way](() => void seen.add(whose()), pause).catch((error) => error.message && seen.add(error.stack));
    seen.add(whose());
    busy--;
    await stray;
    return [...seen].join(' and ');
  }

  const shared = (async function* () { for (;;) { const before = whose(); await pause(); yield [before, whose()]; } })();
  export const next = async () => (await shared.next()).value;`;

const host = await testHost();
const domain = await host.createDomain('shared');
const grantOf = (read) => ({ environment: { read } });
const service = await loadCode(domain, SERVICE, { name: 'service', grant: grantOf(CALLERS) });
const callers = {};
for (const name of CALLERS) {
  const code = `import { link } from 'plugward/plugin'; export const ask = (name, ...args) => link('service')[name](...args);`;
  callers[name] = await loadCode(domain, code, { name, manifest: { uses: { service: '*' } }, grant: grantOf([name]) });
}

test('interleaved code has its own chain if it was rewritten, and none if not', { timeout: 120_000 }, async () => {
  const ways = await service.call('names');
  const pairs = Object.keys(ROUTES).flatMap((route) => ways.map((way) => [route, way]));
  const [order] = fc.sample(fc.shuffledSubarray(pairs, { minLength: pairs.length }), { seed: 15, numRuns: 1 });
  while (order.length > 0) {
    const acts = order.splice(0, 6).map((pair, index) => [CALLERS[index % CALLERS.length], ...pair]);
    const seen = await Promise.all(
      acts.map(async ([name, ...pair]) => [await callers[name].call('ask', 'act', ...pair, acts.length), ...pair]),
    );
    expect(seen).toEqual(acts);
    expect([await service.call('takeStrays'), acts]).toEqual([['nobody'], acts]);
  }
});

test('a shared generator serves each request under the chain of whoever made it', async () => {
  const names = [...CALLERS, ...CALLERS];
  const seen = await Promise.all(names.map((name) => callers[name].call('ask', 'next')));
  expect(seen).toEqual(names.map((name) => [name, name]));
});
