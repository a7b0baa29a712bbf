import { closeSync, constants, fstatSync, lstatSync, openSync, read, type Stats } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { promisify } from 'node:util';
import { z } from 'zod';
import { MEGABYTE } from '../../common/limits.ts';
import { isOnLocalVolume } from '../../common/paths/mounts.ts';
import { fail, ignoring } from '../../common/system-errors.ts';
import type { Caller, Resource } from '../../gate/capability.ts';
import type { DiskMeter } from './disk-meter.ts';
import { openMetered } from './disk-open.ts';
import { lookAt, type Pinning, pinEntry } from './pin.ts';
import type { Files } from './shared.ts';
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
    sync: z.boolean(),
  })
  .partial();
export type OpenFlags = z.infer<typeof openFlagsSchema>;

export function accessesFor({ read, write, append, create, truncate }: OpenFlags): Access[] {
  const accesses: Access[] = read || !write ? ['read'] : [];
  if (write && append && !truncate) accesses.push('append');
  else if (write || create || truncate) accesses.push('write');
  return accesses;
}

function systemFlags({ read, write, append, create, exclusive, sync }: OpenFlags): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_APPEND, O_CREAT, O_EXCL } = constants;
  const { O_NOFOLLOW = 0, O_NONBLOCK = 0, O_NOCTTY = 0, O_SYNC = 0 } = constants;
  const direction = write ? (read ? O_RDWR : O_WRONLY) : O_RDONLY;
  const creation = create ? O_CREAT | (exclusive ? O_EXCL : 0) : 0;
  return direction | creation | (append ? O_APPEND : 0) | (sync ? O_SYNC : 0) | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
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

interface Opening {
  readonly target: Target;
  readonly flags: OpenFlags;
  readonly mode?: number;
  /** The bytes that are about to be written. Without room for them, the file is neither made nor emptied. */
  readonly size?: number;
  /** Set where the plugin gets a descriptor, with which it could keep a removed file on the disk. */
  readonly lasts?: boolean;
}

/** A regular file or a folder, open at the path that was checked. All that changes its size passes its meter. */
export class OpenFile implements Resource {
  readonly handle: FileHandle;
  readonly target: Target;
  readonly flags: OpenFlags;
  /** As they were when the file was opened. */
  readonly stats: Stats;
  /** Absent where it is only read, and closed at once. */
  readonly #meter: DiskMeter | undefined;
  /** The system's position in the file, which Node cannot ask for. */
  #position = 0;

  constructor(handle: FileHandle, meter: DiskMeter | undefined, { target, flags }: Opening) {
    this.handle = handle;
    this.#meter = meter;
    this.target = target;
    this.flags = flags;
    this.stats = fstatSync(handle.fd);
  }

  static async open({ pinning, disk }: Files, caller: Caller, opening: Opening): Promise<OpenFile> {
    const { target, flags, mode = 0o666, size = 0, lasts } = opening;
    const { real } = target;
    const folderOnly = flags.folderOnly || target.spelled.endsWith('/');
    if (folderOnly && flags.create) fail('EISDIR');
    const openPinned = () =>
      pinEntry(pinning, real, async (entry) => {
        // Merely opening a device or a pipe can have effects, so look first.
        const found = flags.create && flags.exclusive ? undefined : await lookAt(entry, target);
        if (found) refuseSpecial(found);
        if (!flags.write && !flags.create && !lasts) return { handle: await open(entry, systemFlags(flags)) };
        // A file is emptied only once it is known to be the right one, and that there is room to fill it.
        const empties = flags.truncate && flags.write && !pinning.confirm && disk.ledger.isIdleFor(caller);
        const system = systemFlags(flags) | (empties ? constants.O_TRUNC : 0);
        return openMetered(disk, caller, { real, entry, flags: system, mode, size });
      });
    const { handle, meter }: { handle: FileHandle; meter?: DiskMeter } = await (flags.create
      ? disk.turn(caller, openPinned)
      : openPinned());
    try {
      const file = new OpenFile(handle, meter, opening);
      refuseSpecial(file.stats);
      if (folderOnly && !file.stats.isDirectory()) fail('ENOTDIR');
      await pinning.confirm?.(real, file.stats);
      if (flags.truncate && file.stats.size > 0)
        await file.#change(
          caller,
          () => size,
          () => handle.truncate(0),
        );
      return file;
    } catch (error) {
      await meter?.close();
      await handle.close();
      throw error;
    }
  }

  /** Short only at the end of the file. */
  read(length: number, position: number | null): Promise<Buffer> {
    // It moves the position, which must stand still between a write's count and the write.
    const movesWriter = position === null && this.flags.write;
    return movesWriter && this.#meter
      ? this.#meter.between(() => this.#read(length, null))
      : this.#read(length, position);
  }

  async #read(length: number, position: number | null): Promise<Buffer> {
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
      if (position === null) this.#position += bytesRead;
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

  /** `following` bytes of the same write are still to come. Without room for all, none is written. */
  write(caller: Caller, data: Uint8Array, position: number | null, following = 0): Promise<number> {
    const sizeAfter = (size: number): number => {
      if (data.length === 0) return size;
      const start = this.flags.append ? size : (position ?? this.#position);
      return Math.max(size, start + data.length + following);
    };
    return this.#change(caller, sizeAfter, () => this.#write(data, position));
  }

  async #write(data: Uint8Array, position: number | null): Promise<number> {
    // Some systems honour a position even when appending, which would let an append grant overwrite.
    const start = this.flags.append ? null : position;
    let written = 0;
    while (written < data.length) {
      const at = start === null ? null : start + written;
      const { bytesWritten } = await this.handle.write(data, written, data.length - written, at);
      written += bytesWritten;
      if (at === null) this.#position += bytesWritten;
    }
    return written;
  }

  truncate(caller: Caller, length: number): Promise<void> {
    return this.#change(
      caller,
      () => length,
      () => this.handle.truncate(length),
    );
  }

  async copyTo(caller: Caller, destination: OpenFile): Promise<void> {
    const { dev, ino, size, mode } = this.stats;
    if (dev === destination.stats.dev && ino === destination.stats.ino) return;
    const length = Math.min(CHUNK, Math.max(size, 4096));
    const copy = async (bytes: number, write: (chunk: Buffer) => Promise<unknown>): Promise<void> => {
      while (this.#position < bytes) {
        const chunk = await this.read(Math.min(length, bytes - this.#position), null);
        if (chunk.length === 0) return;
        caller.stopped.throwIfAborted();
        await write(chunk);
      }
    };
    await destination.#change(
      caller,
      () => size,
      async () => {
        await destination.handle.truncate(0);
        await destination.handle.chmod(mode & 0o777).catch(ignoring('EPERM'));
        await copy(size, (chunk) => destination.#write(chunk, null));
      },
    );
    // The source may have grown, or be a file that the system makes up as it is read.
    await copy(Number.POSITIVE_INFINITY, (chunk) => destination.write(caller, chunk, null));
  }

  /** The system refuses any change through a descriptor that is only for reading. */
  #change<T>(caller: Caller, sizeAfter: (size: number) => number, work: () => Promise<T>): Promise<T> {
    return this.#meter && this.flags.write ? this.#meter.change(caller, sizeAfter, work) : work();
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

  async close(): Promise<void> {
    if (this.#meter) await this.#meter.close();
    return this.handle.close();
  }
}
