/** Reads installed plugins and trust, by their names in a data folder, such as `trust/prompting.json`. */
export interface FilesView {
  /** Where a file is, for messages. */
  placeOf(name: string): string;
  has(name: string): boolean;
  /** The sorted names in a folder; none if it is missing. */
  list(folder: string): Promise<string[]>;
  read(name: string, maxBytes: number): Promise<Buffer | undefined>;
}

export interface DataWriter {
  /** Whoever reads meanwhile, or after a crash, finds the old content or the new. */
  write(name: string, content: string | Uint8Array): Promise<void>;
  /** A file, or a folder with all that it holds. */
  remove(name: string): Promise<void>;
}

/** Where installed plugins and trust are kept: in the data folder, or in a database. */
export interface DataFiles extends DataWriter {
  /** No older than this call. */
  view(): Promise<FilesView>;
  /** One change at a time, among all processes. `work` cannot count on reading its own writes. */
  change<T>(work: (writer: DataWriter) => Promise<T>): Promise<T>;
  /** Gives another value after any change, and keeps no process alive. Rejects while the files cannot be read. */
  poll(): Promise<unknown>;
  close(): Promise<void>;
}
