import { type ChildProcess, type ForkOptions, fork } from 'node:child_process';
import type { Socket } from 'node:net';
import { availableParallelism } from 'node:os';
import { extname, parse } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ManifestException } from '../../../policy/text/errors.ts';
import { LimitException } from '../../common/errors.ts';
import { killTree } from '../../common/kill-tree.ts';
import { missingFilesError } from '../../common/missing-files.ts';
import { sizeText } from '../paths.ts';
import type { Prepared } from '../runnable.ts';
import { BUNDLE_LIMITS, type Compiled, type Job, type JobMessage, type Reply, type Stored } from './job.ts';

const IDLE_MS = 10_000;
const MAX_PROCESSES = Math.min(4, Math.max(2, availableParallelism()));
const SCRIPT = fileURLToPath(new URL(`./process${extname(import.meta.url)}`, import.meta.url));

/** One for each thread: a host that has just closed leaves a warm process to the next. */
const idle = new Map<ChildProcess, NodeJS.Timeout>();
const waiting: (() => void)[] = [];
let busy = 0;

function start(): ChildProcess {
  const { ESBUILD_BINARY_PATH, SystemRoot } = process.env;
  const child = fork(SCRIPT, {
    cwd: parse(SCRIPT).root,
    env: { ESBUILD_BINARY_PATH, SystemRoot, ELECTRON_RUN_AS_NODE: '1' },
    execArgv: [],
    serialization: 'advanced',
    // A group of its own, which Ctrl-C does not reach. It ends when its standard input closes: see lifeline.ts.
    detached: true,
    // On Windows a detached process would get a console window. `fork` passes this on, though its type lacks it.
    windowsHide: true,
    stdio: ['pipe', 'ignore', 'ignore', 'ipc'],
  } as ForkOptions);
  child.on('error', () => idle.delete(child)).on('exit', () => idle.delete(child));
  // While a job runs, its deadline keeps the application alive.
  child.unref();
  child.channel?.unref();
  (child.stdin as Socket | null)?.on('error', () => {}).unref();
  return child;
}

function take(): ChildProcess {
  for (const [child, timer] of idle) {
    clearTimeout(timer);
    idle.delete(child);
    if (child.connected) return child;
  }
  return start();
}

function rest(child: ChildProcess): void {
  const retire = () => idle.delete(child) && killTree(child);
  idle.set(child, setTimeout(retire, IDLE_MS).unref());
}

function ask(
  child: ChildProcess,
  job: Job | Stored,
  { seconds, memoryBytes }: typeof BUNDLE_LIMITS,
): Promise<Exclude<Reply, { outOfMemory: true }>> {
  return new Promise((resolve, reject) => {
    const finish = () => {
      clearTimeout(deadline);
      child.off('message', onReply).off('exit', onExit).off('error', onError);
    };
    const fail = (error: Error) => {
      finish();
      killTree(child);
      reject(error);
    };
    const onReply = (reply: Reply) => {
      if ('outOfMemory' in reply) {
        const limit = sizeText(memoryBytes);
        return fail(new LimitException('ERR_MEMORY', `Bundling the plugin needed more than ${limit} of memory.`));
      }
      finish();
      rest(child);
      resolve(reply);
    };
    const onExit = (code: number | null, signal: string | null) =>
      fail(
        missingFilesError() ??
          new LimitException('ERR_CRASH', `The bundler stopped (${signal ?? `exit code ${code}`}).`),
      );
    const onError = (cause: Error) => fail(new LimitException('ERR_CRASH', 'The bundler cannot be run.', { cause }));
    const deadline = setTimeout(
      () => fail(new LimitException('ERR_TIMEOUT', `Bundling the plugin took more than ${seconds} s.`)),
      seconds * 1000,
    );
    child.on('message', onReply).on('exit', onExit).on('error', onError);
    child.send?.({ job, memoryBytes } satisfies JobMessage);
  });
}

/**
 * Bundles in another process. A few kilobytes of source can cost esbuild, and the process that hears its
 * messages, minutes and gigabytes; and a process is the only thing that can be stopped for certain.
 */
export const compileApart = (job: Job, limits = BUNDLE_LIMITS): Promise<Compiled> => run(job, limits);

/** The same for the code of a package, which may be hand-made. */
export const prepareApart = (stored: Stored): Promise<Prepared> => run(stored, BUNDLE_LIMITS);

async function run<Result>(job: Job | Stored, limits: typeof BUNDLE_LIMITS): Promise<Result> {
  if (busy < MAX_PROCESSES) busy++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    const reply = await ask(take(), job, limits);
    if ('result' in reply) return reply.result as Result;
    throw new ManifestException(reply.reason, reply.position);
  } finally {
    const next = waiting.shift();
    if (next) next();
    else busy--;
  }
}
