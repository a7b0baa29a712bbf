import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ROOT, tempDir, testHost } from '../../support.ts';

// The model: the rules of the stack walk over plain lists of names, sharing no code with the product.
const KINDS = { environment: ['A', 'B', 'C'], fileDialog: ['Open', 'Save'] };
const kindsOf = (set) => Object.keys(set).filter((kind) => set[kind].length > 0);
const covers = (set, demand, kind) => demand[kind].every((name) => set[kind].includes(name));
const touches = (set, demand, kind) => demand[kind].some((name) => set[kind].includes(name));

function modelWalk(frames, demand, world) {
  let kinds = kindsOf(demand);
  for (const { name, scopes } of frames) {
    const { grant, refuse } = world.plugins[name];
    if (kinds.some((kind) => touches(refuse, demand, kind))) return `demand refused ${name}`;
    if (kinds.some((kind) => !covers(grant, demand, kind))) return `demand grant ${name}`;
    for (const { action, set } of scopes) {
      if (action === 'deny' && kinds.some((kind) => touches(set, demand, kind))) return `demand deny ${name}`;
      if (action === 'permitOnly' && kinds.some((kind) => !covers(set, demand, kind)))
        return `demand permitOnly ${name}`;
      if (action === 'assert') kinds = kinds.filter((kind) => !covers(set, demand, kind));
    }
  }
  return kinds.every((kind) => covers(world.domain, demand, kind)) ? 'allowed' : `demand domain ${frames.at(-1).name}`;
}

/** `callers` are the plugins whose callbacks `back` leads to, the nearest first. */
function modelAct(step, frames, callers, world) {
  const [top, ...outer] = frames;
  const inner = (...where) => step.steps.flatMap((next) => modelAct(next, ...where, world));
  if (step.type === 'demand') return [modelWalk(frames, step.set, world)];
  if (step.type === 'call') return inner([{ name: step.target, scopes: [] }, ...frames], [top.name, ...callers]);
  if (step.type === 'back' && callers.length > 0)
    return inner([{ name: callers[0], scopes: [] }, ...frames], callers.slice(1));
  if (step.type !== 'scope') return inner(frames, callers);
  if (step.action === 'assert' && !world.plugins[top.name].mayAssert) return [`assert grant ${top.name}`];
  return inner([{ ...top, scopes: [step, ...top.scopes] }, ...outer], callers);
}

const NAMES = ['p0', 'p1', 'p2', 'p3'];
const literal = (set) => ({ environment: { read: set.environment }, fileDialog: set.fileDialog });
const withChance = (tenths) => fc.nat(9).map((roll) => roll < tenths);
const setOf = (tenths) =>
  fc.record(
    Object.fromEntries(
      Object.entries(KINDS).map(([kind, names]) => [
        kind,
        fc.tuple(...names.map(() => withChance(tenths))).map((picks) => names.filter((_, index) => picks[index])),
      ]),
    ),
  );
const withSpec = (step) => ({ ...step, spec: literal(step.set) });

function stepsOf(depth) {
  const demand = fc.record({ type: fc.constant('demand'), set: setOf(3) }).map(withSpec);
  if (depth === 0) return demand;
  const steps = fc.array(stepsOf(depth - 1), { minLength: 1, maxLength: 2 });
  const scope = (action, tenths) =>
    fc.record({ type: fc.constant('scope'), action: fc.constant(action), set: setOf(tenths), steps }).map(withSpec);
  const way = fc.constantFrom('await', 'timer', 'microtask', 'shared', 'generator');
  return fc.oneof(
    { weight: 1, arbitrary: demand },
    { weight: 5, arbitrary: fc.record({ type: fc.constant('call'), target: fc.constantFrom(...NAMES), steps }) },
    { weight: 2, arbitrary: fc.record({ type: fc.constant('back'), steps }) },
    { weight: 4, arbitrary: fc.record({ type: fc.constant('pause'), way, steps }) },
    { weight: 2, arbitrary: scope('assert', 7) },
    { weight: 1, arbitrary: scope('deny', 2) },
    { weight: 1, arbitrary: scope('permitOnly', 8) },
  );
}

const plugin = fc.record({ grant: setOf(9), refuse: setOf(1), mayAssert: withChance(8) });
const worlds = fc.record({
  domain: setOf(8),
  plugins: fc.record(Object.fromEntries(NAMES.map((name) => [name, plugin]))),
  scripts: fc.array(fc.tuple(fc.constantFrom(...NAMES), stepsOf(6)), { minLength: 40, maxLength: 40 }),
});

test('random chains, grants, scopes and interleavings in real isolates agree with the model', {
  timeout: 180_000,
}, async () => {
  const host = await testHost({ spareProcesses: 1 });
  const code = readFileSync(join(ROOT, 'test/fixtures/actor.ts'));
  const uses = Object.fromEntries(NAMES.map((name) => [name, '*']));
  const seen = new Set();
  for (const world of fc.sample(worlds, { seed: 4, numRuns: 10, unbiased: true })) {
    await using domain = await host.createDomain('model', { grant: literal(world.domain) });
    const loaded = {};
    for (const [name, { grant, refuse, mayAssert }] of Object.entries(world.plugins)) {
      const manifest = { name, version: '1.0.0', main: 'index.ts', uses, permissions: { refuse: literal(refuse) } };
      const folder = tempDir({ 'index.ts': code, 'plugward.json': JSON.stringify(manifest) });
      loaded[name] = await domain.load(folder, {
        grant: { ...literal(grant), security: mayAssert ? ['Assertion'] : [] },
      });
    }
    const expected = world.scripts.map(([name, step]) => modelAct(step, [{ name, scopes: [] }], [], world));
    expect(await Promise.all(world.scripts.map(([name, step]) => loaded[name].call('act', step)))).toEqual(expected);
    for (const outcome of expected.flat()) seen.add(outcome.replace(/ p\d$/, ''));
  }
  const causes = ['deny', 'domain', 'grant', 'permitOnly', 'refused'].map((reason) => `demand ${reason}`);
  expect([...seen].sort()).toEqual(['allowed', 'assert grant', ...causes]);
});
