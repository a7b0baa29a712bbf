import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { ManifestException } from '../../policy/text/errors.ts';
import { isWithin } from '../common/paths/within.ts';
import { Inputs, type Kind, type ReadOptions } from './inputs.ts';
import { sizeText } from './paths.ts';

/** Shows files in memory as a folder. Whatever the disk has at that path stays hidden. */
export class MemoryInputs extends Inputs {
  readonly #folder: string;
  readonly #files = new Map<string, Uint8Array>();
  readonly #folders = new Map<string, Set<string>>();

  /** The names are relative to `folder`, and stay within it. */
  constructor(folder: string, files: ReadonlyMap<string, Uint8Array>) {
    super();
    this.#folder = folder;
    this.#folders.set(folder, new Set());
    for (const [name, bytes] of files) {
      this.#files.set(join(folder, name), bytes);
      for (let path = join(folder, name); path.length > folder.length; path = dirname(path)) {
        const names = this.#folders.get(dirname(path));
        this.#folders.set(dirname(path), (names ?? new Set<string>()).add(basename(path)));
        if (names) break;
      }
    }
  }

  override kind(path: string): Kind {
    if (!isWithin(path, this.#folder)) return super.kind(path);
    return this.#files.has(path) ? 'file' : this.#folders.has(path) ? 'folder' : 'missing';
  }

  override realPath(path: string): string {
    return isWithin(path, this.#folder) ? path : super.realPath(path);
  }

  override async stream(path: string, options: ReadOptions, consume: (chunk: Buffer) => void): Promise<string> {
    if (!isWithin(path, this.#folder)) return super.stream(path, options, consume);
    const refuse = (reason: string) => new ManifestException(reason, { file: options.name });
    const bytes = this.#files.get(path);
    if (!bytes) throw refuse('There is no such file.');
    if (bytes.length > options.maxBytes)
      throw refuse(`The file is larger than the limit of ${sizeText(options.maxBytes)}.`);
    consume(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    return createHash('sha256').update(bytes).digest('hex');
  }

  override async list(path: string): Promise<string[]> {
    return isWithin(path, this.#folder) ? [...(this.#folders.get(path) ?? [])].sort() : super.list(path);
  }
}
