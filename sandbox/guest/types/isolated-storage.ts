/**
 * `domain`: this plugin in this domain. `assembly`: this plugin in any domain. `application`: all plugins of this domain.
 */
export type StoreScope = 'domain' | 'assembly' | 'application';

export interface StoreOptions {
  /** The store's scope. Default: `domain`. */
  scope?: StoreScope;
  /** One store for all users. */
  machine?: boolean;
  /** A store that follows the user to every host with the same `roaming` option. */
  roaming?: boolean;
}

/**
 * `CreateNew` needs the file to be missing; `Open` and `Truncate` need it to exist. `Create` and `Truncate` empty it.
 * `Append` only writes, and always at the end.
 */
export type FileMode = 'CreateNew' | 'Create' | 'Open' | 'OpenOrCreate' | 'Truncate' | 'Append';

export type SeekOrigin = 'start' | 'current' | 'end';

/** In bytes. A store without a quota has `Infinity`. */
export interface StoreUsage {
  used: number;
  quota: number;
  available: number;
}

export interface StoreEntry {
  /** As it was spelled when it was created. */
  name: string;
  type: 'file' | 'folder';
  size: number;
  modified: Date;
}

/** An open file of a store. Nothing is buffered: a write that has resolved is kept. */
export interface StoreFile {
  /** Up to `length` bytes, or all the rest. Empty at the end of the file. */
  read(length?: number): Promise<Uint8Array>;
  /** Text is written as UTF-8. */
  write(data: string | Uint8Array): Promise<void>;
  /** Returns the new position. Writing past the end fills the gap with zeros. */
  seek(offset: number, origin?: SeekOrigin): Promise<number>;
  /** The length of the file, in bytes. */
  size(): Promise<number>;
  /** Gives up the handle. What was written stays. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** Structured values by name: objects, arrays, Date, Map, Set, BigInt, bytes. */
export interface StoreSettings {
  /** Undefined if there is no such setting. */
  get<T = unknown>(name: string): Promise<T | undefined>;
  /** Stores a copy of the value, in place of any other of this name. */
  set(name: string, value: unknown): Promise<void>;
  /** False if there was no such setting. */
  remove(name: string): Promise<boolean>;
  /** The names of all settings. */
  list(): Promise<string[]>;
}

/** A private tree of files and folders, whose names ignore case. A write happens whole or not at all. */
export interface IsolatedStore {
  /** The whole file as text. Rejects with ENOENT if it is missing. */
  readText(path: string): Promise<string>;
  /** The whole file. Rejects with ENOENT if it is missing. */
  readBytes(path: string): Promise<Uint8Array>;
  /** Creates or replaces the file, in UTF-8. Rejects with ERR_QUOTA if it would not fit. */
  writeText(path: string, text: string): Promise<void>;
  /** Creates or replaces the file. Rejects with ERR_QUOTA if it would not fit. */
  writeBytes(path: string, bytes: Uint8Array): Promise<void>;
  /** Creates the file or adds to its end. Rejects with ERR_QUOTA if it would not fit. */
  appendText(path: string, text: string): Promise<void>;
  /** The default mode is `Open`. */
  open(path: string, mode?: FileMode): Promise<StoreFile>;
  /** The bare names in one folder. The last part of the pattern may hold `*` and `?`; the default is `*`. */
  list(pattern?: string, options?: { type?: 'file' | 'folder' }): Promise<string[]>;
  /** Rejects with ENOENT if nothing is there. */
  stat(path: string): Promise<StoreEntry>;
  /** Whether a file or a folder is there. */
  exists(path: string): Promise<boolean>;
  /** Creates missing parents too. A folder that exists is no error. */
  mkdir(path: string): Promise<void>;
  /** Removes a file, or a folder that is empty. */
  remove(path: string): Promise<void>;
  /** How much of the quota is used and left. */
  usage(): Promise<StoreUsage>;
  /** Asks the host to raise the quota to this many bytes. False if it refuses. */
  increaseQuota(quota: number): Promise<boolean>;
  /** Removes all files, folders and settings. */
  clear(): Promise<void>;
  readonly settings: StoreSettings;
}

export interface IsolatedStorage {
  /** Opens a store. Rejects with SecurityException unless `isolatedStorage` allows that kind of store. */
  open(options?: StoreOptions): Promise<IsolatedStore>;
}
