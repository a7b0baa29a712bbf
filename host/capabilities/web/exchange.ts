import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { LimitException } from '../../common/errors.ts';
import { MEGABYTE } from '../../common/limits.ts';
import type { Resource } from '../../gate/capability.ts';
import { decodedBody } from './decompress.ts';

export interface ExchangeSettings {
  readonly maxBodyMb: number;
  readonly idleTimeoutMs: number;
  readonly ca?: string | readonly string[] | undefined;
}

export interface ResponseHead {
  status: number;
  statusText: string;
  /** Names and values in turn. */
  headers: string[];
}

/** Node's own messages name addresses, which are not the plugin's to learn. */
export function networkError(url: URL, error: unknown): PlugwardError {
  if (error instanceof PlugwardError) return error;
  const code = String((error as NodeJS.ErrnoException).code ?? 'ERR_NETWORK');
  return new PlugwardError(code, `The request to ${url.host} failed: ${code}`);
}

/** Gives the socket the addresses that were checked, so that a second answer from DNS never counts. */
function pinned(addresses: readonly string[]): LookupFunction {
  const all = addresses.map((address) => ({ address, family: isIP(address) }));
  return (_hostname, options, callback) =>
    setImmediate(() => (options.all ? callback(null, all) : callback(null, all[0]?.address ?? '', all[0]?.family)));
}

/** One request and its response, on a connection of their own. It never follows a redirect. */
export class Exchange implements Resource {
  readonly #url: URL;
  readonly #settings: ExchangeSettings;
  readonly #request: ClientRequest;
  readonly #response: Promise<IncomingMessage>;
  readonly #onClose: () => void;
  readonly #moved = { request: 0, response: 0 };
  readonly #busy = new Set<string>();
  #unsent: number | null;
  #body: AsyncIterator<Buffer> | undefined;
  #failure: Error | undefined;

  constructor(
    request: { url: URL; method: string; headers: Record<string, string>; length: number | null },
    addresses: readonly string[],
    settings: ExchangeSettings,
    onClose: () => void,
  ) {
    const { url, method, headers, length } = request;
    this.#url = url;
    this.#settings = settings;
    this.#onClose = onClose;
    this.#unsent = length;
    const { Agent, request: send } = url.protocol === 'https:' ? https : http;
    // Not the global agent: it may use a proxy from the environment, or a pooled socket that nobody checked.
    const agent = new Agent({ ca: settings.ca as string[] | undefined });
    const framing = length === null ? { 'transfer-encoding': 'chunked' } : length ? { 'content-length': length } : {};
    this.#request = send(url, {
      method,
      headers: { ...headers, ...framing },
      agent,
      lookup: pinned(addresses),
      timeout: settings.idleTimeoutMs,
      insecureHTTPParser: false,
    });
    this.#request.on('timeout', () => {
      this.#fail(
        new PlugwardError('ETIMEDOUT', `Nothing moved to or from ${url.host} for ${settings.idleTimeoutMs} ms.`),
      );
    });
    this.#response = new Promise((resolve, reject) => {
      this.#request.on('response', resolve).on('error', reject);
      this.#request.on('close', () => reject(Object.assign(new Error('no response'), { code: 'ECONNRESET' })));
    });
    this.#response.catch(() => {});
    if (length === 0) this.#request.end();
  }

  /** `null` ends a body of unknown length. Resolves to false once the server takes no more. */
  write(chunk: Uint8Array | null): Promise<boolean> {
    return this.#alone('write', async () => {
      const request = this.#request;
      if (request.writableEnded || request.destroyed) return false;
      if (chunk === null && this.#unsent === null) {
        request.end();
        return false;
      }
      // Bytes past the stated length would reach the server as a second request, which nobody demanded.
      if (chunk === null || chunk.length > (this.#unsent ?? Infinity)) {
        throw new PlugwardError('EINVAL', 'The request body does not have its stated length.');
      }
      this.#count('request', chunk.length);
      if (this.#unsent !== null) this.#unsent -= chunk.length;
      return new Promise<boolean>((resolve) => {
        const done = (failure?: unknown): void => {
          request.off('close', closed);
          resolve(!failure);
        };
        const closed = (): void => done(true);
        request.on('close', closed).write(chunk, done);
        if (this.#unsent === 0) request.end();
      });
    });
  }

  head(): Promise<ResponseHead> {
    return this.#alone('read', async () => {
      const { statusCode = 0, statusMessage = '', rawHeaders } = await this.#response;
      return { status: statusCode, statusText: statusMessage, headers: rawHeaders };
    });
  }

  /** The next piece of the response's body, or null at its end. */
  read(): Promise<Uint8Array | null> {
    return this.#alone('read', async () => {
      this.#body ??= decodedBody(await this.#response)[Symbol.asyncIterator]();
      const { done, value } = await this.#body.next();
      if (done) return null;
      this.#count('response', value.length);
      return new Uint8Array(value);
    });
  }

  close(): void {
    this.#fail(new PlugwardError('ECANCELED', `The request to ${this.#url.host} was closed.`));
    this.#onClose();
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#request.destroy();
    this.#body?.return?.().catch(() => {});
  }

  #count(side: 'request' | 'response', bytes: number): void {
    this.#moved[side] += bytes;
    const { maxBodyMb } = this.#settings;
    if (this.#moved[side] > maxBodyMb * MEGABYTE) {
      throw new LimitException('ERR_LIMIT', `The ${side}'s body is larger than web.maxBodyMb, ${maxBodyMb} MB.`);
    }
  }

  /** One read and one write at a time is what bounds the memory that a request takes. */
  async #alone<T>(direction: 'read' | 'write', step: () => Promise<T>): Promise<T> {
    if (this.#busy.has(direction)) throw new PlugwardError('EBUSY', `This request is in the middle of a ${direction}.`);
    this.#busy.add(direction);
    try {
      if (this.#failure) throw this.#failure;
      const result = await step();
      // A body that ends with its connection would otherwise look complete when it was cut off.
      if (this.#failure) throw this.#failure;
      return result;
    } catch (error) {
      this.#fail(networkError(this.#url, error));
      throw this.#failure;
    } finally {
      this.#busy.delete(direction);
    }
  }
}
