import { Duplex } from 'node:stream';
import type { Exchange } from '../fetch/exchange.ts';
import { bufferOf } from '../helpers/bytes.ts';

type Done = (error?: Error | null) => void;

/** What an `upgrade` listener gets: the bytes of a WebSocket, whose real socket stays with the host. */
export class UpgradedSocket extends Duplex {
  readonly connecting = false;
  timeout = 0;
  bytesRead = 0;
  bytesWritten = 0;
  readonly #exchange: Exchange;
  readonly #asMaker: (action: () => void) => void;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(exchange: Exchange, asMaker: (action: () => void) => void) {
    super({ allowHalfOpen: false });
    this.#exchange = exchange;
    this.#asMaker = asMaker;
  }

  setTimeout(ms: number, listener?: () => void): this {
    this.timeout = ms;
    if (listener) this[ms ? 'once' : 'off']('timeout', listener);
    this.#moved();
    return this;
  }

  readonly setKeepAlive = (): this => this;
  readonly setNoDelay = (): this => this;

  ref(): this {
    this.#exchange.interest.isReferenced = true;
    return this;
  }

  unref(): this {
    this.#exchange.interest.isReferenced = false;
    return this;
  }

  override _read(): void {
    const take = (chunk: Uint8Array | null): void => {
      this.bytesRead += chunk?.length ?? 0;
      this.#moved();
      this.push(chunk && bufferOf(chunk));
    };
    // What the server sends is handled for whoever connected, not for whoever wrote or resumed last.
    this.#asMaker(() => void this.#exchange.read().then(take, (error) => this.destroy(error)));
  }

  override _writev(chunks: { chunk: Buffer }[], done: Done): void {
    const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
    this.bytesWritten += bytes.length;
    this.#moved();
    this.#exchange.write(bytes).then(() => done());
  }

  override _final(done: Done): void {
    this.#exchange.write(null).then(() => done());
  }

  override _destroy(error: Error | null, done: Done): void {
    clearTimeout(this.#timer);
    this.#exchange.cancel();
    done(error);
  }

  #moved(): void {
    clearTimeout(this.#timer);
    if (this.timeout > 0 && !this.destroyed) this.#timer = setTimeout(() => this.emit('timeout'), this.timeout);
  }
}
