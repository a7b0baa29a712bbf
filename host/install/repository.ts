import { randomBytes } from 'node:crypto';
import { PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import { didYouMean } from '../../policy/text/suggest.ts';
import { MEGABYTE } from '../common/limits.ts';
import type { Log } from '../common/logger.ts';
import type { DataFiles, DataWriter, FilesView } from '../database/data-files.ts';
import { digest } from '../database/identity.ts';
import { PACKAGE_LIMITS } from '../packages/archive.ts';
import { damagedRecord, formatRecord, type InstallRecord, parseRecord, type Release } from './record.ts';

const RECORD = 'record.json';
const MAX_RECORD_BYTES = 16 * MEGABYTE;
const KEY = 'trust/record-key-1';

/** What may be done while the lock is held. */
export interface RepositoryWriter {
  /** `bytes` is the package of the record's current release. */
  save(record: InstallRecord, bytes?: Uint8Array): Promise<void>;
  /** Before the record that names it. */
  savePackage(name: string, release: Release, bytes: Uint8Array): Promise<void>;
  remove(name: string): Promise<void>;
}

/** Readable, and safe whatever the name and however the file system treats case. */
const folderOf = (name: string): string =>
  `installed/${name.replace(/\W+/g, '_').slice(0, 40)}-${digest(name).slice(0, 16)}`;

const packageNameOf = ({ sha256 }: Release): string => `${sha256}.plugin`;

const foldersIn = async (view: FilesView): Promise<string[]> =>
  (await view.list('installed')).map((name) => `installed/${name}`);

async function keyIn(view: FilesView): Promise<Buffer | undefined> {
  const hex = (await view.read(KEY, 1024))?.toString().trim();
  return hex && /^[\da-f]{64}$/.test(hex) ? Buffer.from(hex, 'hex') : undefined;
}

async function newKey(writer: DataWriter): Promise<Buffer> {
  const key = randomBytes(32);
  await writer.write(KEY, `${key.toString('hex')}\n`);
  return key;
}

async function recordIn(view: FilesView, folder: string): Promise<InstallRecord | undefined> {
  const name = `${folder}/${RECORD}`;
  const bytes = await view.read(name, MAX_RECORD_BYTES);
  const record = bytes && parseRecord(bytes, await keyIn(view), view.placeOf(name));
  if (record && folderOf(record.name) !== folder) throw damagedRecord(view.placeOf(name));
  return record;
}

/**
 * The installed plugins. Readers take no lock: a package is written before the record that names it, and is
 * removed only after the last such record is gone.
 */
export class InstallRepository {
  readonly #files: DataFiles;
  readonly #logger: Log;
  #changes = 0;

  constructor(files: DataFiles, logger: Log) {
    this.#files = files;
    this.#logger = logger;
  }

  async has(name: string): Promise<boolean> {
    return (await this.#files.view()).has(`${folderOf(name)}/${RECORD}`);
  }

  async readPackage(name: string, release: Release): Promise<Buffer | undefined> {
    return (await this.#files.view()).read(`${folderOf(name)}/${packageNameOf(release)}`, PACKAGE_LIMITS.packedBytes);
  }

  /** Never older than this host's last change, so that a load which overlaps a revocation sees it. */
  async find(name: string): Promise<InstallRecord | undefined> {
    const changes = this.#changes;
    const record = await recordIn(await this.#files.view(), folderOf(name));
    return changes === this.#changes ? record : this.find(name);
  }

  async get(name: string): Promise<InstallRecord> {
    const record = await this.find(name);
    if (record) return record;
    const names = (await this.all()).map((other) => other.name);
    const advice = didYouMean(name.slice(0, 214), names) || ' `plugward list` shows those that are.';
    throw new PlugwardError('ERR_NOT_INSTALLED', `No plugin named ${quoted(name)} is installed.${advice}`);
  }

  /** One that cannot be read is reported, and does not hide the others. */
  async all(
    report = (err: Error): void => this.#logger.warn({ err }, 'An installed plugin is left out'),
  ): Promise<InstallRecord[]> {
    const view = await this.#files.view();
    const records: InstallRecord[] = [];
    for (const folder of await foldersIn(view)) {
      const record = await recordIn(view, folder).catch((error) => void report(error));
      if (record) records.push(record);
    }
    return records.sort((a, b) => a.name.localeCompare(b.name, 'en'));
  }

  /** One change at a time, among all processes. `work` must not wait for a person or a server. */
  async change<T>(work: (writer: RepositoryWriter) => Promise<T>): Promise<T> {
    try {
      return await this.#files.change(async (writer) => {
        await this.#sweep(writer);
        return work(this.writerOn(writer));
      });
    } finally {
      this.#changes++;
    }
  }

  /** For a change of the files that is under way. */
  writerOn(writer: DataWriter): RepositoryWriter {
    const savePackage: RepositoryWriter['savePackage'] = (name, release, bytes) =>
      writer.write(`${folderOf(name)}/${packageNameOf(release)}`, bytes);
    return {
      savePackage,
      save: async (record, bytes) => {
        const { name, current, previous } = record;
        const [folder, view] = [folderOf(name), await this.#files.view()];
        const text = formatRecord(record, (await keyIn(view)) ?? (await newKey(writer)));
        if (Buffer.byteLength(text) > MAX_RECORD_BYTES) {
          throw new PlugwardError('ERR_TOO_LARGE', `The request of ${quoted(name)} is too large to keep (16 MB).`);
        }
        if (bytes) await savePackage(name, current, bytes);
        await writer.write(`${folder}/${RECORD}`, text);

        // Older packages, and what a killed process left behind.
        const kept = [RECORD, packageNameOf(current), previous && packageNameOf(previous)];
        for (const entry of await view.list(folder)) {
          if (!kept.includes(entry)) await writer.remove(`${folder}/${entry}`);
        }
      },
      remove: async (name) => {
        await writer.remove(`${folderOf(name)}/${RECORD}`);
        await writer.remove(folderOf(name));
      },
    };
  }

  /** What is left of an install or an uninstall that was killed. */
  async #sweep(writer: DataWriter): Promise<void> {
    const view = await this.#files.view();
    for (const folder of await foldersIn(view)) {
      if (/\/\w+-[\da-f]{16}$/.test(folder) && !view.has(`${folder}/${RECORD}`)) await writer.remove(folder);
    }
  }
}
