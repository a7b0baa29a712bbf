/**
 * `domain`: this plugin in this domain. `assembly`: this plugin in any domain. `application`: all plugins of this domain.
 */
export type StoreScope = 'domain' | 'assembly' | 'application';

export interface StoreOptions {
  /** Default: `domain`. */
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
  size(): Promise<number>;
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** Structured values by name: objects, arrays, Date, Map, Set, BigInt, bytes. */
export interface StoreSettings {
  get<T = unknown>(name: string): Promise<T | undefined>;
  set(name: string, value: unknown): Promise<void>;
  /** False if there was no such setting. */
  remove(name: string): Promise<boolean>;
  list(): Promise<string[]>;
}

/** A private tree of files and folders, whose names ignore case. A write happens whole or not at all. */
export interface IsolatedStore {
  readText(path: string): Promise<string>;
  readBytes(path: string): Promise<Uint8Array>;
  writeText(path: string, text: string): Promise<void>;
  writeBytes(path: string, bytes: Uint8Array): Promise<void>;
  appendText(path: string, text: string): Promise<void>;
  /** The default mode is `Open`. */
  open(path: string, mode?: FileMode): Promise<StoreFile>;
  /** The bare names in one folder. The last part of the pattern may hold `*` and `?`; the default is `*`. */
  list(pattern?: string, options?: { type?: 'file' | 'folder' }): Promise<string[]>;
  stat(path: string): Promise<StoreEntry>;
  exists(path: string): Promise<boolean>;
  /** Creates missing parents too. A folder that exists is no error. */
  mkdir(path: string): Promise<void>;
  /** Removes a file, or a folder that is empty. */
  remove(path: string): Promise<void>;
  usage(): Promise<StoreUsage>;
  /** Asks the host to raise the quota to this many bytes. False if it refuses. */
  increaseQuota(quota: number): Promise<boolean>;
  /** Removes all files, folders and settings. */
  clear(): Promise<void>;
  readonly settings: StoreSettings;
}

export interface IsolatedStorage {
  open(options?: StoreOptions): Promise<IsolatedStore>;
}
