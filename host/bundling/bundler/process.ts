import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import { ManifestException } from '../../../policy/text/errors.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { childrenOf } from '../../common/kill-tree.ts';
import { compile } from './compile.ts';
import type { JobMessage, Reply } from './job.ts';
import { prepare } from './prepare.ts';

const reply = (message: Reply) => process.send?.(message);

/** Its children, of which esbuild is the large one, where the system tells of them. */
function services(): { pid: number; bytes: number }[] {
  try {
    return childrenOf(process.pid).map((pid) => ({
      pid,
      bytes: 1024 * Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0),
    }));
  } catch {
    return [];
  }
}

function checkMemory(limit: number): void {
  const running = services();
  if (running.reduce((sum, { bytes }) => sum + bytes, process.memoryUsage.rss()) < limit) return;
  reply({ outOfMemory: true });
  for (const { pid } of running) process.kill(pid, 'SIGKILL');
}

/** Does what lifeline.ts does. A shell starts in a twentieth of a thread's time, but not every system has one. */
function endWithApplication(): void {
  const inThread = () => new Worker(new URL(`./lifeline${extname(import.meta.url)}`, import.meta.url));
  const script = `read -r _; kill -s KILL -- -${process.pid}`;
  if (process.platform === 'win32') inThread();
  else spawn('/bin/sh', ['-c', script], { stdio: [0, 'ignore', 'ignore'] }).on('error', inThread);
}

endWithApplication();
process.on('message', async ({ job, memoryBytes }: JobMessage) => {
  const watch = setInterval(checkMemory, 100, memoryBytes);
  try {
    reply({ result: 'code' in job ? prepare(job) : await compile(job) });
  } catch (error) {
    // Anything else ends the process: its message may hold a path of the host, and esbuild may be gone.
    if (!(error instanceof ManifestException)) throw error;
    const { file, line, column } = error;
    reply({ reason: printableLine(error.reason), position: { file: file && printableLine(file), line, column } });
  } finally {
    clearInterval(watch);
  }
});
