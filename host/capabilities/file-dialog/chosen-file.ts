import { randomUUID } from 'node:crypto';
import { constants, type FileHandle, lstat, open, realpath, rename, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { LimitException } from '../../common/errors.ts';
import { MEGABYTE } from '../../common/limits.ts';
import { trueSpelling } from '../../common/paths/spelling.ts';
import { ignoring } from '../../common/system-errors.ts';
import type { Caller, Resource } from '../../gate/capability.ts';
import type { DiskMeter } from '../files/disk-meter.ts';
import type { DiskNames } from '../files/disk-names.ts';
import { type MeteredFile, openMetered } from '../files/disk-open.ts';
import { bestPinning, type Pinning, pinEntry } from '../files/pin.ts';

export type Mode = 'open' | 'save';

// Opening a FIFO must not wait for its other end, and a link put there since realpath must not be followed.
const CAREFULLY = constants.O_NONBLOCK | constants.O_NOFOLLOW | constants.O_NOCTTY;
const FLAGS = { open: constants.O_RDONLY | CAREFULLY, save: constants.O_WRONLY | constants.O_CREAT | CAREFULLY };
const CHUNK_BYTES = 256 * 1024;
/** The file has moved, is a mount point or another user's, or lies where no file can be made. */
const NOT_REPLACEABLE = ['ENOENT', 'ENOTDIR', 'EBUSY', 'EPERM', 'EACCES', 'EROFS', 'ENOTSUP'];

const notAFile = (): Error => new PlugwardError('EINVAL', 'What was chosen is not a regular file.');

async function realPathOf(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    return join(await realpath(dirname(path)), basename(path));
  }
}

/** Returns the new file, open. Does nothing unless `entry` is still the one and only name of `old`. */
async function replaceAtomically(old: FileHandle, entry: string, bytes: Uint8Array): Promise<FileHandle | undefined> {
  const [held, found] = await Promise.all([old.stat(), lstat(entry)]);
  if (held.dev !== found.dev || held.ino !== found.ino || held.nlink > 1) return undefined;
  const draft = join(dirname(entry), `.plugward-${randomUUID()}`);
  const file = await open(draft, 'wx', 0o600);
  try {
    await file.chown(held.uid, held.gid);
    await file.chmod(held.mode & 0o777);
    await file.writeFile(bytes);
    await file.sync();
    await rename(draft, entry);
    return file;
  } catch (error) {
    await Promise.allSettled([file.close(), unlink(draft)]);
    throw error;
  }
}

interface Choice {
  readonly chosen: string;
  readonly mode: Mode;
  /** Is given the canonical path before anything is opened or made, and throws to refuse it. */
  admit(path: string): void;
}

/** The file that a person chose, held open so that nothing done to its path later can point it at another. */
export class ChosenFile implements Resource {
  readonly path: string;
  readonly #mode: Mode;
  readonly #meter: DiskMeter;
  #file: FileHandle;
  /** The write under way, which may yet put another file in the place of this one. */
  #settled: Promise<void> | undefined;

  constructor(path: string, mode: Mode, { handle, meter }: MeteredFile) {
    this.path = path;
    this.#mode = mode;
    this.#file = handle;
    this.#meter = meter;
  }

  static async open(disk: DiskNames, caller: Caller, { chosen, mode, admit }: Choice): Promise<ChosenFile> {
    const path = trueSpelling(await realPathOf(chosen));
    admit(path);
    const opening = { real: path, entry: path, flags: FLAGS[mode], mode: 0o666, size: 0 };
    const opened = await openMetered(disk, caller, opening).catch((error: NodeJS.ErrnoException) => {
      throw error.code === 'ENXIO' || error.code === 'EISDIR' ? notAFile() : error;
    });
    const file = new ChosenFile(path, mode, opened);
    try {
      if (!(await opened.handle.stat()).isFile()) throw notAFile();
      return file;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async read(maxMb: number): Promise<Uint8Array> {
    if (this.#mode !== 'open') throw new PlugwardError('EBADF', 'A file from the Save dialog cannot be read.');
    const check = (size: number): void => {
      if (size <= maxMb * MEGABYTE) return;
      throw new LimitException('ERR_LIMIT', `The chosen file is larger than limits.valueMb, ${maxMb} MB.`);
    };
    check((await this.#file.stat()).size);
    // The size is only a hint: the file may be growing.
    const chunks: Buffer[] = [];
    const buffer = Buffer.alloc(CHUNK_BYTES);
    for (let position = 0; ; ) {
      const { bytesRead } = await this.#file.read(buffer, 0, CHUNK_BYTES, position);
      if (bytesRead === 0) return new Uint8Array(Buffer.concat(chunks));
      position += bytesRead;
      check(position);
      chunks.push(Buffer.from(buffer.subarray(0, bytesRead)));
    }
  }

  async replace(caller: Caller, bytes: Uint8Array): Promise<void> {
    if (this.#mode !== 'save') throw new PlugwardError('EBADF', 'A file from the Open dialog cannot be written.');
    const replacing = this.#replace(caller, bytes);
    this.#settled = replacing.catch(() => {});
    return replacing;
  }

  #replace(caller: Caller, bytes: Uint8Array): Promise<void> {
    const pinning = bestPinning();
    const meter = this.#meter;
    return pinning.turn(() =>
      meter.change(
        caller,
        () => bytes.length,
        async () => {
          // Another descriptor would keep the old content on the disk, where nobody pays for it.
          const mayReplace = !(meter.isShared && meter.counts(caller));
          if (!mayReplace || !(await this.#swap(pinning, bytes))) await this.#writeInPlace(bytes);
        },
      ),
    );
  }

  /** Says whether a new file could be put in the place of this one. */
  async #swap(pinning: Pinning, bytes: Uint8Array): Promise<boolean> {
    const old = this.#file;
    const fresh = await pinEntry(pinning, this.path, (entry) => replaceAtomically(old, entry, bytes)).catch(
      ignoring(...NOT_REPLACEABLE),
    );
    if (!fresh) return false;
    this.#file = fresh;
    this.#meter.follow(fresh.fd);
    await old.close();
    return true;
  }

  async #writeInPlace(bytes: Uint8Array): Promise<void> {
    const file = this.#file;
    for (let position = 0; position < bytes.length; ) {
      position += (await file.write(bytes, position, bytes.length - position, position)).bytesWritten;
    }
    await file.truncate(bytes.length);
  }

  async close(): Promise<void> {
    await this.#settled;
    await this.#meter.close();
    await this.#file.close();
  }
}
