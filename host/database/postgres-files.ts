import { randomUUID } from 'node:crypto';
import { PlugwardError } from '../../policy/text/errors.ts';
import type { DataFiles, DataWriter, FilesView } from './data-files.ts';
import { Database } from './database.ts';
import { DatabaseError, databaseFailure } from './driver.ts';
import { postgres } from './postgres.ts';
import { PostgresReader } from './postgres-reader.ts';
import { hasSchema, type Query, refuseOtherSchema, SCHEMA_TABLE, TABLES } from './postgres-schema.ts';
import { labelOf } from './postgres-url.ts';
import type { Writer } from './transaction.ts';

// `file/NAME` holds a file. For a package it holds the size, and `chunk/NAME/N` the bytes. Each change replaces `revision`.
const FILE = 'file/';
const CHUNK_BYTES = 256 * 1024;
const UNDEFINED_TABLE = '42P01';

/** One statement, and so one snapshot. The files come only if the revision is not the known one. */
const REFRESH = `SELECT 'schema'::bytea AS key, convert_to(max(version)::text, 'UTF8') AS value FROM ${SCHEMA_TABLE}
  UNION ALL SELECT key, value FROM ${TABLES.files} WHERE key = 'revision'
  UNION ALL SELECT key, value FROM ${TABLES.files} WHERE key >= 'file/' AND key < 'file0'
    AND (SELECT value FROM ${TABLES.files} WHERE key = 'revision') IS DISTINCT FROM $1`;

const isPackage = (name: string): boolean => name.endsWith('.plugin');

const chunksOf = (name: string, bytes: number): string[] =>
  Array.from({ length: Math.ceil(bytes / CHUNK_BYTES) }, (_, index) => `chunk/${name}/${index}`);

/** The files as one change left them. */
export interface Revision extends FilesView {
  /** Empty before the first change. */
  readonly id: string;
  readonly files: ReadonlyMap<string, Buffer>;
}

/** Installed plugins and trust in PostgreSQL. All but the packages are held in memory, and checked at each use. */
export class PostgresFiles implements DataFiles {
  /** While this is set, every use but `poll` fails with it at once. */
  outage: Error | undefined;
  readonly #label: string;
  readonly #database: Database;
  readonly #reader: PostgresReader;
  readonly #downloads = new Map<string, Promise<Buffer | undefined>>();
  #known: Revision;
  #nextRefresh: Promise<Revision> | undefined;
  #failures = 0;
  #isClosed = false;

  constructor(url: string) {
    this.#label = labelOf(url);
    this.#database = new Database(postgres(url, TABLES.files));
    this.#reader = new PostgresReader(url);
    this.#known = this.#revision('', new Map());
  }

  view(): Promise<Revision> {
    return this.#use(() => this.#refresh());
  }

  /** A failed read counts as a change, so that what was refused for lack of an answer is judged again. */
  async poll(): Promise<string> {
    return `${(await this.#refresh()).id} ${this.#failures}`;
  }

  /** One transaction, which `work` may add rows of its own to. */
  change<T>(work: (writer: DataWriter, transaction: Writer) => Promise<T>): Promise<T> {
    return this.#database.write('files', async (transaction) => {
      const result = await work(writerOf(transaction, await this.view()), transaction);
      if (transaction.changes.size > 0) transaction.put('revision', Buffer.from(randomUUID()));
      return result;
    });
  }

  write(name: string, content: string | Uint8Array): Promise<void> {
    return this.change((writer) => writer.write(name, content));
  }

  remove(name: string): Promise<void> {
    return this.change((writer) => writer.remove(name));
  }

  async close(): Promise<void> {
    await this.#database.close();
    this.#isClosed = true;
    this.#reader.close();
  }

  /** For a read that somebody waits for, which must keep the process alive. */
  async #use<T>(read: () => Promise<T>): Promise<T> {
    const keepAlive = setInterval(() => {}, 2 ** 30);
    try {
      if (this.#isClosed) throw new PlugwardError('ERR_CLOSED', 'The host is closed.');
      if (this.outage) throw this.outage;
      return await read();
    } catch (error) {
      this.#failures++;
      throw error;
    } finally {
      clearInterval(keepAlive);
    }
  }

  #read<T>(use: (query: Query) => Promise<T>): Promise<T> {
    return this.#reader.read(use).catch((cause: unknown) => Promise.reject(databaseFailure(this.#label, cause)));
  }

  /** Callers share a refresh until its question is sent. */
  #refresh(): Promise<Revision> {
    if (this.#nextRefresh) return this.#nextRefresh;
    const closeToOthers = (): void => {
      if (this.#nextRefresh === refresh) this.#nextRefresh = undefined;
    };
    const refresh: Promise<Revision> = this.#read((query) => {
      closeToOthers();
      return this.#fetch(query);
    })
      .then((revision) => (this.#known = revision))
      .finally(closeToOthers);
    this.#nextRefresh = refresh;
    return refresh;
  }

  async #fetch(query: Query): Promise<Revision> {
    const known = this.#known;
    const answer = await query<{ key: Buffer; value: Buffer }>(REFRESH, [Buffer.from(known.id)]).catch(
      async (error) => {
        if (error.code !== UNDEFINED_TABLE) throw error;
        // The tables may have been made just now. If one has gone, it fails again: a lost list is not an empty one.
        if (await hasSchema(query, this.#label)) return query<{ key: Buffer; value: Buffer }>(REFRESH, [Buffer.of()]);
        if (known.id !== '') throw error;
        return undefined;
      },
    );
    if (!answer) return known;
    const rows = new Map(answer.rows.map(({ key, value }) => [key.toString(), value]));
    refuseOtherSchema(rows.get('schema'), this.#label);
    const id = rows.get('revision')?.toString() ?? '';
    if (id === known.id) return known;
    const files = [...rows].filter(([key]) => key.startsWith(FILE));
    return this.#revision(id, new Map(files.map(([key, value]) => [key.slice(FILE.length), value])));
  }

  #revision(id: string, files: ReadonlyMap<string, Buffer>): Revision {
    const placeOf = (name: string): string => `${name} in ${this.#label}`;
    return {
      id,
      files,
      placeOf,
      has: (name) => files.has(name),
      async list(folder) {
        const below = [...files.keys()].filter((name) => name.startsWith(`${folder}/`));
        return [...new Set(below.map((name) => name.slice(folder.length + 1).replace(/\/.*/s, '')))].sort();
      },
      read: async (name, maxBytes) => {
        const value = files.get(name);
        if (!value) return undefined;
        const bytes = isPackage(name) ? Number(value.toString()) : value.length;
        if (!(bytes <= maxBytes)) throw new DatabaseError('EIO', `${placeOf(name)} is damaged: it is too large.`);
        return isPackage(name) ? this.#use(() => this.#download(name, bytes)) : value;
      },
    };
  }

  /** A chunk at a time, so that a large package holds up no refresh. Loads of one package share the work. */
  #download(name: string, bytes: number): Promise<Buffer | undefined> {
    const fetchAll = async (): Promise<Buffer | undefined> => {
      const whole = Buffer.alloc(bytes);
      for (const [index, key] of chunksOf(name, bytes).entries()) {
        const select = `SELECT value FROM ${TABLES.files} WHERE key = $1`;
        const [row] = (await this.#read((query) => query<{ value: Buffer }>(select, [Buffer.from(key)]))).rows;
        if (!row) return undefined;
        row.value.copy(whole, index * CHUNK_BYTES);
      }
      return whole;
    };
    const download = this.#downloads.get(name) ?? fetchAll().finally(() => this.#downloads.delete(name));
    this.#downloads.set(name, download);
    return download;
  }
}

function writerOf(transaction: Writer, { files }: Revision): DataWriter {
  const remove = async (name: string): Promise<void> => {
    for (const [file, value] of files) {
      if (file !== name && !file.startsWith(`${name}/`)) continue;
      transaction.delete(FILE + file);
      if (isPackage(file)) for (const key of chunksOf(file, Number(value.toString()))) transaction.delete(key);
    }
  };
  return {
    remove,
    async write(name, content) {
      const bytes =
        typeof content === 'string'
          ? Buffer.from(content)
          : Buffer.from(content.buffer, content.byteOffset, content.length);
      await remove(name);
      transaction.put(FILE + name, isPackage(name) ? Buffer.from(String(bytes.length)) : bytes);
      if (!isPackage(name)) return;
      for (const [index, key] of chunksOf(name, bytes.length).entries()) {
        transaction.put(key, bytes.subarray(index * CHUNK_BYTES, (index + 1) * CHUNK_BYTES));
      }
    },
  };
}
