import { closeSync, constants, fstatSync, lstatSync, openSync, read, type Stats } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { promisify } from 'node:util';
import { z } from 'zod';
import { MEGABYTE } from '../../common/limits.ts';
import { isOnLocalVolume } from '../../common/paths/mounts.ts';
import { fail, ignoring } from '../../common/system-errors.ts';
import type { Resource } from '../../gate/capability.ts';
import { lookAt, type Pinning, pinEntry } from './pin.ts';
import type { Access, Target } from './target.ts';

/** Flags cross by name, because their numbers differ from one system to the next. */
export const openFlagsSchema = z
  .strictObject({
    read: z.boolean(),
    write: z.boolean(),
    append: z.boolean(),
    create: z.boolean(),
    exclusive: z.boolean(),
    truncate: z.boolean(),
    noFollow: z.boolean(),
    folderOnly: z.boolean(),
  })
  .partial();
export type OpenFlags = z.infer<typeof openFlagsSchema>;

export function accessesFor({ read, write, append, create, truncate }: OpenFlags): Access[] {
  const accesses: Access[] = read || !write ? ['read'] : [];
  if (write && append && !truncate) accesses.push('append');
  else if (write || create || truncate) accesses.push('write');
  return accesses;
}

function systemFlags({ read, write, append, create, exclusive }: OpenFlags): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_APPEND, O_CREAT, O_EXCL } = constants;
  const { O_NOFOLLOW = 0, O_NONBLOCK = 0, O_NOCTTY = 0 } = constants;
  const direction = write ? (read ? O_RDWR : O_WRONLY) : O_RDONLY;
  const creation = create ? O_CREAT | (exclusive ? O_EXCL : 0) : 0;
  return direction | creation | (append ? O_APPEND : 0) | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
}

function refuseSpecial(stats: Stats): void {
  if (stats.isSymbolicLink()) fail('ELOOP');
  if (!stats.isFile() && !stats.isDirectory()) fail('EINVAL', 'a plugin cannot open a pipe, socket or device');
}

const CHUNK = MEGABYTE;
const readLater = promisify(read);

/**
 * Reads a small regular file whole, with one trip through the thread pool: on a local volume, opening and closing what
 * was resolved a moment ago do not wait for the disk. Gives undefined in every other case, which OpenFile then takes.
 */
export async function readSmallFile(pinning: Pinning, target: Target, flags: OpenFlags): Promise<Buffer | undefined> {
  const { real, resolved, spelled } = target;
  const onlyReads = Object.entries(flags).every(([name, isSet]) => name === 'read' || !isSet);
  if (!onlyReads || !resolved || pinning.confirm || spelled.endsWith('/') || !isOnLocalVolume(real)) return undefined;
  const isSmall = (stats: Stats): boolean => stats.isFile() && stats.size > 0 && stats.size <= CHUNK;
  return pinEntry(pinning, real, async (entry) => {
    if (!isSmall(lstatSync(entry))) return undefined;
    const descriptor = openSync(entry, systemFlags(flags));
    try {
      const stats = fstatSync(descriptor);
      if (!isSmall(stats)) return undefined;
      const { buffer, bytesRead } = await readLater(descriptor, Buffer.alloc(stats.size), 0, stats.size, 0);
      return bytesRead === stats.size ? buffer : undefined;
    } finally {
      closeSync(descriptor);
    }
  });
}

/** A regular file or a folder, open at the path that was checked. */
export class OpenFile implements Resource {
  readonly handle: FileHandle;
  readonly target: Target;
  readonly flags: OpenFlags;
  /** As they were when the file was opened. */
  readonly stats: Stats;

  constructor(handle: FileHandle, target: Target, flags: OpenFlags) {
    this.handle = handle;
    this.target = target;
    this.flags = flags;
    this.stats = fstatSync(handle.fd);
  }

  static async open(pinning: Pinning, target: Target, flags: OpenFlags, mode = 0o666): Promise<OpenFile> {
    const folderOnly = flags.folderOnly || target.spelled.endsWith('/');
    if (folderOnly && flags.create) fail('EISDIR');
    // A file is emptied only once it is known to be the right one.
    const emptying = flags.truncate && flags.write && !pinning.confirm ? constants.O_TRUNC : 0;
    const handle = await pinEntry(pinning, target.real, async (entry) => {
      // Merely opening a device or a pipe can have effects, so look first.
      const found = flags.create && flags.exclusive ? undefined : await lookAt(entry, target);
      if (found) refuseSpecial(found);
      return open(entry, systemFlags(flags) | emptying, mode);
    });
    try {
      const file = new OpenFile(handle, target, flags);
      refuseSpecial(file.stats);
      if (folderOnly && !file.stats.isDirectory()) fail('ENOTDIR');
      await pinning.confirm?.(target.real, file.stats);
      if (flags.truncate && file.stats.size > 0) await handle.truncate(0);
      return file;
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Short only at the end of the file. */
  async read(length: number, position: number | null): Promise<Buffer> {
    const buffer = Buffer.alloc(length);
    let filled = 0;
    while (filled < length) {
      const { bytesRead } = await this.handle.read(
        buffer,
        filled,
        length - filled,
        position === null ? null : position + filled,
      );
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return buffer.subarray(0, filled);
  }

  /** From the current position to the end, or undefined if that is more than `maxBytes`. */
  async readRest(size: number, maxBytes: number): Promise<Buffer | undefined> {
    if (size > maxBytes) return undefined;
    if (size > 0) return this.read(size, null);
    // Files that the system makes up as they are read give their size as 0.
    const chunks: Buffer[] = [];
    for (let total = 0; total <= maxBytes; ) {
      const chunk = await this.read(64 * 1024, null);
      if (chunk.length === 0) return Buffer.concat(chunks);
      chunks.push(chunk);
      total += chunk.length;
    }
    return undefined;
  }

  async write(data: Uint8Array, position: number | null): Promise<number> {
    // Some systems honour a position even when appending, which would let an append grant overwrite.
    const start = this.flags.append ? null : position;
    let written = 0;
    while (written < data.length) {
      const at = start === null ? null : start + written;
      written += (await this.handle.write(data, written, data.length - written, at)).bytesWritten;
    }
    return written;
  }

  async copyTo(destination: OpenFile, stopped: AbortSignal): Promise<void> {
    if (this.stats.dev === destination.stats.dev && this.stats.ino === destination.stats.ino) return;
    await destination.handle.truncate(0);
    await destination.handle.chmod(this.stats.mode & 0o777).catch(ignoring('EPERM'));
    const length = Math.min(CHUNK, Math.max(this.stats.size, 4096));
    for (let chunk = await this.read(length, null); chunk.length > 0; chunk = await this.read(length, null)) {
      stopped.throwIfAborted();
      await destination.write(chunk, null);
    }
  }

  async use<T>(work: (file: OpenFile) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      // Closing what was only read can lose nothing, so the answer need not wait. On Windows it would block a removal.
      if (this.flags.write || process.platform === 'win32') await this.close();
      else this.close().catch(() => {});
    }
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
