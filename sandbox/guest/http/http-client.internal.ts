import { PassThrough, Writable } from 'node:stream';
import { Exchange, extractBody, Headers } from '../fetch/fetch.internal.ts';
import { nodeError } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import { validateHeaderName, validateHeaderValue } from './headers.ts';
import { type HeaderValue, headerEntries, readArguments, targetOf } from './options.ts';
import { Connection, IncomingMessage, plainError } from './response.ts';

export { withProtocol } from './options.ts';
export { IncomingMessage };

type Done = (error?: Error | null) => void;

const MAX_HELD_BYTES = 2 ** 20;

const reset = (message: string): Error => nodeError(Error, 'ECONNRESET', message);

/** One request on the capability that fetch uses, under the chain of whoever made it. */
export class ClientRequest extends Writable {
  readonly method: string;
  readonly path: string;
  readonly host: string;
  readonly protocol: string;
  readonly reusedSocket = false;
  socket: Connection | null = null;
  res: IncomingMessage | null = null;
  headersSent = false;
  aborted = false;
  readonly #url: URL;
  readonly #headers = new Map<string, [name: string, value: HeaderValue]>();
  readonly #connection = new Connection((error) => this.destroy(error));
  readonly #asMaker = runtime.bind((action: () => void) => action());
  readonly #signal: AbortSignal | undefined;
  /** The body so far, while it may still be sent whole, with its length. */
  readonly #held: Uint8Array[] = [];
  #heldBytes = 0;
  #upload: PassThrough | undefined;
  #exchange: Exchange | undefined;

  constructor(...args: unknown[]) {
    super({ autoDestroy: false });
    const [options, onResponse] = readArguments(args);
    ({ url: this.#url, method: this.method, path: this.path } = targetOf(options));
    this.host = this.#url.hostname;
    this.protocol = this.#url.protocol;
    for (const [name, value] of headerEntries(options)) this.appendHeader(name, value);
    if (options.auth && !this.hasHeader('authorization')) {
      this.setHeader('Authorization', `Basic ${Buffer.from(options.auth).toString('base64')}`);
    }
    if (onResponse) this.once('response', onResponse);
    this.#connection.on('timeout', () => {
      this.emit('timeout');
      this.res?.emit('timeout');
    });
    if (options.timeout) this.setTimeout(options.timeout);
    this.#signal = options.signal;
    this.#signal?.addEventListener('abort', this.#onAbort);
    runtime.nextTick(() => {
      if (this.#signal?.aborted) this.#onAbort();
      if (this.destroyed) return;
      this.socket = this.#connection;
      this.emit('socket', this.socket);
    });
  }

  get connection(): Connection | null {
    return this.socket;
  }

  get finished(): boolean {
    return this.writableEnded;
  }

  setHeader(name: string, value: HeaderValue): this {
    this.#checkUnsent('set');
    validateHeaderName(name);
    validateHeaderValue(name, value);
    this.#headers.set(name.toLowerCase(), [name, value]);
    return this;
  }

  appendHeader(name: string, value: HeaderValue): this {
    const earlier = this.getHeader(name);
    return this.setHeader(name, earlier === undefined ? value : [earlier, value].flat().map(String));
  }

  removeHeader(name: string): void {
    this.#checkUnsent('remove');
    this.#headers.delete(name.toLowerCase());
  }

  getHeader(name: string): HeaderValue | undefined {
    return this.#headers.get(name.toLowerCase())?.[1];
  }

  hasHeader(name: string): boolean {
    return this.#headers.has(name.toLowerCase());
  }

  getHeaderNames(): string[] {
    return [...this.#headers.keys()];
  }

  getHeaders(): Record<string, HeaderValue> {
    return Object.fromEntries([...this.#headers].map(([name, [, value]]) => [name, value]));
  }

  flushHeaders(): void {
    this.#stream();
  }

  setTimeout(ms: number, listener?: () => void): this {
    if (listener) this.once('timeout', listener);
    this.#connection.setTimeout(ms);
    return this;
  }

  setNoDelay(): void {}

  setSocketKeepAlive(): void {}

  abort(): void {
    if (!this.aborted) runtime.nextTick(() => this.emit('abort'));
    this.aborted = true;
    this.destroy();
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.#connection.moved();
    if (this.#upload) return void this.#upload.write(chunk, () => done());
    // A body that is not complete by the next turn is streamed.
    if (this.#held.push(chunk) === 1) setImmediate(() => this.#stream());
    this.#heldBytes += chunk.length;
    if (this.#heldBytes > MAX_HELD_BYTES && this.#held.length > 1) this.#stream();
    done();
  }

  override _final(done: Done): void {
    if (this.#upload) this.#upload.end();
    else this.#send(Buffer.concat(this.#held.splice(0)));
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#signal?.removeEventListener('abort', this.#onAbort);
    if (!this.res?.complete) this.res?.destroy(error ?? reset('aborted'));
    this.#exchange?.cancel();
    this.#connection.close();
    done(error ?? (this.res ? null : reset('socket hang up')));
  }

  readonly #onAbort = (): void => {
    const error = nodeError(Error, 'ABORT_ERR', 'The operation was aborted');
    this.destroy(Object.assign(error, { name: 'AbortError', cause: this.#signal?.reason }));
  };

  #checkUnsent(verb: string): void {
    if (!this.headersSent) return;
    throw nodeError(Error, 'ERR_HTTP_HEADERS_SENT', `Cannot ${verb} headers after they are sent to the client`);
  }

  #stream(): void {
    if (this.headersSent || this.destroyed) return;
    // The exchange destroys it if the server takes no more, and reports what went wrong itself.
    this.#upload = new PassThrough().on('error', () => {});
    for (const chunk of this.#held.splice(0)) this.#upload.write(chunk);
    this.#send(this.#upload);
  }

  #send(body: Buffer | PassThrough): void {
    this.headersSent = true;
    if (this.#signal?.aborted) this.#onAbort();
    else this.#asMaker(() => this.#exchangeFor(body).catch((error) => this.destroy(plainError(error))));
  }

  async #exchangeFor(body: Buffer | PassThrough): Promise<void> {
    const headers = new Headers();
    for (const [name, value] of this.#headers.values()) {
      headers.set(name, [value].flat().join(/^cookie$/i.test(name) ? '; ' : ', '));
    }
    const stated = headers.get('content-length') ?? '';
    const length = body === this.#upload && /^\d+$/.test(stated) ? Number(stated) : undefined;
    const { content } = extractBody(body);
    const exchange = new Exchange(undefined);
    this.#exchange = exchange;
    const head = await exchange.send({ url: this.#url, method: this.method, headers, content, length });
    if (this.destroyed) return;
    this.#connection.moved();
    exchange.readAhead();
    const response = new IncomingMessage(head, exchange, this.#connection).once('close', () => this.destroy());
    response.req = this;
    this.res = response;
    // Outside this function, so that a listener that throws is not taken for a failure of the request.
    runtime.nextTick(() => this.emit('response', response) || response.resume());
  }
}
