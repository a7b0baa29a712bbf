import { constants, type FileHandle, open, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { PlugwardError } from '../../../policy/errors.ts';
import { LimitException } from '../../errors.ts';
import type { Resource } from '../../gate/capability.ts';
import { MEGABYTE } from '../../limits.ts';

export type Mode = 'open' | 'save';

// Opening a FIFO must not wait for its other end, and a link put there since realpath must not be followed.
const CAREFULLY = constants.O_NONBLOCK | constants.O_NOFOLLOW | constants.O_NOCTTY;
const FLAGS = { open: constants.O_RDONLY | CAREFULLY, save: constants.O_WRONLY | constants.O_CREAT | CAREFULLY };
const CHUNK_BYTES = 256 * 1024;

const notAFile = (): Error => new PlugwardError('EINVAL', 'What was chosen is not a regular file.');

function isWithin(folder: string, path: string): boolean {
  const rest = relative(folder, path);
  return !isAbsolute(rest) && rest.split(sep)[0] !== '..';
}

async function realPathOf(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    return join(await realpath(dirname(path)), basename(path));
  }
}

/** The file that a person chose, held open so that nothing done to its path later can point it at another. */
export class ChosenFile implements Resource {
  readonly path: string;
  readonly #mode: Mode;
  readonly #file: FileHandle;

  constructor(path: string, mode: Mode, file: FileHandle) {
    this.path = path;
    this.#mode = mode;
    this.#file = file;
  }

  static async open(chosen: string, mode: Mode, protectedPaths: readonly string[]): Promise<ChosenFile> {
    const path = await realPathOf(chosen);
    if (protectedPaths.some((folder) => isWithin(folder, path))) {
      throw new PlugwardError('EACCES', "The chosen file is among Plugward's own data, which no dialog hands out.");
    }
    const file = await open(path, FLAGS[mode]).catch((error: NodeJS.ErrnoException) => {
      throw error.code === 'ENXIO' || error.code === 'EISDIR' ? notAFile() : error;
    });
    try {
      if (!(await file.stat()).isFile()) throw notAFile();
      return new ChosenFile(path, mode, file);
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

  async replace(bytes: Uint8Array): Promise<void> {
    if (this.#mode !== 'save') throw new PlugwardError('EBADF', 'A file from the Open dialog cannot be written.');
    for (let position = 0; position < bytes.length; ) {
      position += (await this.#file.write(bytes, position, bytes.length - position, position)).bytesWritten;
    }
    await this.#file.truncate(bytes.length);
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
