import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { KeyedQueue } from '../common/queue.ts';
import { type Changes, DatabaseError, type Driver, type Location, type Snapshot, Unresponsive } from './driver.ts';
import { legacyPath } from './helper/legacy-file.ts';
import { type FindNode, Helper, HelperEnded } from './helper-process.ts';
import { type Action, type Answer, type Blobs, LONGEST_CLAIM_MS, type Message } from './protocol.ts';
import { Watchdog } from './watchdog.ts';

const LOSSES_BEFORE_CLAIM = 3;
const MAX_LOSSES = 12;
const FIRST_CLAIM_MS = 1000;
const LOOK_SECONDS = 2;

/** Another transaction committed under the same lock since this one's first read. */
class Overtaken extends Error {}

type Ask = (action: Action, blobs?: Blobs) => Promise<Message<Answer>>;

/** A file that cannot be looked at, or not soon, is not known to be missing. */
const mayExist = (path: string): Promise<boolean> =>
  new Promise((answer) => {
    const watchdog = new Watchdog(LOOK_SECONDS, () => answer(true));
    stat(path)
      .then(
        () => answer(true),
        (error: NodeJS.ErrnoException) => answer(error.code !== 'ENOENT'),
      )
      .finally(() => watchdog.stop());
  });

/** An SQLite file, which any number of hosts, threads and processes of one machine may share. A helper process opens it. */
export function embedded(path: string, findNode: FindNode): Location {
  const file = resolve(path);
  const looks = new KeyedQueue();
  let seen = false;
  return {
    label: file,
    // One look at a time, and none after a yes: on a stuck disk each would hold one of the application's few I/O threads.
    mayExist: () =>
      looks.run(file, async () => {
        seen ||= (await mayExist(legacyPath(file))) || (await mayExist(file));
        return seen;
      }),
    open: async () => new EmbeddedDriver(file, new Helper(findNode)),
  };
}

/** One try at a transaction. Its reads are one snapshot as long as they all see the same version of the lock. */
class Attempt implements Snapshot {
  readonly #id: string;
  readonly #ask: Ask;
  #version: string | undefined;

  constructor(id: string, ask: Ask) {
    this.#id = id;
    this.#ask = ask;
  }

  async getMany(keys: readonly string[]): Promise<(Buffer | undefined)[]> {
    return (await this.#read({ op: 'get', keys })).blobs as (Buffer | undefined)[];
  }

  async range(from: Buffer, to: Buffer, limit: number): Promise<[string, Buffer][]> {
    const { head, blobs } = await this.#read({ op: 'range', limit }, [from, to]);
    return (head.keys ?? []).map((key, index) => [key, blobs[index] as Buffer]);
  }

  async commit(changes: Changes): Promise<void> {
    const action: Action = { op: 'commit', transaction: this.#id, version: this.#version, keys: [...changes.keys()] };
    if (!(await this.#ask(action, [...changes.values()])).head.committed) throw new Overtaken();
  }

  async #read(action: Action, blobs?: Blobs): Promise<Message<Answer>> {
    const answer = await this.#ask(action, blobs).catch((error: unknown) => {
      // Unlike a commit, a read can be put to the next helper.
      if (error instanceof HelperEnded) return this.#ask(action, blobs);
      throw error;
    });
    this.#version ??= answer.head.version;
    if (answer.head.version !== this.#version) throw new Overtaken();
    return answer;
  }
}

/**
 * Transactions are optimistic, and the helper holds the file's lock only within one request. So an application that is
 * busy, paused or killed in the middle of a transaction stalls no other process, and pins no old version of the file.
 */
class EmbeddedDriver implements Driver {
  readonly #file: string;
  readonly #helper: Helper;
  readonly #queue = new KeyedQueue();

  constructor(file: string, helper: Helper) {
    this.#file = file;
    this.#helper = helper;
  }

  async read<T>(lock: string, use: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    try {
      return await use(new Attempt('', this.#asker(lock)));
    } catch (error) {
      if (error instanceof Overtaken) return this.#untilDone(lock, use);
      throw error;
    }
  }

  update(lock: string, decide: (snapshot: Snapshot) => Promise<Changes>): Promise<void> {
    return this.#untilDone(lock, async (attempt) => {
      const changes = await decide(attempt);
      if (changes.size > 0) await attempt.commit(changes);
    });
  }

  close(): Promise<void> {
    return this.#helper.release(this.#file);
  }

  /**
   * A long transaction would lose every race against a stream of short ones, so a loser claims the next turn. That is
   * only courtesy, and it lapses: a claimant that died holds nobody up for long.
   */
  #untilDone<T>(lock: string, run: (attempt: Attempt) => Promise<T>): Promise<T> {
    return this.#queue.run(lock, async () => {
      const ask = this.#asker(lock);
      const transaction = randomUUID();
      let losses = 0;
      try {
        for (; losses < MAX_LOSSES; losses++) {
          if (losses >= LOSSES_BEFORE_CLAIM) {
            const ms = Math.min(FIRST_CLAIM_MS * 2 ** (losses - LOSSES_BEFORE_CLAIM), LONGEST_CLAIM_MS);
            await ask({ op: 'claim', transaction, ms });
          }
          try {
            return await run(new Attempt(transaction, ask));
          } catch (error) {
            if (!(error instanceof Overtaken)) throw error;
          }
        }
        throw new Error(`other writers overtook this operation ${MAX_LOSSES} times.`);
      } finally {
        if (losses >= LOSSES_BEFORE_CLAIM) await ask({ op: 'claim', transaction, ms: 0 }).catch(() => {});
      }
    });
  }

  #asker(lock: string): Ask {
    return async (action, blobs) => {
      const answer = await this.#helper.ask({ ...action, file: this.#file, lock }, blobs);
      const { failure } = answer.head;
      if (!failure) return answer;
      if (failure.code === 'ERR_FORMAT')
        throw new DatabaseError('ERR_FORMAT', `The database at ${this.#file} ${failure.message}`);
      throw new (failure.code === 'ERR_BUSY' ? Unresponsive : Error)(failure.message);
    };
  }
}
