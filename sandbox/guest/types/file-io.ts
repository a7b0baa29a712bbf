export interface FileInfo {
  /** In bytes. */
  size: number;
  isFile: boolean;
  isDirectory: boolean;
  modified: Date;
  created: Date;
}

/**
 * Files, under the `fileIO` permission. A relative path starts at the application's base folder, and one that begins
 * with `${plugin}` at the plugin's own. Errors have Node's codes, such as ENOENT.
 */
export interface FileIO {
  /** Decodes UTF-8, or UTF-16 where a byte order mark says so, and drops the mark. */
  readText(path: string): Promise<string>;
  /** The whole file. Needs `read`. */
  readBytes(path: string): Promise<Uint8Array>;
  /** Creates or replaces the file. Its folder must exist. */
  writeText(path: string, text: string): Promise<void>;
  /** Creates or replaces the file. Its folder must exist. */
  writeBytes(path: string, bytes: Uint8Array): Promise<void>;
  /** Creates the file or adds to its end. Needs only `append`. */
  appendText(path: string, text: string): Promise<void>;
  /** The names in a folder, sorted. */
  list(path: string): Promise<string[]>;
  /** Size, kind and times. Rejects with ENOENT if nothing is there. */
  stat(path: string): Promise<FileInfo>;
  /** Makes missing parents too, and accepts a folder that exists, unless `recursive` is false. */
  mkdir(path: string, options?: { recursive?: boolean }): Promise<void>;
  /** Removes a file, a link or an empty folder; with `recursive`, a folder and all in it. */
  remove(path: string, options?: { recursive?: boolean }): Promise<void>;
  /** Moves a file or a folder. The grant must cover both paths. */
  rename(from: string, to: string): Promise<void>;
}

/** @internal The numbers of Node's Stats. */
export type StatsRecord = Record<
  | 'dev'
  | 'mode'
  | 'nlink'
  | 'uid'
  | 'gid'
  | 'rdev'
  | 'blksize'
  | 'ino'
  | 'size'
  | 'blocks'
  | 'atimeMs'
  | 'mtimeMs'
  | 'ctimeMs'
  | 'birthtimeMs',
  number
>;

/** @internal Entries joined by '/', each a letter for its kind and then its name. One string crosses far faster than many. */
export type Listing = string;

/** @internal The name is null where more changed than could be kept. */
export type FileChange = [type: 'rename' | 'change', name: string | null];

/** @internal The news of one watcher. With `end`, it is closed. */
export interface WatchReport {
  handle: number;
  changes: FileChange[];
  end?: { code: string; message: string };
}
