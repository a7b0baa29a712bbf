import { PlugwardError } from '../../policy/text/errors.ts';

/** The database itself failed. The message names its location, so it is not for a plugin's eyes. */
export class DatabaseError extends PlugwardError {
  override readonly name = 'DatabaseError';
}

/** Any failure of a backend, as the error that names it. */
export function databaseFailure(label: string, cause: unknown): PlugwardError {
  if (cause instanceof PlugwardError) return cause;
  const { message, code } = cause as NodeJS.ErrnoException;
  return new DatabaseError('EIO', `Cannot use the database at ${label}: ${message || code}`, { cause });
}

/** A backend was waited for in vain. The work that queued up meanwhile fails with it, and does not wait in its turn. */
export class Unresponsive extends Error {}

export type Row = readonly [key: string, value: Buffer];

/** One consistent view of an ordered table of keys and bytes. */
export interface Snapshot {
  /** One answer for each key, in order. */
  getMany(keys: readonly string[]): Promise<(Buffer | undefined)[]>;
  /** Up to `limit` rows with `from <= key < to`, ordered by the keys' UTF-8 bytes. */
  range(from: Buffer, to: Buffer, limit: number): Promise<Row[]>;
}

/** New values by key; `null` removes the key. */
export type Changes = ReadonlyMap<string, Buffer | null>;

/** Adds changes to a transaction before its end, so that they need not stay in memory. Not every backend offers it. */
export type Flush = (changes: Changes) => Promise<void>;

/** All that a backend has to provide. */
export interface Driver {
  /** `use` reads only what is written under `lock`. It may be run again, so it must have no effect of its own. */
  read<T>(lock: string, use: (snapshot: Snapshot) => Promise<T>): Promise<T>;
  /**
   * Commits what `decide` returns, whole and durably, as if no other update with the same `lock` ran meanwhile in any
   * process. `decide` may be run again, so it must have no effect of its own.
   */
  update(lock: string, decide: (snapshot: Snapshot, flush?: Flush) => Promise<Changes>): Promise<void>;
  close(): Promise<void>;
}

/** Where a database lives. */
export interface Location {
  /** For the host's eyes; holds no password. */
  readonly label: string;
  /** False only where it is certain that nothing was ever written. */
  mayExist(): Promise<boolean>;
  open(): Promise<Driver>;
}
