import { randomBytes } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import { didYouMean } from '../../policy/text/suggest.ts';
import { MEGABYTE } from '../common/limits.ts';
import { type LockOptions, withLock } from '../common/lock.ts';
import type { Log } from '../common/logger.ts';
import { digest } from '../database/identity.ts';
import { exists, namesIn, readIfThere, writeWhole } from './files.ts';
import { damagedRecord, formatRecord, type InstallRecord, parseRecord, type Release } from './record.ts';

const RECORD = 'record.json';
const MAX_RECORD_BYTES = 16 * MEGABYTE;
const LOCK: LockOptions = {
  staleMs: 5000,
  waitMs: 60_000,
  busy: () => new PlugwardError('ERR_BUSY', 'Another process is changing the installed plugins. Try again.'),
};

/** What may be done while the lock is held. */
export interface RepositoryWriter {
  /** `bytes` is the package of the record's current release. */
  save(record: InstallRecord, bytes?: Uint8Array): Promise<void>;
  remove(name: string): Promise<void>;
}

/** Readable, and safe whatever the name and however the file system treats case. */
const folderNameOf = (name: string): string => `${name.replace(/\W+/g, '_').slice(0, 40)}-${digest(name).slice(0, 16)}`;

const packageNameOf = ({ sha256 }: Release): string => `${sha256}.plugin`;

/**
 * The installed plugins on disk. Readers take no lock: a package is written before the record that names it, and is
 * removed only after the last such record is gone.
 */
export class InstallRepository {
  readonly #root: string;
  readonly #keyFile: string;
  readonly #logger: Log;
  #changes = 0;

  constructor(dataDir: string, logger: Log) {
    this.#root = join(dataDir, 'installed');
    this.#keyFile = join(dataDir, 'trust', 'record-key-1');
    this.#logger = logger;
  }

  has(name: string): boolean {
    return exists(join(this.#root, folderNameOf(name), RECORD));
  }

  packageFile(name: string, release: Release): string {
    return join(this.#root, folderNameOf(name), packageNameOf(release));
  }

  /** Never older than this host's last change, so that a load which overlaps a revocation sees it. */
  async find(name: string): Promise<InstallRecord | undefined> {
    const changes = this.#changes;
    const record = await this.#read(folderNameOf(name));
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
  async all(): Promise<InstallRecord[]> {
    const records: InstallRecord[] = [];
    for (const folder of await namesIn(this.#root)) {
      const record = await this.#read(folder).catch((err) => {
        this.#logger.warn({ err }, 'An installed plugin is left out');
      });
      if (record) records.push(record);
    }
    return records.sort((a, b) => a.name.localeCompare(b.name, 'en'));
  }

  /** One change at a time, among all processes. `work` must not wait for a person or a server. */
  async change<T>(work: (writer: RepositoryWriter) => Promise<T>): Promise<T> {
    await mkdir(this.#root, { recursive: true, mode: 0o700 });
    return withLock(join(this.#root, '.lock'), LOCK, async (checkLock) => {
      try {
        await this.#sweep();
        return await work({
          save: (record, bytes) => this.#save(record, bytes, checkLock),
          remove: async (name) => {
            const folder = join(this.#root, folderNameOf(name));
            checkLock();
            await rm(join(folder, RECORD), { force: true });
            await rm(folder, { recursive: true, force: true });
          },
        });
      } finally {
        this.#changes++;
      }
    });
  }

  /** What is left of an install or an uninstall that was killed. */
  async #sweep(): Promise<void> {
    for (const name of await namesIn(this.#root)) {
      const folder = join(this.#root, name);
      const isOrphan = /^\w+-[\da-f]{16}$/.test(name) && !exists(join(folder, RECORD));
      if (isOrphan) await rm(folder, { recursive: true, force: true });
    }
  }

  async #read(folder: string): Promise<InstallRecord | undefined> {
    const file = join(this.#root, folder, RECORD);
    const bytes = await readIfThere(file, MAX_RECORD_BYTES);
    const record = bytes && parseRecord(bytes, await this.#key(), file);
    if (record && folderNameOf(record.name) !== folder) throw damagedRecord(file);
    return record;
  }

  async #key(): Promise<Buffer | undefined> {
    const hex = (await readIfThere(this.#keyFile, 1024))?.toString().trim();
    return hex && /^[\da-f]{64}$/.test(hex) ? Buffer.from(hex, 'hex') : undefined;
  }

  async #newKey(): Promise<Buffer> {
    const key = randomBytes(32);
    await writeWhole(this.#keyFile, `${key.toString('hex')}\n`);
    return key;
  }

  async #save(record: InstallRecord, bytes: Uint8Array | undefined, checkLock: () => void): Promise<void> {
    const { name, current, previous } = record;
    const folder = join(this.#root, folderNameOf(name));
    const text = formatRecord(record, (await this.#key()) ?? (await this.#newKey()));
    if (Buffer.byteLength(text) > MAX_RECORD_BYTES) {
      throw new PlugwardError('ERR_TOO_LARGE', `The request of ${quoted(name)} is too large to keep (16 MB).`);
    }
    if (bytes) await writeWhole(this.packageFile(name, current), bytes);
    checkLock();
    await writeWhole(join(folder, RECORD), text);

    // Older packages, and what a killed process left behind.
    const kept = [RECORD, packageNameOf(current), previous && packageNameOf(previous)];
    for (const entry of await namesIn(folder)) {
      checkLock();
      if (!kept.includes(entry)) await rm(join(folder, entry), { recursive: true, force: true });
    }
  }
}
