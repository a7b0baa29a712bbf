import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createHost } from '../../dist/host/index.js';

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'plugward-bench-')));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

export const plugin = (name) => join(import.meta.dirname, 'plugins', name);

export function folder(files = {}) {
  const path = mkdtempSync(join(scratch, 'f'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}

export const benchHost = (options = {}) =>
  createHost({ appBase: folder({ file: '' }), dataDir: folder(), limits: { timeoutMs: 600_000 }, ...options });

/** Milliseconds for one step. */
export async function timed(count, step) {
  const start = performance.now();
  for (let index = 0; index < count; index++) await step(index);
  return (performance.now() - start) / count;
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Takes the measurements in turn, round after round, so that a noisy moment hits all alike. The first round warms up. */
export async function medians(measurements, rounds = 9) {
  const samples = measurements.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, measure] of measurements.entries()) samples[index].push(await measure());
  }
  return samples.map((values) => median(values.slice(1)));
}

export function bareProcess(serialization = 'json') {
  const child = fork(join(import.meta.dirname, 'bare.cjs'), { execArgv: ['--no-node-snapshot'], serialization });
  let waiting;
  child.on('message', (message) => waiting(message.result));
  return {
    ask: (job, value) =>
      new Promise((resolve) => {
        waiting = resolve;
        child.send({ job, value });
      }),
    [Symbol.dispose]: () => child.kill('SIGKILL'),
  };
}

/** The floor of a call: one byte each way over pipes, into an isolate. See `pipe.cjs` for the ways in. */
export function barePipe(way) {
  const child = spawn(process.execPath, ['--no-node-snapshot', join(import.meta.dirname, 'pipe.cjs'), way]);
  let waiting;
  child.stdout.on('data', (data) => (data.includes('?') ? child.stdin.write('!') : waiting()));
  return {
    ask: () =>
      new Promise((resolve) => {
        waiting = resolve;
        child.stdin.write('.');
      }),
    [Symbol.dispose]: () => child.kill('SIGKILL'),
  };
}

/** Starts Node, and settles at its first output, with what ends it. */
export async function firstOutput(...args) {
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const failed = closed.then(() => Promise.reject(new Error(`No output from node ${args.join(' ')}`)));
  await Promise.race([once(child.stdout, 'data'), failed]);
  return () => {
    child.stdin.end();
    return closed;
  };
}

/** A process may end while it is being looked at. */
function unlessGone(read, otherwise) {
  try {
    return read();
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return otherwise;
    throw error;
  }
}

const proc = (pid, name) => unlessGone(() => readFileSync(`/proc/${pid}/${name}`, 'utf8'), '');

function descendants(pid) {
  const tasks = unlessGone(() => readdirSync(`/proc/${pid}/task`), []);
  const children = tasks.flatMap((task) => proc(pid, `task/${task}/children`).split(' '));
  return children.filter(Boolean).flatMap((child) => [child, ...descendants(child)]);
}

const CLOCK_TICK_MS = 10;

/** User and system time of this process and all below it, with that of the children they have waited for. */
function cpuMs() {
  const ticks = [process.pid, ...descendants(process.pid)].flatMap((pid) =>
    proc(pid, 'stat').split(') ').at(-1).split(' ').slice(11, 15),
  );
  return CLOCK_TICK_MS * ticks.reduce((sum, count) => sum + Number(count), 0);
}

/**
 * Wall and CPU milliseconds for each `[units, work]`, per unit, taken in turn as `medians` does. Wall time is the median.
 * CPU time is the mean, since the kernel counts it in ticks. A function that `work` gives is run after the measurement.
 */
export async function costs(works, rounds = 5, warmUps = 1) {
  const samples = works.map(() => []);
  for (let round = 1 - warmUps; round <= rounds; round++) {
    for (const [index, [units, work]] of works.entries()) {
      const [cpu, start] = [cpuMs(), performance.now()];
      const finish = await work();
      const sample = { wall: (performance.now() - start) / units, cpu: (cpuMs() - cpu) / units };
      if (round > 0) samples[index].push(sample);
      if (typeof finish === 'function') await finish();
    }
  }
  return samples.map((all) => ({
    wall: median(all.map(({ wall }) => wall)),
    cpu: all.reduce((sum, { cpu }) => sum + cpu, 0) / rounds,
  }));
}

export const repeated = (count, step) => [count, () => timed(count, step)];

export const sandboxIds = () =>
  descendants(process.pid).filter((pid) => /^[^\0]*node\0.*process\.cjs/.test(proc(pid, 'cmdline')));

/** What the application and its sandbox processes hold. Linux only. */
export async function holdings() {
  globalThis.gc();
  await new Promise((done) => setTimeout(done, 200));
  globalThis.gc();
  const sandboxes = sandboxIds();
  const sum = (pids, measure) => pids.reduce((total, pid) => total + measure(pid), 0);
  return {
    heap: process.memoryUsage().heapUsed,
    buffers: process.memoryUsage().arrayBuffers,
    resident: process.memoryUsage.rss(),
    sandbox: sum(sandboxes, (pid) => 1024 * Number(/VmRSS:\s*(\d+)/.exec(proc(pid, 'status'))[1])),
    /** Pages that the processes share, such as Node's code, count once. */
    proportional: sum(sandboxes, (pid) => 1024 * Number(/^Pss:\s*(\d+)/m.exec(proc(pid, 'smaps_rollup'))[1])),
    descriptors: sum([process.pid, ...sandboxes], (pid) => readdirSync(`/proc/${pid}/fd`).length),
  };
}

const rounded = (value) => Number(value.toPrecision(3));
export const time = (ms) => (ms < 1 ? `${rounded(ms * 1000)} µs` : `${rounded(ms)} ms`);
export const size = (bytes) => `${rounded(bytes / 2 ** 20)} MB`;

export const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);

export function table(title, ...columns) {
  console.log(`\n## ${title}\n`);
  row(...columns);
  row(...columns.map(() => '---'));
}

export const speedTable = (title) =>
  table(title, 'Work', 'Plugward', 'Reference', 'Ratio', 'CPU', "Reference's CPU", 'CPU ratio', 'Target', '');

const times = (ratio) => `${rounded(ratio)} ×`;
const verdict = (isMet) => (isMet ? 'met' : '**missed**');

/** `ours` and `reference` are costs. With `judged: 'both'`, the target holds for CPU time too. */
export function atMost(limit, work, ours, reference, { unit = time, judged = 'wall' } = {}) {
  const [wall, cpu] = [ours.wall / reference.wall, ours.cpu / reference.cpu];
  row(
    work,
    ...[unit(ours.wall), unit(reference.wall), times(wall)],
    ...(ours.cpu === undefined ? ['', '', ''] : [time(ours.cpu), time(reference.cpu), times(cpu)]),
    `at most ${limit} ×${judged === 'both' ? ', CPU too' : ''}`,
    verdict(wall <= limit && (judged === 'wall' || cpu <= limit)),
  );
}

export const notMeasured = (work, why) => row(work, ...Array(7).fill(''), why);
