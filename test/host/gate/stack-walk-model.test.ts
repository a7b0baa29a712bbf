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
  if (step.type === 'shared') return inner([{ name: step.target, scopes: [] }, ...frames], []);
  if (step.type === 'kept') {
    const { handedIn, calledIn, target } = step;
    const asserter = [handedIn.action === 'assert' && top.name, calledIn.action === 'assert' && target];
    const refused = asserter.find((name) => name && !world.plugins[name].mayAssert);
    if (refused) return [`assert grant ${refused}`];
    const calling = [{ name: target, scopes: [calledIn] }, ...frames].map(({ name, scopes }) => ({
      name,
      scopes: scopes.filter(({ action }) => action !== 'assert'),
    }));
    const handing = [{ ...top, scopes: [handedIn, ...top.scopes] }, ...outer];
    return inner([{ name: top.name, scopes: [] }, ...calling, ...handing], []);
  }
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

function stepsOf(depth, withReferences) {
  const demand = fc.record({ type: fc.constant('demand'), set: setOf(3) }).map(withSpec);
  if (depth === 0) return demand;
  const steps = fc.array(stepsOf(depth - 1, withReferences), { minLength: 1, maxLength: 2 });
  const scope = (action, tenths) =>
    fc.record({ type: fc.constant('scope'), action: fc.constant(action), set: setOf(tenths), steps }).map(withSpec);
  const way = fc.constantFrom('await', 'timer', 'microtask', 'shared', 'generator');
  const target = fc.constantFrom(...NAMES);
  const around = fc
    .oneof(
      ...[
        ['assert', 7],
        ['deny', 2],
        ['permitOnly', 8],
      ].map(([action, tenths]) => fc.record({ action: fc.constant(action), set: setOf(tenths) })),
    )
    .map(withSpec);
  const references = [
    { weight: 4, arbitrary: fc.record({ type: fc.constant('shared'), target, steps }) },
    {
      weight: 6,
      arbitrary: fc.record({ type: fc.constant('kept'), target, handedIn: around, calledIn: around, steps }),
    },
  ];
  return fc.oneof(
    ...(withReferences ? references : []),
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
const worlds = (depth, withReferences) =>
  fc.record({
    domain: setOf(8),
    plugins: fc.record(Object.fromEntries(NAMES.map((name) => [name, plugin]))),
    scripts: fc.array(fc.tuple(fc.constantFrom(...NAMES), stepsOf(depth, withReferences)), {
      minLength: 40,
      maxLength: 40,
    }),
  });

test.for([
  // With references, a frame that repeats is dropped, so a domain's refusal may be put down to another of its plugins.
  { what: 'calls', samples: worlds(6, false), runs: 10, plain: (outcome) => outcome },
  {
    what: 'references',
    samples: worlds(3, true),
    runs: 5,
    plain: (outcome) => outcome.replace(/domain p\d/, 'domain'),
  },
])(
  'random chains of $what, grants, scopes and interleavings in real isolates agree with the model',
  { timeout: 180_000 },
  async ({ samples, runs, plain }) => {
    const host = await testHost();
    const code = readFileSync(join(ROOT, 'test/fixtures/actor.ts'));
    const uses = Object.fromEntries(NAMES.map((name) => [name, '*']));
    const seen = new Set();
    for (const world of fc.sample(samples, { seed: 4, numRuns: runs, unbiased: true })) {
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
      const actual = await Promise.all(
        world.scripts.map(([name, step]) => loaded[name].call('act', JSON.stringify(step))),
      );
      expect(actual.map((outcomes) => outcomes.map(plain))).toEqual(expected.map((outcomes) => outcomes.map(plain)));
      for (const outcome of expected.flat()) seen.add(outcome.replace(/ p\d$/, ''));
    }
    const causes = ['deny', 'domain', 'grant', 'permitOnly', 'refused'].map((reason) => `demand ${reason}`);
    expect([...seen].sort()).toEqual(['allowed', 'assert grant', ...causes]);
  },
);
