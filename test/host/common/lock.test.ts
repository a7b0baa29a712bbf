import { existsSync, mkdirSync, readdirSync, rmdirSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { withLock } from '../../../host/common/lock.ts';
import { tempDir } from '../../support.ts';

const options = { staleMs: 5000, waitMs: 5000, busy: () => new Error('busy') };
const newPath = () => join(tempDir(), 'a.lock');

test('holders take turns, and one that throws lets go', async () => {
  const path = newPath();
  let count = 0;
  const add = async () => {
    const seen = count;
    await sleep(5);
    count = seen + 1;
    throw new Error('failed');
  };
  await Promise.allSettled(Array.from({ length: 6 }, () => withLock(path, options, add)));
  expect([count, existsSync(path)]).toEqual([6, false]);
});

test("another's folder is respected until it is stale", async () => {
  const path = newPath();
  mkdirSync(path);
  const take = () => withLock(path, { ...options, waitMs: 30 }, async () => 'had');
  await expect(take()).rejects.toThrow('busy');
  expect(existsSync(path)).toBe(true);
  utimesSync(path, new Date(), new Date(Date.now() - 5100));
  expect(await take()).toBe('had');
});

test('a held lock is an empty folder whose time is renewed', async () => {
  const path = newPath();
  await withLock(path, { ...options, staleMs: 80 }, async () => {
    const first = statSync(path).mtimeMs;
    await expect.poll(() => statSync(path).mtimeMs).toBeGreaterThan(first);
    expect(readdirSync(path)).toEqual([]);
  });
});

test("a holder that was taken over writes no more, and leaves its successor's lock", async () => {
  const path = newPath();
  const work = async (checkHeld) => {
    checkHeld();
    rmdirSync(path);
    mkdirSync(path);
    utimesSync(path, new Date(), new Date(Date.now() + 1000));
    checkHeld();
  };
  await expect(withLock(path, options, work)).rejects.toThrow('busy');
  expect(existsSync(path)).toBe(true);
});
