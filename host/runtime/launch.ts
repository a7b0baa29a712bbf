import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, unlinkSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { seccompFilter } from './seccomp.ts';

export interface Command {
  readonly file: string;
  readonly args: readonly string[];
  /**
   * How it takes the seccomp filter on FILTER_FD. A 'file' is written once the process has an id, so the command must
   * wait for a line on standard input before it reads it.
   */
  readonly filter?: 'pipe' | 'file';
}

export const FILTER_FD = 3;

function unnamedFileIn(folder: string): number {
  const path = join(folder, `plugward-${randomUUID()}`);
  const fd = openSync(path, 'wx', 0o600);
  unlinkSync(path);
  return fd;
}

function unnamedFile(): number {
  try {
    return unnamedFileIn(tmpdir());
  } catch {
    // A container with a read-only root still has this.
    return unnamedFileIn('/dev/shm');
  }
}

/** Spawns as `spawn` does, with three pipes, and hands the command its filter. */
export function launch({ file, args, filter }: Command, env: Record<string, string>): ChildProcess {
  // Detached, so that Ctrl-C reaches the application alone. The process ends itself when its pipes close.
  // There is one for each direction, because a duplex pipe can deadlock on Windows.
  const start = (...more: ('pipe' | number)[]): ChildProcess =>
    spawn(file, args, { env, cwd: '/', stdio: ['pipe', 'pipe', 'pipe', ...more], detached: true, windowsHide: true });
  if (!filter) return start();

  if (filter === 'pipe') {
    const child = start('pipe');
    const pipe = child.stdio?.[FILTER_FD] as Socket | undefined;
    // A launcher that does not get its filter fails, and says so.
    pipe?.on('error', () => {}).write(seccompFilter(), () => pipe.destroy());
    return child;
  }

  const fd = unnamedFile();
  let child: ChildProcess | undefined;
  try {
    child = start(fd);
    if (child.pid === undefined) return child;
    writeSync(fd, seccompFilter({ pid: child.pid }));
    child.stdin?.write('\n');
    return child;
  } catch (error) {
    child?.kill('SIGKILL');
    throw error;
  } finally {
    closeSync(fd);
  }
}
