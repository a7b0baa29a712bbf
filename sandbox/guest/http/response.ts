import EventEmitter from 'node:events';
import { Readable } from 'node:stream';
import type { ResponseHead } from '../../wire/web.ts';
import type { Exchange } from '../fetch/exchange.ts';
import { bufferOf } from '../helpers/bytes.ts';
import type { Interest } from '../runtime.ts';

const FIRST_ONLY =
  /^(age|authorization|content-(length|type)|etag|expires|from|host|last-modified|location|referer|retry-after|server|user-agent|if-(un)?modified-since|max-forwards|proxy-authorization)$/;

/** Clients watch a request's socket for silence and for its end. The real one stays with the host. */
export class Connection extends EventEmitter {
  connecting = false;
  destroyed = false;
  writable = true;
  timeout = 0;
  readonly interest: Interest = { isReferenced: true };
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

  ref(): this {
    this.interest.isReferenced = true;
    return this;
  }

  unref(): this {
    this.interest.isReferenced = false;
    return this;
  }
}

function distinct(raw: readonly string[]): Record<string, string[]> {
  const headers: Record<string, string[]> = Object.create(null);
  for (let at = 0; at < raw.length; at += 2) {
    const name = String(raw[at]).toLowerCase();
    headers[name] = [...(headers[name] ?? []), String(raw[at + 1])];
  }
  return headers;
}

function joined(raw: readonly string[]): Record<string, string | string[] | undefined> {
  const join = (name: string, values: string[]): string | string[] | undefined => {
    if (name === 'set-cookie') return values;
    return FIRST_ONLY.test(name) ? values[0] : values.join(name === 'cookie' ? '; ' : ', ');
  };
  return Object.fromEntries(Object.entries(distinct(raw)).map(([name, values]) => [name, join(name, values)]));
}

/** The fields that a response has in common with an `information` event. */
export function describeHead({ status, statusText, httpVersion, raw }: ResponseHead): object {
  const [httpVersionMajor, httpVersionMinor] = httpVersion.split('.').map(Number);
  const version = { httpVersion, httpVersionMajor, httpVersionMinor };
  return { statusCode: status, statusMessage: statusText, ...version, headers: joined(raw), rawHeaders: raw };
}

export class IncomingMessage extends Readable {
  declare readonly rawHeaders: string[];
  trailers = {};
  rawTrailers: string[] = [];
  readonly url = '';
  readonly method = null;
  readonly socket: Connection;
  req: unknown;
  complete = false;
  aborted = false;
  readonly #body: Exchange | undefined;

  /** The answer to an upgrade has no body. */
  constructor(head: ResponseHead, body: Exchange | undefined, socket: Connection) {
    super();
    Object.assign(this, describeHead(head));
    this.socket = socket;
    this.complete = !body;
    this.#body = body;
  }

  get headersDistinct(): Record<string, string[]> {
    return distinct(this.rawHeaders);
  }

  get trailersDistinct(): Record<string, string[]> {
    return distinct(this.rawTrailers);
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
      if (!chunk) {
        this.complete = true;
        this.rawTrailers = this.#body?.trailers ?? [];
        this.trailers = joined(this.rawTrailers);
      }
      this.push(chunk && bufferOf(chunk));
    };
    Promise.resolve(this.#body?.read() ?? null)
      .then(take)
      .catch((error) => this.destroy(error));
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.aborted = !this.complete;
    if (this.aborted) this.emit('aborted');
    this.#body?.cancel();
    // As in Node, a response that nobody watches fails quietly.
    done(this.listenerCount('error') > 0 ? error : null);
  }
}
