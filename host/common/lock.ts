import { mkdirSync, rmdirSync, type Stats, statSync, utimesSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { whenNotBusy } from './busy-file.ts';
import { cleanUpAtExit } from './cleanup.ts';

export interface LockOptions {
  /** A lock that has not been renewed for this long is taken over. All who share a lock must agree on it. */
  readonly staleMs: number;
  readonly waitMs: number;
  /** Makes the error for a lock that could not be had in time, or that was taken over. */
  busy(): Error;
}

const MAX_PAUSE_MS = 100;

const look = (path: string): Stats | undefined => statSync(path, { throwIfNoEntry: false });

function succeeds(step: () => void, expectedCode: string): boolean {
  try {
    step();
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== expectedCode) throw error;
    return false;
  }
}

/** Synchronous, so that little time passes between finding a lock stale and replacing it. */
function tryToTake(path: string, staleMs: number): Stats | undefined {
  const other = look(path);
  if (other && other.mtimeMs >= Date.now() - staleMs) return undefined;
  if (other) succeeds(() => rmdirSync(path), 'ENOENT');
  return succeeds(() => mkdirSync(path), 'EEXIST') ? look(path) : undefined;
}

/**
 * Runs `work` while no other process or caller holds the lock at `path`. `work` calls `checkHeld` before each write: it
 * throws if this process stalled for so long that another took over.
 *
 * The lock is an empty folder whose time is renewed. That is the protocol of proper-lockfile, which Plugward 0.1.0 uses
 * on the same folders; the package itself installs signal listeners and patches `fs`.
 */
export async function withLock<T>(
  path: string,
  { staleMs, waitMs, busy }: LockOptions,
  work: (checkHeld: () => void) => Promise<T>,
): Promise<T> {
  const deadline = performance.now() + waitMs;
  let own: Stats | undefined;
  const isHeld = (): boolean => {
    const now = own && look(path);
    return now !== undefined && now.ino === own?.ino && now.mtimeMs === own.mtimeMs;
  };
  const renew = (): boolean => {
    if (!isHeld()) return false;
    utimesSync(path, new Date(), new Date());
    own = look(path);
    return true;
  };
  const take = (): void => {
    own = tryToTake(path, staleMs);
  };
  const release = (): void => {
    if (isHeld()) rmdirSync(path);
  };

  const forget = cleanUpAtExit(release);
  const timer = setInterval(() => orLetGoStale(renew), staleMs / 4).unref();
  try {
    await whenNotBusy(take);
    for (let pause = 10; !own; pause = Math.min(2 * pause, MAX_PAUSE_MS)) {
      if (performance.now() > deadline) throw busy();
      await sleep(pause * (0.5 + Math.random()));
      await whenNotBusy(take);
    }
    return await work(() => {
      if (!renew()) throw busy();
    });
  } finally {
    clearInterval(timer);
    orLetGoStale(release);
    forget();
  }
}

/** A failure to renew or release must neither end the application nor report a finished change as failed. */
function orLetGoStale(step: () => void): void {
  try {
    step();
  } catch {}
}
