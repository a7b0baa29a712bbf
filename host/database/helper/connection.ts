import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DatabaseSync, type StatementSync } from 'node:sqlite';
import { Damage, NewerFormat } from './failures.ts';
import { flush } from './flush.ts';
import { legacyPath, legacyState, placeMarker } from './legacy-file.ts';
import { Rows } from './rows.ts';

/** SQLite's `user_version`. It covers the tables, their checksums and the rows that the helper keeps for itself. */
const FORMAT = 1;
/** "PlgW" */
const APPLICATION_ID = 0x506c6757;
/** This row is there until the marker is in place. Till then nobody has used the file, and it can be made again. */
const UNFINISHED = 'file/unfinished';
/** Lets a writer sit out other processes' reads. Longer waits would hold up the helper's other files. */
const BLOCKING_WAIT_MS = 5;

/** Of the file that the path leads to now. */
function identityOf(path: string): string | undefined {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev}/${stats.ino}`;
}

function createIfMissing(file: string): void {
  // A marker beside an empty file means that the file was cut short, so one that is left from a removed file must go.
  const marked = legacyState(file) === 'marker';
  if (existsSync(file)) return;
  if (marked) rmSync(legacyPath(file), { force: true });
  const first = mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  for (let made = dirname(file); first && made.length >= first.length; made = dirname(made)) flush(dirname(made));
  writeFileSync(file, '', { flag: 'a', mode: 0o600 });
}

/**
 * One open file. It has a rollback journal and no write-ahead log: nothing is mapped into memory, a full disk can still
 * be read, and a commit lies in the file itself, not in a log that could be lost or be replayed over a restored backup.
 */
export class Connection {
  readonly #file: string;
  readonly #identity: string | undefined;
  readonly #database: DatabaseSync;
  readonly #version: StatementSync;
  #rows: Rows | undefined;

  constructor(file: string) {
    createIfMissing(file);
    this.#file = file;
    this.#identity = identityOf(file);
    this.#database = new DatabaseSync(file);
    try {
      this.#database.exec(`PRAGMA busy_timeout = ${BLOCKING_WAIT_MS}`);
      this.#version = this.#database.prepare('PRAGMA user_version');
      // First, because the settings could change a newer file.
      this.#checkFormat();
      // A journal that stays keeps room in which to remove something from a full disk.
      this.#database.exec(`PRAGMA journal_mode = PERSIST; PRAGMA journal_size_limit = 262144;
        PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY; PRAGMA mmap_size = 0;
        PRAGMA cell_size_check = ON; PRAGMA trusted_schema = OFF`);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Makes the file ready for use. False if an older Plugward's data has to be migrated first. */
  prepare(): boolean {
    if (this.#transaction('DEFERRED', () => this.#isFinished() && legacyState(this.#file) === 'marker')) return true;
    this.keepLocked();
    if (this.needsMigration()) return false;
    if (this.#isBlank()) this.fill(() => {});
    if (legacyState(this.#file) === 'none') placeMarker(this.#file);
    this.finish();
    // The lock goes with the next access.
    this.#database.exec('PRAGMA locking_mode = NORMAL');
    this.read(() => {});
    return true;
  }

  /** Takes the file's lock, and keeps it between transactions. The system frees it if this process dies. */
  keepLocked(): void {
    // A commit would give an empty file a header.
    this.#database.exec('BEGIN EXCLUSIVE; PRAGMA locking_mode = EXCLUSIVE; ROLLBACK');
  }

  /** The caller holds the lock. Throws where the two files contradict each other. */
  needsMigration(): boolean {
    const legacy = legacyState(this.#file);
    if (legacy === 'marker' && this.#isBlank()) throw new Damage('it is empty');
    if (legacy === 'data' && this.#isFinished()) {
      throw new Error(
        `${legacyPath(this.#file)} holds a second set of data, from an older Plugward. Move one of the two files away.`,
      );
    }
    return legacy === 'data';
  }

  /** Starts the file afresh with what `add` puts in, as unfinished. */
  fill(add: (rows: Rows) => void): void {
    this.#transaction('EXCLUSIVE', () => {
      this.#database.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT}`);
      const rows = Rows.create(this.#database);
      rows.put(UNFINISHED, Buffer.alloc(0));
      add(rows);
    });
  }

  finish(): void {
    this.write((rows) => rows.delete(UNFINISHED));
  }

  read<T>(use: (rows: Rows) => T): T {
    return this.#transaction('DEFERRED', () => use(this.#checkedRows()));
  }

  /** When it returns, the changes are on the disk, in the file that the path leads to. */
  write<T>(use: (rows: Rows) => T): T {
    const result = this.#transaction('EXCLUSIVE', () => use(this.#checkedRows()));
    this.#checkIdentity();
    return result;
  }

  close(): void {
    this.#database.close();
  }

  #transaction<T>(kind: 'DEFERRED' | 'EXCLUSIVE', use: () => T): T {
    this.#checkIdentity();
    try {
      // No page stays cached: SQLite does not notice every way in which a file can be overwritten in place.
      this.#database.exec(`PRAGMA shrink_memory; BEGIN ${kind}`);
      const result = use();
      this.#database.exec('COMMIT');
      return result;
    } catch (error) {
      try {
        this.#database.exec('ROLLBACK');
      } catch {
        // After some errors SQLite has done it already, and otherwise the journal does it for the next reader.
      }
      throw error;
    }
  }

  #checkIdentity(): void {
    if (identityOf(this.#file) === this.#identity) return;
    throw new Error('the file was removed or replaced while in use. The next operation uses what is there now.');
  }

  #checkFormat(): void {
    if (this.#isBlank()) return;
    const id = this.#database.prepare('PRAGMA application_id').get()?.application_id;
    if (id !== APPLICATION_ID) throw new Damage('it is not a database of Plugward');
    this.#checkVersion();
  }

  #checkVersion(): void {
    const version = Number(this.#version.get()?.user_version);
    if (version > FORMAT) throw new NewerFormat(version, FORMAT);
    if (version !== FORMAT) throw new Damage('its header is not valid');
  }

  #checkedRows(): Rows {
    this.#checkVersion();
    this.#rows ??= new Rows(this.#database);
    return this.#rows;
  }

  #isBlank(): boolean {
    return !this.#database.prepare('SELECT 1 FROM sqlite_schema').get();
  }

  #isFinished(): boolean {
    return !this.#isBlank() && !this.#checkedRows().get(UNFINISHED);
  }
}
