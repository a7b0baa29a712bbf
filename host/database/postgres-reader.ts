import { Socket } from 'node:net';
import pLimit from 'p-limit';
import type { Client } from 'pg';
import { outsideContext } from '../common/async-context.ts';
import { Unresponsive } from './driver.ts';
import { loadPg } from './postgres.ts';
import type { Query } from './postgres-schema.ts';

/** After this long without an answer, the same is asked on a new connection too. */
const RETRY_MS = 650;
const GIVE_UP_MS = 5000;

interface Connection {
  readonly socket: Socket;
  readonly client: Promise<Client>;
}

/**
 * Reads on one connection that keeps no process alive. A connection that has died in silence cannot be told from a slow
 * one, so a read that is late runs again on a new connection, and the first answer counts.
 */
export class PostgresReader {
  readonly #url: string;
  readonly #inTurn = pLimit(1);
  readonly #open = new Set<Connection>();
  #idle: Connection | undefined;
  #lastOutage: Unresponsive | undefined;
  #isClosed = false;

  constructor(url: string) {
    this.#url = url;
  }

  /** `use` may be run several times at once, so it must have no effect of its own. */
  read<T>(use: (query: Query) => Promise<T>): Promise<T> {
    const outage = this.#lastOutage;
    return this.#inTurn(() => (outage === this.#lastOutage ? this.#race(use) : Promise.reject(this.#lastOutage)));
  }

  close(): void {
    this.#isClosed = true;
    for (const connection of this.#open) this.#drop(connection);
  }

  async #race<T>(use: (query: Query) => Promise<T>): Promise<T> {
    const kept = this.#idle;
    let timer: NodeJS.Timeout | undefined;
    let winner: Connection | undefined;
    try {
      return await new Promise<T>((resolve, reject) => {
        const ask = async (connection: Connection): Promise<void> => {
          try {
            const client = await connection.client;
            const answer = await use((text, values) => client.query(text, values));
            winner ??= connection;
            resolve(answer);
          } catch (error) {
            if (!this.#drop(connection) && !this.#isClosed) return;
            // A connection that lay idle may have ended long ago, which says nothing of the server now.
            if (connection === kept && !this.#isClosed) void ask(this.#connect());
            else reject(error);
          }
        };
        let waitedMs = 0;
        timer = setInterval(() => {
          waitedMs += RETRY_MS;
          if (waitedMs >= GIVE_UP_MS) {
            this.#lastOutage = new Unresponsive(`the server gave no answer for ${GIVE_UP_MS / 1000} s.`);
            return reject(this.#lastOutage);
          }
          // The oldest stays, for a server that is only slow.
          for (const later of [...this.#open].slice(1)) this.#drop(later);
          void ask(this.#connect());
        }, RETRY_MS).unref();
        void ask(kept ?? this.#connect());
      });
    } finally {
      clearInterval(timer);
      this.#idle = winner;
      for (const connection of this.#open) if (connection !== winner) this.#drop(connection);
    }
  }

  #connect(): Connection {
    return outsideContext(() => {
      const socket = new Socket().unref();
      const connect = async (): Promise<Client> => {
        if (this.#isClosed) throw new Error('the host is closed.');
        const client = new (loadPg().Client)({ connectionString: this.#url, stream: () => socket });
        // A lost connection fails its query. Unheard, the event would end the process.
        await client.on('error', () => {}).connect();
        return client;
      };
      const connection = { socket, client: connect() };
      this.#open.add(connection);
      return connection;
    });
  }

  /** False if it was dropped before. */
  #drop(connection: Connection): boolean {
    connection.socket.destroy();
    return this.#open.delete(connection);
  }
}
