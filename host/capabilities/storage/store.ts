import type { StoreUsage } from '../../../sandbox/guest/types/isolated-storage.ts';
import { IsolatedStorageException } from '../../common/errors.ts';
import type { Database } from '../../database/database.ts';
import { identityDigest } from '../../database/identity.ts';
import type { Reader, Writer } from '../../database/transaction.ts';
import { erase } from './erase.ts';
import { type Header, Layout, type StoreLabel } from './layout.ts';

/** Counts bytes against the quota, or gives them back if negative. Throws ERR_QUOTA. */
export type Charge = (bytes: number) => void;

/** One store as one plugin sees it: its transactions, and the quota that they keep to. */
export class Store {
  readonly id: string;
  readonly label: StoreLabel;
  readonly layout: Layout;
  readonly #database: Database;
  readonly #granted: number;

  constructor(database: Database, id: string, label: StoreLabel, grantedQuota: number) {
    this.id = id;
    this.label = label;
    this.layout = new Layout(id);
    this.#database = database;
    this.#granted = grantedQuota;
  }

  read<T>(use: (reader: Reader) => Promise<T>): Promise<T> {
    return this.#database.read(this.id, use);
  }

  /** Usage is committed together with the change, so no race and no crash can part them. */
  write<T>(use: (writer: Writer, charge: Charge) => Promise<T>): Promise<T> {
    return this.#database.write(this.id, async (writer) => {
      const header = await this.#header(writer);
      const result = await use(writer, (bytes) => {
        const quota = this.#quota(header);
        // A store that is over a lowered quota can still shrink.
        if (bytes > 0 && header.used + bytes > quota) throw overQuota(header.used + bytes, quota);
        header.used += bytes;
      });
      if (writer.changes.size > 0) this.#save(writer, header);
      return result;
    });
  }

  async usage(): Promise<StoreUsage> {
    const header = await this.read((reader) => this.#header(reader));
    const quota = this.#quota(header);
    return { used: header.used, quota, available: Math.max(quota - header.used, 0) };
  }

  raiseQuota(quota: number): Promise<void> {
    return this.#database.write(this.id, async (writer) => {
      const header = await this.#header(writer);
      this.#save(writer, { ...header, approved: Math.max(header.approved, quota) });
    });
  }

  async clear(): Promise<void> {
    await erase(this.#database, this.id, 'content');
  }

  #quota(header: Header): number {
    return Math.max(this.#granted, header.approved);
  }

  async #header(reader: Reader): Promise<Header> {
    return (await reader.getRecord<Header>(this.layout.header)) ?? { ...this.label, used: 0, quota: 0, approved: 0 };
  }

  #save(writer: Writer, header: Header): void {
    const { plugin } = this.label;
    const alone = plugin && header.plugin && identityDigest(plugin) === identityDigest(header.plugin);
    const quota = this.#quota(header);
    writer.putRecord(this.layout.header, {
      ...header,
      plugin: alone ? plugin : null,
      quota: Number.isFinite(quota) ? quota : null,
    } satisfies Header);
  }
}

function overQuota(needed: number, quota: number): IsolatedStorageException {
  return new IsolatedStorageException(
    'ERR_QUOTA',
    `The store would hold ${needed} bytes, and its quota is ${quota}. Remove something, ask with increaseQuota(), or grant a larger isolatedStorage quota.`,
  );
}
