import { equal } from 'node:assert/strict';
import { Evidence, PolicyLevel } from '../../dist/policy/index.js';
import { benchHost, holdings, medians, plugin, row, size, table, time, timed } from './measure.ts';

const compare = (work, [small, large], unit = time) =>
  row(work, unit(small), unit(large), `${(large / small).toFixed(1)} ×`);
const atBothSizes = (count, measure, rounds = 1) => medians([() => measure(count), () => measure(10 * count)], rounds);

async function crowd(count) {
  await using host = await benchHost({ spareProcesses: 0 });
  const domain = await host.createDomain('crowd');
  await domain.load(plugin('echo.ts'));
  const before = await holdings();
  const ms = count * (await timed(count, () => domain.load(plugin('echo.ts'))));
  const after = await holdings();
  return { ms, bytes: after.heap + after.sandbox - before.heap - before.sandbox };
}

function levelOf(count, condition) {
  const children = Array.from({ length: count }, (_, index) => ({
    name: `g${index}`,
    condition: condition(index),
    grant: { fileIO: { read: [`/data/${index}`] } },
  }));
  const level = PolicyLevel.from({ root: { condition: 'all', grant: 'Nothing', children } });
  const evidence = Evidence.from({ zone: 'Internet', url: 'https://s7.example.com/p' });
  return () => timed(20, () => level.resolve(evidence));
}

export async function growth() {
  table('Ten times the work', 'Work', 'Once', 'Ten times', 'Growth');
  const crowds = [await crowd(100), await crowd(1000)];
  compare(
    'loading 100 plugins',
    crowds.map(({ ms }) => ms),
  );
  compare(
    'their memory',
    crowds.map(({ bytes }) => bytes),
    size,
  );

  await using host = await benchHost();
  const domain = await host.createDomain('growth');
  const granting = (count) => ({
    grant: { fileIO: { read: ['file', ...Array.from({ length: count }, (_, index) => `data/${index}`)] } },
  });
  const loadAndUnload = (count) =>
    timed(1, async () => (await domain.load(plugin('worker'), granting(count))).unload());
  compare('a load with 1,000 granted paths', await atBothSizes(1000, loadAndUnload));
  const workers = [
    await domain.load(plugin('worker'), granting(1000)),
    await domain.load(plugin('worker'), granting(10_000)),
  ];
  compare(
    'one `statSync` under that grant',
    await medians(workers.map((one) => async () => (await timed(1, () => one.call('repeat', 'stat', 500))) / 500)),
  );

  const storer = await host.load(plugin('worker'), { grant: { isolatedStorage: true } });
  compare(
    'writing and listing 200 store files',
    await atBothSizes(200, (count) => timed(1, async () => equal(await storer.call('fillStore', count), count))),
  );

  const oneSite = (index) => ({ site: `s${index}.example.com` });
  compare(
    'resolving 1,000 code groups, of which one matches',
    await medians([levelOf(1000, oneSite), levelOf(10_000, oneSite)]),
  );
  compare('the same, where all match', await medians([levelOf(1000, () => 'all'), levelOf(10_000, () => 'all')]));
}

export async function leaks() {
  table('What is held before and after', 'Work', "Application's heap", 'Sandbox, resident', 'Descriptors');
  await using host = await benchHost({ spareProcesses: 0 });
  const domain = await host.createDomain('lasting');
  const worker = await domain.load(plugin('worker'));
  async function around(work, count, step) {
    // Heaps and allocators first grow to their working size.
    await timed(count, step);
    const before = await holdings();
    await timed(count, step);
    const after = await holdings();
    const change = (key, unit = size) => `${unit(before[key])} → ${unit(after[key])}`;
    row(work, change('heap'), change('sandbox'), change('descriptors', String));
  }
  const inParallel = (depth) => () =>
    Promise.all(Array.from({ length: 100 }, () => worker.call('repeat', 'nothing', 0, depth)));
  await around('500 loads and unloads in a domain', 500, async () => (await domain.load(plugin('echo.ts'))).unload());
  await around('30 loads and unloads of a domain', 30, async () => (await host.load(plugin('echo.ts'))).unload());
  await around('100,000 calls', 1000, inParallel(1));
  const echo = await domain.load(plugin('echo.ts'));
  const text = 'x'.repeat(100_000);
  await around('2,000 calls with 100 KB of text each way', 2000, () => echo.call('echo', text));
  await around('100,000 nested calls', 100, inParallel(10));
}
