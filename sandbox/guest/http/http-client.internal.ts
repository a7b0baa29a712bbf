import { PassThrough, Writable } from 'node:stream';
import type { HeaderList, ResponseHead, TlsChoices } from '../../wire/web.ts';
import { Exchange, extractBody } from '../fetch/fetch.internal.ts';
import { nodeError } from '../helpers/errors.ts';
import { unsupportedError } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { validateHeaderName, validateHeaderValue } from './headers.ts';
import { type HeaderValue, headerEntries, readArguments, settingsOf, targetOf } from './options.ts';
import { Connection, describeHead, IncomingMessage } from './response.ts';
import { tlsChoicesOf } from './tls-options.ts';
import { UpgradedSocket } from './upgraded-socket.ts';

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
  readonly #tls: TlsChoices | undefined;
  readonly #keepsAlive: boolean;
  readonly #headers = new Map<string, [name: string, value: HeaderValue]>();
  readonly #connection = new Connection((error) => this.destroy(error));
  readonly #asMaker = runtime.bind((action: () => void) => action());
  readonly #signal: AbortSignal | undefined;
  /** The body so far, while it may still be sent in one piece. */
  readonly #held: Uint8Array[] = [];
  #heldBytes = 0;
  /** As in Node, only a body that is all given to `end` gets a Content-Length unasked. */
  #wasWritten = false;
  #upload: PassThrough | undefined;
  #exchange: Exchange | undefined;

  constructor(...args: unknown[]) {
    super({ autoDestroy: false });
    const [options, onResponse] = readArguments(args);
    ({ url: this.#url, method: this.method, path: this.path } = targetOf(options));
    this.#tls = this.#url.protocol === 'https:' ? tlsChoicesOf(settingsOf(options), this.#url) : undefined;
    this.#keepsAlive = options.agent !== false && Object(options.agent).keepAlive !== false;
    this.host = this.#url.hostname;
    this.protocol = this.#url.protocol;
    for (const [name, value] of headerEntries(options)) this.appendHeader(name, value);
    if (!this.hasHeader('host')) this.setHeader('Host', this.#url.host);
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
      // The body waits for the server's answer to the head.
      if (this.hasHeader('expect') && !this.writableEnded) this.#stream();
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

  setHeaders(headers: Iterable<[string, HeaderValue]>): this {
    for (const [name, value] of headers) this.setHeader(name, value);
    return this;
  }

  addTrailers(): never {
    throw unsupportedError('request.addTrailers');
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

  getRawHeaderNames(): string[] {
    return [...this.#headers.values()].map(([name]) => name);
  }

  getHeaders(): Record<string, HeaderValue> {
    return Object.fromEntries([...this.#headers].map(([name, [, value]]) => [name, value]));
  }

  flushHeaders(): void {
    const hasNoBody = /^(GET|HEAD)$/.test(this.method) && !this.#wasWritten && !this.hasHeader('content-length');
    if (hasNoBody && !this.headersSent && !this.writableEnded) this.#send(Buffer.alloc(0));
    else this.#stream();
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

  override write(...args: unknown[]): boolean {
    this.#wasWritten = true;
    return Reflect.apply(super.write, this, args);
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.#connection.moved();
    if (this.#upload) return void this.#upload.write(chunk, () => done());
    if (this.headersSent && chunk.length > 0)
      return void done(unsupportedError('A body after flushHeaders() on a GET', 'Set Content-Length.'));
    // A body that is not complete by the next turn is streamed.
    if (this.#held.push(chunk) === 1) setImmediate(() => this.#stream());
    this.#heldBytes += chunk.length;
    if (this.#heldBytes > MAX_HELD_BYTES && this.#held.length > 1) this.#stream();
    done();
  }

  override _final(done: Done): void {
    if (this.#upload) this.#upload.end();
    else if (!this.headersSent) this.#send(Buffer.concat(this.#held.splice(0)));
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
    else this.#asMaker(() => this.#exchangeFor(body).catch((error) => this.destroy(error)));
  }

  #headerList(): HeaderList {
    const list: HeaderList = [];
    for (const [name, value] of this.#headers.values()) {
      const values = [value].flat().map(String);
      for (const line of /^cookie$/i.test(name) ? [values.join('; ')] : values) list.push([name, line]);
    }
    if (!this.hasHeader('connection')) list.push(['Connection', this.#keepsAlive ? 'keep-alive' : 'close']);
    return list;
  }

  #lengthOf(body: Buffer | PassThrough): number | null {
    const stated = String(this.getHeader('content-length'));
    if (/^\d+$/.test(stated)) return body instanceof PassThrough ? Number(stated) : body.length;
    if (body instanceof PassThrough || this.hasHeader('transfer-encoding')) return null;
    return this.#wasWritten && body.length > 0 ? null : body.length;
  }

  async #exchangeFor(body: Buffer | PassThrough): Promise<void> {
    const exchange = new Exchange({ interest: this.#connection.interest });
    this.#exchange = exchange;
    const head = await exchange.send({
      client: 'http',
      url: this.#url.href,
      method: this.method,
      headers: this.#headerList(),
      length: this.#lengthOf(body),
      body: body instanceof PassThrough ? extractBody(body).content.take() : body,
      tls: this.#tls,
      onInterim: (interim) => runtime.nextTick(() => this.#inform(interim)),
    });
    if (this.destroyed) return;
    this.#connection.moved();
    const response = new IncomingMessage(head, exchange.isUpgraded ? undefined : exchange, this.#connection);
    response.req = this;
    this.res = response;
    // Outside this function, so that a listener that throws is not taken for a failure of the request.
    if (exchange.isUpgraded) return runtime.nextTick(() => this.#upgrade(response, exchange));
    exchange.readAhead();
    response.once('close', () => this.destroy());
    runtime.nextTick(() => this.emit('response', response) || response.resume());
  }

  #inform(interim: ResponseHead): void {
    this.#connection.moved();
    if (interim.status === 100) this.emit('continue');
    this.emit('information', describeHead(interim));
  }

  #upgrade(response: IncomingMessage, exchange: Exchange): void {
    if (this.destroyed) return;
    if (this.listenerCount('upgrade') > 0) {
      // From here on it is the socket's to close.
      this.#exchange = undefined;
      this.emit('upgrade', response, new UpgradedSocket(exchange, this.#asMaker), Buffer.alloc(0));
    }
    this.destroy();
  }
}
