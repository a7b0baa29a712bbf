import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { PlugwardError } from '../../policy/text/errors.ts';
import { Inputs } from '../bundling/inputs.ts';
import { MEGABYTE } from '../common/limits.ts';
import { type LockOptions, withLock } from '../common/lock.ts';
import type { DataFiles, DataWriter, FilesView } from '../database/data-files.ts';
import { exists, namesIn, readIfThere, writeWhole } from './files.ts';

const LOCK: LockOptions = {
  staleMs: 5000,
  waitMs: 60_000,
  busy: () => new PlugwardError('ERR_BUSY', 'Another process is changing the installed plugins. Try again.'),
};

/** Installed plugins and trust in the data folder. */
export class FolderFiles implements DataFiles, FilesView {
  readonly #dataDir: string;
  #polled: Inputs | undefined;

  constructor(dataDir: string) {
    this.#dataDir = dataDir;
  }

  async view(): Promise<FilesView> {
    return this;
  }

  placeOf(name: string): string {
    return join(this.#dataDir, name);
  }

  has(name: string): boolean {
    return exists(this.placeOf(name));
  }

  list(folder: string): Promise<string[]> {
    return namesIn(this.placeOf(folder));
  }

  read(name: string, maxBytes: number): Promise<Buffer | undefined> {
    return readIfThere(this.placeOf(name), maxBytes);
  }

  write(name: string, content: string | Uint8Array): Promise<void> {
    return writeWhole(this.placeOf(name), content);
  }

  remove(name: string): Promise<void> {
    return rm(this.placeOf(name), { recursive: true, force: true });
  }

  async change<T>(work: (writer: DataWriter) => Promise<T>): Promise<T> {
    await mkdir(this.placeOf('installed'), { recursive: true, mode: 0o700 });
    return withLock(this.placeOf('installed/.lock'), LOCK, (checkLock) =>
      work({
        write: (name, content) => {
          checkLock();
          return this.write(name, content);
        },
        remove: (name) => {
          checkLock();
          return this.remove(name);
        },
      }),
    );
  }

  /** Looks at all that bears on a running plugin. A file that cannot be read counts as changed each time. */
  async poll(): Promise<Inputs> {
    if (await this.#polled?.unchanged()) return this.#polled as Inputs;
    const inputs = new Inputs();
    const real = (name: string): string => inputs.realPath(this.placeOf(name));
    const below = async (folder: string): Promise<string[]> =>
      (await inputs.list(real(folder))).map((name) => `${folder}/${name}`);
    const records = (await below('installed')).map((folder) => `${folder}/record.json`);
    const publishers = [...(await below('publishers/distrusted')), ...(await below('publishers/roots'))];
    for (const name of ['trust/record-key-1', ...records, ...publishers]) {
      if (inputs.kind(real(name)) !== 'file') continue;
      await inputs.read(real(name), { name, maxBytes: 16 * MEGABYTE }).catch(() => inputs.markIncomplete());
    }
    this.#polled = inputs;
    return inputs;
  }

  async close(): Promise<void> {}
}
