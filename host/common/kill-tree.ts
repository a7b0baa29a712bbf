import type { ChildProcess } from 'node:child_process';
import { readFileSync, readlinkSync } from 'node:fs';

const POLL_MS = 10;
/** A parent that is too busy to collect its children is not waited for any longer. */
const MAX_POLLS = 20;

export const hasExited = (child: ChildProcess): boolean => child.exitCode !== null || child.signalCode !== null;

/** None where the system does not tell, or where /proc is that of another namespace, whose ids mean other processes. */
export function childrenOf(pid: number): number[] {
  try {
    if (readlinkSync('/proc/self') !== String(process.pid)) return [];
    return (readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []).map(Number);
  } catch {
    return [];
  }
}

function kill(pid: number): boolean {
  try {
    return process.kill(pid, 'SIGKILL');
  } catch {
    return false;
  }
}

/**
 * Kills a detached process and its group. Its children go first, so that it can collect them: an orphan goes to PID 1,
 * and stays a zombie if that is a Node, as in many containers.
 */
export function killTree(child: ChildProcess): void {
  const { pid } = child;
  if (pid === undefined) return;
  const killWhenChildless = (pollsLeft: number): void => {
    if (pollsLeft > 0 && !hasExited(child) && childrenOf(pid).filter(kill).length > 0) {
      setTimeout(() => hasExited(child) || killWhenChildless(pollsLeft - 1), POLL_MS).unref();
    } else if (!kill(-pid)) {
      // The group is gone, or this is Windows, where a process takes its children with it.
      child.kill('SIGKILL');
    }
  };
  killWhenChildless(MAX_POLLS);
}
