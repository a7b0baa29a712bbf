// TENANTS=100 npm run bench -- tenants tries it at a smaller size.
import { equal } from 'node:assert/strict';
import { benchHost, holdings, row, sandboxIds, size, table, time } from './measure.ts';

const TENANTS = Number(process.env.TENANTS ?? 1000);
const PROCESSES = 32;
const CLIENTS = 4;
/** Memory is measured after each part of the visits. */
const PARTS = 4;
/** A visit is so many calls to one tenant. The first finds it asleep. */
const CALLS_IN_A_VISIT = 5;
const FAULTS = ['loop', 'leak', 'crash'];

const codeOf = (tenant) => `export const total = (prices) => prices.reduce((sum, price) => sum + price, ${tenant});
  export function loop() { for (;;); }
  export function leak() { for (const kept = []; ; ) kept.push(new Array(100_000).fill(0.5)); }
  export const crash = () => 'x'.repeat(2 ** 28).split('').length;`;

const percentile = (values, part) => values.toSorted((a, b) => a - b)[Math.ceil(part * values.length) - 1];

async function forEachTenant(serve, from = 0, to = TENANTS) {
  let next = from;
  const client = async () => {
    while (next < to) await serve(next++);
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
}

export async function tenants() {
  await using host = await benchHost({
    capacity: { processes: PROCESSES },
    limits: { timeoutMs: 30_000, cpuMs: 250, memoryMb: 64 },
  });
  const plugins = [];
  const [waking, awake, failures, ends] = [[], [], [], new Map()];
  let mostProcesses = 0;
  // Counted by the system, and not by the host that is being measured.
  const counter = setInterval(() => {
    mostProcesses = Math.max(mostProcesses, sandboxIds().length);
  }, 1000);

  async function misbehave(tenant) {
    const fault = FAULTS[Math.floor(tenant / 10) % FAULTS.length];
    const end = await plugins[tenant].call(fault).then(
      () => 'its result',
      (error) => `\`${error.code}\``,
    );
    ends.set(`${fault}: ${end}`, (ends.get(`${fault}: ${end}`) ?? 0) + 1);
  }

  async function visit(tenant) {
    for (let call = 0; call < CALLS_IN_A_VISIT; call++) {
      const start = performance.now();
      try {
        equal(await plugins[tenant].call('total', [1, 2, call]), tenant + 3 + call);
        (call === 0 ? waking : awake).push(performance.now() - start);
      } catch (error) {
        failures.push(error);
      }
    }
  }

  async function showMemory(when) {
    const { heap, buffers, resident, sandbox, descriptors } = await holdings();
    row(when, size(heap + buffers), size(resident), size(sandbox), descriptors);
  }

  const title = `${TENANTS.toLocaleString('en')} tenants in ${PROCESSES} processes`;
  table(
    title,
    'After',
    "Application's heap and buffers",
    'Application, resident',
    'Sandboxes, resident',
    'Descriptors',
  );
  await forEachTenant(async (tenant) => {
    plugins[tenant] = await host.load({ name: `tenant-${tenant}`, code: codeOf(tenant) });
  });
  await showMemory('loading all');
  const endOf = (part) => Math.round((part * TENANTS) / PARTS);
  for (let part = 1; part <= PARTS; part++) {
    await forEachTenant(
      (tenant) => (tenant % 10 === 5 ? misbehave(tenant) : visit(tenant)),
      endOf(part - 1),
      endOf(part),
    );
    await showMemory(`visits to ${endOf(part).toLocaleString('en')}`);
  }
  clearInterval(counter);

  table(
    `Their calls, from ${CLIENTS} clients, while one tenant in ten misbehaves`,
    'Call',
    'Count',
    'Median',
    '99th percentile',
  );
  for (const [name, times] of [
    ['any', [...waking, ...awake]],
    ['that wakes its tenant', waking],
    ['to a tenant that is awake', awake],
  ]) {
    row(name, times.length, time(percentile(times, 0.5)), time(percentile(times, 0.99)));
  }
  const isMet = failures.length === 0 && mostProcesses <= PROCESSES;
  console.log(
    `\nFailed innocent calls: ${failures.length}. Most processes seen: ${mostProcesses}. Target ${isMet ? 'met' : '**missed**'}.`,
  );
  console.log(`Misbehaving calls ended in: ${[...ends].map(([end, count]) => `${end} (${count})`).join(', ')}.`);
  for (const error of failures.slice(0, 3)) console.log(error);
}
