import { createHash } from 'node:crypto';
import type { ClientRequest, IncomingMessage, InformationEvent } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { PlugwardError } from '../../../policy/text/errors.ts';
import type { Arrival, HeaderList, ResponseHead, WebRequest } from '../../../sandbox/wire/web.ts';
import { LimitException } from '../../common/errors.ts';
import { MEGABYTE } from '../../common/limits.ts';
import type { Resource } from '../../gate/capability.ts';
import { decodedBody } from './decompress.ts';
import type { Pool, Route } from './pool.ts';

export interface ExchangeSettings {
  readonly maxBodyMb: number;
  readonly idleTimeoutMs: number;
}

export interface Outgoing extends Pick<WebRequest, 'client' | 'method' | 'length' | 'body'> {
  readonly url: URL;
  /** Set where an upgrade is asked for. */
  readonly webSocketKey: string | undefined;
  /** False where only the WebSocket is granted, and not the page that a server may send in its place. */
  readonly mayReadBody: boolean;
}

/** Further ones that the plugin has not taken are dropped. */
const MAX_INTERIM_RESPONSES = 16;
/** RFC 6455, section 1.3. */
const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const TCP_KEEP_ALIVE_MS = 60_000;

/** Nobody is waiting when a request ends well, and taking a stack for each would be a tenth of its cost. */
const FINISHED = new PlugwardError('ECANCELED', 'The request has finished.');

/** Node's own messages name addresses, which are not the plugin's to learn. */
function networkError(url: URL, error: unknown): PlugwardError {
  if (error instanceof PlugwardError) return error;
  const code = String(Object(error).code ?? 'ERR_NETWORK');
  return new PlugwardError(code, `The request to ${url.host} failed: ${code}`);
}

function headOf(response: IncomingMessage | InformationEvent): ResponseHead {
  const { statusCode = 0, statusMessage = '', httpVersion, rawHeaders } = response;
  return { status: statusCode, statusText: statusMessage, httpVersion, raw: rawHeaders };
}

/** One request and its response, or the WebSocket that it turns into. It never follows a redirect. */
export class Exchange implements Resource {
  readonly #outgoing: Outgoing;
  readonly #settings: ExchangeSettings;
  readonly #onClose: () => void;
  readonly #moved = { request: 0, response: 0 };
  /** For the read and the write in flight, what makes each look again. */
  readonly #busy = new Map<'read' | 'write', () => void>();
  /** The heads that the plugin has not taken. */
  readonly #heads: Arrival[] = [];
  #request: ClientRequest | undefined;
  #response: IncomingMessage | undefined;
  #body: Readable | undefined;
  #upgraded: Socket | undefined;
  #unsent: number | null;
  #failure: Error | undefined;
  #cancelDialing: (() => void) | undefined;
  #release: (() => void) | undefined;
  #hasFinished = false;
  #isClosed = false;

  constructor(outgoing: Outgoing, settings: ExchangeSettings, onClose: () => void) {
    this.#outgoing = outgoing;
    this.#settings = settings;
    this.#onClose = onClose;
    this.#unsent = outgoing.length;
  }

  get isUpgraded(): boolean {
    return this.#upgraded !== undefined;
  }

  /** Sends the request once its route has been judged, and gives the first of the answer. A failure closes it. */
  async start(pool: Pool, headers: HeaderList, judged: Promise<Route>): Promise<Arrival> {
    try {
      const route = await judged;
      if (!this.#failure) this.#release = route.hold(this);
      if (!this.#failure) this.#send(pool, route, headers);
      return await this.read();
    } catch (error) {
      this.#fail(error);
      this.close();
      throw this.#failure;
    }
  }

  /** `null` ends a body of unknown length. Resolves to false once the server takes no more. */
  write(chunk: Uint8Array | null): Promise<boolean> {
    return this.#alone('write', async () => {
      while (!this.#request) await this.#change('write');
      const sink = this.#upgraded ?? this.#request;
      if (sink.writableEnded || sink.destroyed) return false;
      let isTaken: boolean | undefined;
      this.#put(sink, chunk, (error) => {
        isTaken = !error;
        this.#wake();
      });
      while (chunk && isTaken === undefined && !sink.destroyed) await this.#change('write');
      return isTaken === true;
    });
  }

  /** Waits until something has arrived. */
  read(): Promise<Arrival> {
    return this.#alone('read', async () => {
      for (;;) {
        const head = this.#heads.shift();
        if (head?.interim) return head;
        const arrival = { ...head, ...this.#takeBody() };
        if (arrival.trailers) this.#finish();
        if (head || arrival.bytes || arrival.trailers) return arrival;
        await this.#change('read');
      }
    });
  }

  close(): void {
    if (this.#isClosed) return;
    this.#fail(
      this.#hasFinished
        ? FINISHED
        : new PlugwardError('ECANCELED', `The request to ${this.#outgoing.url.host} was closed.`),
    );
    this.#isClosed = true;
    this.#release?.();
    this.#onClose();
  }

  /** Ends the connection, and keeps the reason for the next read. */
  readonly #fail = (error: unknown): void => {
    this.#failure ??= networkError(this.#outgoing.url, error);
    this.#cancelDialing?.();
    for (const stream of [this.#request, this.#upgraded, this.#body]) stream?.destroy();
    this.#wake();
  };

  #send(pool: Pool, route: Route, headers: HeaderList): void {
    const { url, client, method, length, body, webSocketKey } = this.#outgoing;
    const request = pool.request(route, method, headers, (cancel) => {
      this.#cancelDialing = cancel;
    });
    this.#request = request;
    request.on('error', (error) => this.#response?.complete || this.#fail(error));
    request.on('close', () => (this.#body ? this.#wake() : this.#fail({ code: 'ECONNRESET' })));
    request.on('timeout', () => {
      if (this.#response?.complete) return;
      const { idleTimeoutMs } = this.#settings;
      this.#fail(new PlugwardError('ETIMEDOUT', `Nothing moved to or from ${url.host} for ${idleTimeoutMs} ms.`));
    });
    request.on('response', (response) => {
      this.#response = response.on('error', this.#fail);
      try {
        this.#receive({ head: headOf(response) }, client === 'fetch' ? decodedBody(response) : response);
      } catch (error) {
        this.#fail(error);
      }
    });
    request.on('information', (interim) => {
      if (client === 'fetch' || this.#heads.length >= MAX_INTERIM_RESPONSES) return;
      this.#heads.push({ interim: headOf(interim) });
      this.#wake();
    });
    if (webSocketKey) request.on('upgrade', (response, socket, early) => this.#upgrade(response, socket, early));
    if (body?.length) this.#put(request, body);
    if (length === 0 || (body && length === null)) request.end();
    else if (!body) request.flushHeaders();
    this.#wake();
  }

  /** A server that does not prove that it speaks WebSocket might read what the plugin writes as further requests. */
  #upgrade(response: IncomingMessage, socket: Socket, early: Buffer): void {
    const { url, webSocketKey } = this.#outgoing;
    const proof = createHash('sha1').update(`${webSocketKey}${WEBSOCKET_GUID}`).digest('base64');
    const { upgrade, 'sec-websocket-accept': accept } = response.headers;
    if (this.#failure || upgrade?.toLowerCase() !== 'websocket' || accept !== proof) {
      socket.destroy();
      this.#fail(new PlugwardError('ERR_NETWORK', `${url.host} did not complete the WebSocket handshake.`));
      return;
    }
    this.#upgraded = socket.setTimeout(0).setKeepAlive(true, TCP_KEEP_ALIVE_MS);
    this.#unsent = null;
    if (early.length > 0) socket.unshift(early);
    this.#receive({ head: headOf(response), isUpgraded: true }, socket);
  }

  #receive(head: Arrival, body: Readable): void {
    this.#heads.push(head);
    this.#body = body.on('readable', this.#wake).on('end', this.#wake).on('error', this.#fail);
    this.#wake();
  }

  #put(sink: Writable, chunk: Uint8Array | null, done?: (error?: Error | null) => void): void {
    // Bytes past the stated length would reach the server as a second request, which nobody demanded.
    if (this.#unsent !== null && (chunk === null || chunk.length > this.#unsent)) {
      throw new PlugwardError('EINVAL', 'The request body does not have its stated length.');
    }
    if (chunk) {
      this.#count('request', chunk.length);
      if (this.#unsent !== null) this.#unsent -= chunk.length;
      sink.write(chunk, done);
    }
    if (!chunk || this.#unsent === 0) sink.end();
  }

  #takeBody(): Arrival {
    const [body, response] = [this.#body, this.#response];
    // A body that ends with its connection would otherwise look complete when it was cut off.
    if (!body || this.#failure) return {};
    if (response && !this.#outgoing.mayReadBody) return { trailers: [] };
    const chunk: Buffer | null = body.read();
    if (chunk) this.#count('response', chunk.length);
    const hasEnded = body === response ? response.complete && body.readableLength === 0 : body.readableEnded;
    return {
      ...(chunk && { bytes: new Uint8Array(chunk) }),
      ...(hasEnded && { trailers: response?.rawTrailers ?? [] }),
    };
  }

  /** Leaves the connection to the pool, if both messages are whole. */
  #finish(): void {
    if (this.#request?.writableFinished && this.#response?.complete) {
      this.#response.resume();
      this.#request = undefined;
      this.#body = undefined;
      this.#hasFinished = true;
    }
    this.close();
  }

  #count(side: 'request' | 'response', bytes: number): void {
    this.#moved[side] += bytes;
    const { maxBodyMb } = this.#settings;
    if (!this.#upgraded && this.#moved[side] > maxBodyMb * MEGABYTE) {
      throw new LimitException('ERR_LIMIT', `The ${side}'s body is larger than web.maxBodyMb, ${maxBodyMb} MB.`);
    }
  }

  readonly #wake = (): void => {
    for (const lookAgain of this.#busy.values()) lookAgain();
  };

  #change(direction: 'read' | 'write'): Promise<void> {
    if (this.#failure) throw this.#failure;
    return new Promise((resolve) => this.#busy.set(direction, resolve));
  }

  /** One read and one write at a time is what bounds the memory that a request takes. */
  async #alone<T>(direction: 'read' | 'write', step: () => Promise<T>): Promise<T> {
    if (this.#busy.has(direction)) throw new PlugwardError('EBUSY', `This request is in the middle of a ${direction}.`);
    this.#busy.set(direction, () => {});
    try {
      return await step();
    } catch (error) {
      this.#fail(error);
      throw this.#failure;
    } finally {
      this.#busy.delete(direction);
    }
  }
}
