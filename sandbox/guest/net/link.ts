import { type Interest, runtime } from '../runtime.ts';
import { whenDone, withPlace } from './host.ts';

const CHUNK_BYTES = 256 * 1024;
/** Writes within these count as done at once, as they do in the system's own buffer. */
const WINDOW_BYTES = 64 * 1024;
const WINDOW_WRITES = 16;

export interface Ends {
  remoteAddress: string;
  remoteFamily: string;
  remotePort: number;
  localAddress: string;
  localFamily: string;
  localPort: number;
}

/** A connection that the host holds. A socket and the TLS socket over it share one. */
export class Link {
  ends: Ends | undefined;
  /** Hears of a write that failed after it was counted as done. */
  onError: (error: Error) => void = () => {};
  #handle: number | undefined;
  #isClosed = false;
  #unsentBytes = 0;
  #unsentWrites = 0;
  #whenRoom: (() => void) | undefined;

  async open(host: string, port: number, family: number): Promise<void> {
    this.#handle = await runtime.request<number>('socket.connect', host, port, family).catch((error) => {
      throw withPlace(error, { hostname: host });
    });
    if (this.#isClosed) return this.close();
    this.ends = await this.ask<Ends>('ready').catch((error) => {
      throw withPlace(error, { address: host, port });
    });
  }

  ask<T>(operation: string, ...args: unknown[]): Promise<T> {
    return runtime.request<T>(`socket.${operation}`, this.#handle ?? -1, ...args);
  }

  /** Null at the end. */
  read(interest: Interest): Promise<Uint8Array | null> {
    return runtime.waitFor(interest, 'socket.read', this.#handle ?? -1);
  }

  /** One at a time: the next may start when `done` has been called. */
  write(bytes: Uint8Array, done: () => void): void {
    const piece = bytes.subarray(0, CHUNK_BYTES);
    const next = piece.length < bytes.length ? () => this.write(bytes.subarray(CHUNK_BYTES), done) : done;
    this.#unsentBytes += piece.length;
    this.#unsentWrites++;
    const sent = (): void => {
      this.#unsentBytes -= piece.length;
      this.#unsentWrites--;
      this.#goOn();
    };
    whenDone(this.ask('write', piece), sent, (error) => this.onError(error));
    this.#whenRoom = next;
    this.#goOn();
  }

  close(isReset = false): void {
    this.#isClosed = true;
    // It fails only if the host has closed it first.
    if (this.#handle !== undefined) this.ask('close', isReset).catch(() => {});
    this.#handle = undefined;
  }

  #goOn(): void {
    if (this.#isClosed || this.#unsentBytes > WINDOW_BYTES || this.#unsentWrites >= WINDOW_WRITES) return;
    const next = this.#whenRoom;
    this.#whenRoom = undefined;
    next?.();
  }
}
