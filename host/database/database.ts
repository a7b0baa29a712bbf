import { PlugwardError } from '../../policy/text/errors.ts';
import { KeyedQueue } from '../common/queue.ts';
import { DatabaseError, type Driver, databaseFailure, type Location, type Snapshot, Unresponsive } from './driver.ts';
import { Reader, Writer } from './transaction.ts';

/** Covers the layout of keys and records, for stores and the registry alike. */
const FORMAT = 1;
const FORMAT_KEY = 'format';

const EMPTY: Snapshot = { getMany: async (keys) => keys.map(() => undefined), range: async () => [] };

/** Transactions on a database that is opened when first used, and created when first written. */
export class Database {
  readonly #location: Location;
  readonly #queue = new KeyedQueue();
  readonly #running = new Set<Promise<unknown>>();
  #driver: Promise<Driver> | undefined;
  #closing: Promise<void> | undefined;
  #lastOutage: Unresponsive | undefined;

  constructor(location: Location) {
    this.#location = location;
  }

  /** Sees every write that was asked for earlier under the same `lock`. `use` may be run more than once. */
  read<T>(lock: string, use: (reader: Reader) => Promise<T>): Promise<T> {
    const outage = this.#lastOutage;
    return this.#run(async () => {
      await this.#queue.idle(lock);
      if (!this.#driver && !(await this.#location.mayExist())) return use(new Reader(EMPTY));
      return this.#withDriver(outage, (driver) => driver.read(lock, (snapshot) => use(new Reader(snapshot))));
    });
  }

  /** All or nothing, and alone among the writes with this `lock`. `use` may be run more than once. */
  write<T>(lock: string, use: (writer: Writer) => Promise<T>): Promise<T> {
    const outage = this.#lastOutage;
    return this.#run(() =>
      this.#queue.run(lock, async () => {
        let result!: T;
        await this.#withDriver(outage, (driver) =>
          driver.update(lock, async (snapshot, flush) => {
            const writer = new Writer(snapshot, flush);
            result = await use(writer);
            return writer.changes;
          }),
        );
        return result;
      }),
    );
  }

  /** Lets the work that has begun finish. */
  close(): Promise<void> {
    this.#closing ??= Promise.allSettled(this.#running).then(async () => (await this.#driver)?.close());
    return this.#closing;
  }

  async #run<T>(task: () => Promise<T>): Promise<T> {
    if (this.#closing) throw new PlugwardError('ERR_CLOSED', 'The host is closed.');
    const running = task();
    this.#running.add(running);
    try {
      return await running;
    } catch (cause) {
      throw databaseFailure(this.#location.label, cause);
    } finally {
      this.#running.delete(running);
    }
  }

  /** `outage` is the last one before the work was asked for. */
  async #withDriver<T>(outage: Unresponsive | undefined, use: (driver: Driver) => Promise<T>): Promise<T> {
    if (this.#lastOutage !== outage) throw this.#lastOutage;
    try {
      return await use(await this.#open());
    } catch (error) {
      if (error instanceof Unresponsive) this.#lastOutage = error;
      throw error;
    }
  }

  #open(): Promise<Driver> {
    this.#driver ??= this.#connect().catch((error: unknown) => {
      // The next use tries again: a server that was down may be back.
      this.#driver = undefined;
      throw error;
    });
    return this.#driver;
  }

  async #connect(): Promise<Driver> {
    const driver = await this.#location.open();
    try {
      await driver.update(FORMAT_KEY, async (snapshot) => {
        const found = (await new Reader(snapshot).get(FORMAT_KEY))?.toString();
        if (found === undefined) return new Map([[FORMAT_KEY, Buffer.from(String(FORMAT))]]);
        if (found === String(FORMAT)) return new Map();
        throw new DatabaseError(
          'ERR_FORMAT',
          `The database at ${this.#location.label} has format ${found}, and this Plugward reads format ${FORMAT}. Upgrade Plugward.`,
        );
      });
    } catch (error) {
      await driver.close();
      throw error;
    }
    return driver;
  }
}
