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

/** All that a backend has to provide. */
export interface Driver {
  read<T>(use: (snapshot: Snapshot) => Promise<T>): Promise<T>;
  /**
   * Commits what `decide` returns, whole and durably, as if no other update with the same `lock` ran meanwhile in any
   * process. `decide` may be run again, so it must have no effect of its own.
   */
  update(lock: string, decide: (snapshot: Snapshot) => Promise<Changes>): Promise<void>;
  close(): Promise<void>;
}

/** Where a database lives. */
export interface Location {
  /** For the host's eyes; holds no password. */
  readonly label: string;
  /** False only where it is certain that nothing was ever written. */
  mayExist(): boolean;
  open(): Promise<Driver>;
}
