import { LimitException } from '../../common/errors.ts';
import { MEGABYTE, TEMP_DISK_MB } from '../../common/limits.ts';
import type { CallingPlugin } from '../../gate/capability.ts';

/** Space is counted in blocks of this size, whatever the file system's own are. */
export const BLOCK = 4096;
/** Bounds the application's memory. The default bound of `${temp}` is reached no later. */
export const MAX_EXTENTS = (TEMP_DISK_MB * MEGABYTE) / BLOCK;

export const blocksOf = (bytes: number): number => Math.ceil(bytes / BLOCK);

const inKb = (blocks: number): string => `${((blocks * BLOCK) / 1024).toLocaleString('en-US')} KB`;

/** What one plugin has added to the disk, from its load to its unload. */
export class DiskAccount {
  /** Without `limits.diskMb`, a plugin pays only for what lies in its temporary folder. */
  readonly isTempOnly: boolean;
  blocks = 0;
  extents = 0;
  readonly #name: string;
  readonly #limitMb: number;

  constructor({ name, limits }: Pick<CallingPlugin, 'name' | 'limits'>) {
    this.#name = name;
    this.#limitMb = limits.diskMb ?? TEMP_DISK_MB;
    this.isTempOnly = limits.diskMb === undefined;
  }

  /** Throws LimitException unless this much more fits. */
  expectRoom(blocks: number, extents: number): void {
    const left = Math.max(0, blocksOf(this.#limitMb * MEGABYTE) - this.blocks);
    if (blocks > left) {
      const [where, fix] = this.isTempOnly ? ['its temporary folder', 'set'] : ['the disk', 'raise'];
      throw new LimitException(
        'ERR_LIMIT',
        `Plugin "${this.#name}" may add ${this.#limitMb} MB to ${where}: this needs ${inKb(blocks)}, with ${inKb(left)} left. Remove files that it wrote, or ${fix} limits.diskMb (--disk).`,
      );
    }
    if (extents > 0 && this.extents + extents > MAX_EXTENTS) {
      throw new LimitException(
        'ERR_LIMIT',
        `Plugin "${this.#name}" has added to ${MAX_EXTENTS.toLocaleString('en-US')} files and folders, the most that limits.diskMb keeps count of. Remove some, or unload the plugin and load it again.`,
      );
    }
  }

  add(blocks: number, extents: number): void {
    this.blocks += blocks;
    this.extents += extents;
  }
}

/** Runs `work` with this much set aside in each account. If one has no room, throws and runs nothing. */
export async function reserving<T>(
  accounts: readonly DiskAccount[],
  { blocks, extents }: { blocks: number; extents: number },
  work: () => Promise<T>,
): Promise<T> {
  for (const account of accounts) account.expectRoom(blocks, extents);
  for (const account of accounts) account.add(blocks, extents);
  try {
    return await work();
  } finally {
    for (const account of accounts) account.add(-blocks, -extents);
  }
}
