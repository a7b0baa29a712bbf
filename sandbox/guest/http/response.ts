import EventEmitter from 'node:events';
import { Readable } from 'node:stream';
import type { Chunks } from '../fetch/content.ts';

/** The host has taken these off the body. */
const DECODED = /^(?:\s*(?:gzip|x-gzip|deflate|br)\s*(?:,|$))+$/i;
const FIRST_ONLY =
  /^(age|authorization|content-(length|type)|etag|expires|from|host|last-modified|location|referer|retry-after|server)$/;

/** Clients watch a request's socket for silence and for its end. The real one stays with the host. */
export class Connection extends EventEmitter {
  connecting = false;
  destroyed = false;
  writable = true;
  timeout = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  readonly destroy: (error?: Error) => void;

  constructor(destroy: (error?: Error) => void) {
    super();
    this.destroy = destroy;
  }

  setTimeout(ms: number, listener?: () => void): this {
    this.timeout = ms;
    if (listener) this[ms ? 'once' : 'off']('timeout', listener);
    this.moved();
    return this;
  }

  moved(): void {
    clearTimeout(this.#timer);
    if (this.timeout > 0 && !this.destroyed) this.#timer = setTimeout(() => this.emit('timeout'), this.timeout);
  }

  close(): void {
    this.destroyed = true;
    this.writable = false;
    clearTimeout(this.#timer);
    this.emit('close', false);
  }

  readonly setKeepAlive = (): this => this;
  readonly setNoDelay = (): this => this;
  readonly ref = (): this => this;
  readonly unref = (): this => this;
}

/** A network failure, which fetch wraps, as `http` would give it. */
export function plainError(error: unknown): Error {
  const { message, cause } = error as Error;
  return (message === 'fetch failed' ? cause : error) as Error;
}

export class IncomingMessage extends Readable {
  readonly headers: Record<string, string | string[]> = {};
  readonly rawHeaders: string[] = [];
  readonly trailers = {};
  readonly rawTrailers = [];
  readonly httpVersion = '1.1';
  readonly httpVersionMajor = 1;
  readonly httpVersionMinor = 1;
  readonly url = '';
  readonly method = null;
  readonly statusCode: number;
  readonly statusMessage: string;
  readonly socket: Connection;
  req: unknown;
  complete = false;
  aborted = false;
  readonly #body: Chunks;

  constructor(head: { status: number; statusText: string; raw: string[] }, body: Chunks, socket: Connection) {
    super();
    this.statusCode = head.status;
    this.statusMessage = head.statusText;
    this.socket = socket;
    this.#body = body;
    const pairs = head.raw.flatMap((name, at) => (at % 2 ? [] : [[name, head.raw[at + 1] ?? ''] as const]));
    const encodings = pairs.filter(([name]) => /^content-encoding$/i.test(name)).map(([, value]) => value);
    const isDecoded = DECODED.test(encodings.join());
    for (const [name, value] of pairs) {
      if (!isDecoded || !/^content-(encoding|length)$/i.test(name)) this.#addHeader(name, value);
    }
  }

  get connection(): Connection {
    return this.socket;
  }

  setTimeout(ms: number, listener?: () => void): this {
    if (listener) this.on('timeout', listener);
    this.socket.setTimeout(ms);
    return this;
  }

  override _read(): void {
    const take = (chunk: Uint8Array | null): void => {
      this.socket.moved();
      this.complete = !chunk;
      this.push(chunk && Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    };
    this.#body
      .read()
      .then(take)
      .catch((error) => this.destroy(plainError(error)));
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.aborted = !this.complete;
    if (this.aborted) this.emit('aborted');
    this.#body.cancel();
    // As in Node, a response that nobody watches fails quietly.
    done(this.listenerCount('error') > 0 ? error : null);
  }

  #addHeader(spelled: string, value: string): void {
    this.rawHeaders.push(spelled, value);
    const name = spelled.toLowerCase();
    const earlier = Object.hasOwn(this.headers, name) ? this.headers[name] : undefined;
    if (name === 'set-cookie') this.headers[name] = [...(earlier ?? []), value];
    else if (earlier === undefined) this.headers[name] = value;
    else if (!FIRST_ONLY.test(name)) this.headers[name] = `${earlier}${name === 'cookie' ? ';' : ','} ${value}`;
  }
}
