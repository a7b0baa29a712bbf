import { lstat, readdir, rm, utimes } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { Asset } from '../bundling/assets.ts';

const MAX_MEGABYTES = 1024;
const BLOCK_BYTES = 4096;
const RENEW_MS = 10 * 60_000;
/** Other processes share the cache. A folder's time tells them that it is in use. */
const IN_USE_MS = 6 * RENEW_MS;

const megabytesOf = (folder: string): number => Number(/^\w+-(\d+)/.exec(basename(folder))?.[1] ?? 1);

/** A folder's name ends in the room that it takes, so that trimming need not look into any. */
export function sizedName(id: string, assets: readonly Asset[]): string {
  const bytes = assets.flatMap(({ chunks }) => chunks).reduce((sum, { length }) => sum + length, 0);
  return `${id}-${Math.ceil((bytes + BLOCK_BYTES * assets.length) / 2 ** 20)}`;
}

/** Keeps the folders of unpacked assets that this host uses, and trims the others. */
export class AssetCache {
  readonly #users = new Map<WeakRef<object>, string>();
  readonly #timer = setInterval(() => this.#renew(), RENEW_MS).unref();

  /** Marks `folder` as in use for as long as `user` lives, and makes room for it. */
  async keep(folder: string, user: object): Promise<void> {
    this.#users.set(new WeakRef(user), folder);
    await touch(folder);
    await trim(dirname(folder), this.#inUse());
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #inUse(): Set<string> {
    for (const user of this.#users.keys()) if (!user.deref()) this.#users.delete(user);
    return new Set(this.#users.values());
  }

  async #renew(): Promise<void> {
    for (const folder of this.#inUse()) await touch(folder);
  }
}

// Failures are passed over here and below: a cache that cannot be tidied still serves.
const touch = (folder: string): Promise<void> => utimes(folder, new Date(), new Date()).catch(() => {});

const usedAt = async (folder: string): Promise<number> => (await lstat(folder).catch(() => undefined))?.mtimeMs ?? 0;

async function trim(cache: string, inUse: ReadonlySet<string>): Promise<void> {
  const folders = (await readdir(cache).catch(() => [])).map((name) => join(cache, name));
  let excess = folders.reduce((sum, folder) => sum + megabytesOf(folder), -MAX_MEGABYTES);
  if (excess <= 0) return;
  const dated = await Promise.all(folders.map(async (folder) => ({ folder, time: await usedAt(folder) })));
  for (const { folder, time } of dated.sort((a, b) => a.time - b.time)) {
    if (excess <= 0 || Date.now() - time < IN_USE_MS) return;
    // Removing takes a while, in which someone may have taken the next one up again.
    if (inUse.has(folder) || (await usedAt(folder)) !== time) continue;
    await rm(folder, { recursive: true, force: true }).catch(() => {});
    excess -= megabytesOf(folder);
  }
}
