import { fork } from 'node:child_process';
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
  child.on('message', (message) =>
    'blocked' in message ? child.send({ answer: message.blocked }) : waiting(message.result),
  );
  return {
    ask: (job, value) =>
      new Promise((resolve) => {
        waiting = resolve;
        child.send({ job, value });
      }),
    [Symbol.dispose]: () => child.kill('SIGKILL'),
  };
}

const proc = (pid, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');

function descendants(pid) {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) => proc(pid, `task/${task}/children`).split(' '));
  return children.filter(Boolean).flatMap((child) => [child, ...descendants(child)]);
}

/** What the application and its sandbox processes hold. Linux only. */
export async function holdings() {
  globalThis.gc();
  await new Promise((done) => setTimeout(done, 200));
  globalThis.gc();
  const sandboxes = descendants(process.pid).filter((pid) => /^[^\0]*node\0.*process\.cjs/.test(proc(pid, 'cmdline')));
  const sum = (pids, measure) => pids.reduce((total, pid) => total + measure(pid), 0);
  return {
    heap: process.memoryUsage().heapUsed,
    sandbox: sum(sandboxes, (pid) => 1024 * Number(/VmRSS:\s*(\d+)/.exec(proc(pid, 'status'))[1])),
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

export function atMost(limit, work, ours, reference, unit = time) {
  const ratio = ours / reference;
  row(
    work,
    unit(ours),
    unit(reference),
    `${rounded(ratio)} ×`,
    `at most ${limit} ×`,
    ratio <= limit ? 'met' : '**missed**',
  );
}

export function fasterBy(least, work, ours, reference) {
  const ratio = reference / ours;
  row(
    work,
    time(ours),
    time(reference),
    `${rounded(ratio)} × faster`,
    `at least ${least} ×`,
    ratio >= least ? 'met' : '**missed**',
  );
}
