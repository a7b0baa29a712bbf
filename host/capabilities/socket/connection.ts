import { once } from 'node:events';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { LimitException } from '../../common/errors.ts';
import type { Resource } from '../../gate/capability.ts';
import { literalHosts } from '../web/addresses.ts';
import { socketError, tlsError } from './errors.ts';
import { describeTls, startTls, type TlsRequest } from './tls.ts';

/** Past this, the host stops reading until the plugin has. */
const READ_AHEAD_BYTES = 64 * 1024;
/** The guest keeps well below this, by waiting for its writes. */
const MAX_UNSENT_BYTES = 1024 * 1024;

export interface Target {
  /** As the plugin spelled it, for errors. */
  readonly place: string;
  readonly port: number;
  /** Already checked. */
  readonly addresses: readonly string[];
}

export interface Tuning {
  readonly noDelay?: boolean | undefined;
  /** The delay before the first probe, or false for none. */
  readonly keepAliveMs?: number | false | undefined;
}

/** No name is passed on, so that a second answer from DNS never counts. */
function connectTo({ port, addresses }: Target): Socket {
  const all = addresses.map((address) => ({ address, family: isIP(address) }));
  const lookup: LookupFunction = (_name, _options, callback) => setImmediate(callback, null, all);
  return connect({ host: 'checked.invalid', port, lookup, autoSelectFamily: true, allowHalfOpen: true });
}

/** One outgoing TCP connection, which may turn into a TLS one. */
export class Connection implements Resource {
  readonly #tcp: Socket;
  readonly #place: string;
  readonly #onClose: () => void;
  readonly #failed = new AbortController();
  readonly #connected: Promise<void>;
  /** `#tcp`, or the TLS socket over it. */
  #stream: Socket;
  #received: Buffer[] = [];
  #receivedBytes = 0;
  #hasEnded = false;
  #isConnected = false;
  #wakeReader: (() => void) | undefined;

  constructor(target: Target, onClose: () => void) {
    this.#place = target.place;
    this.#onClose = onClose;
    this.#tcp = this.#stream = connectTo(target).once('connect', () => {
      this.#isConnected = true;
    });
    this.#listen(this.#tcp);
    this.#connected = this.#until(this.#tcp, 'connect');
    this.#connected.catch(() => {});
  }

  /** Waits for the connection, and gives its two ends. This machine's own address is not the plugin's to learn. */
  async ready(): Promise<object> {
    await this.#connected;
    const { remoteAddress, remoteFamily, remotePort, localAddress: own, localFamily, localPort } = this.#tcp;
    const isLoopback = own !== undefined && literalHosts(own).includes('localhost');
    const localAddress = isLoopback ? own : localFamily === 'IPv6' ? '::' : '0.0.0.0';
    return { remoteAddress, remoteFamily, remotePort, localAddress, localFamily, localPort };
  }

  /** What has come in, or null at the end. A read that TLS overtakes gives no bytes. */
  async read(): Promise<Uint8Array | null> {
    if (this.#wakeReader) throw new PlugwardError('EBUSY', 'This socket is in the middle of a read.');
    const stream = this.#stream;
    if (this.#receivedBytes === 0 && !this.#hasEnded && !this.#failed.signal.aborted) {
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve;
      });
    }
    if (stream !== this.#stream) return new Uint8Array();
    if (this.#receivedBytes === 0) {
      if (!this.#hasEnded) this.#failed.signal.throwIfAborted();
      return null;
    }
    const bytes = new Uint8Array(Buffer.concat(this.#received.splice(0)));
    this.#receivedBytes = 0;
    stream.resume();
    return bytes;
  }

  /** Settles once the system has taken the bytes. `null` ends this direction. */
  async write(chunk: Uint8Array | null): Promise<void> {
    const stream = this.#stream;
    this.#failed.signal.throwIfAborted();
    if (stream.writableLength > MAX_UNSENT_BYTES) {
      throw new LimitException('ERR_LIMIT', 'A socket may have 1 MB of writes waiting. Await some before making more.');
    }
    const failure = await new Promise<unknown>((done: (error?: unknown) => void) =>
      chunk ? stream.write(chunk, done) : stream.end(done),
    );
    if (failure) throw this.#failed.signal.reason ?? socketError(failure, 'write');
  }

  tune({ noDelay, keepAliveMs }: Tuning): void {
    if (noDelay !== undefined) this.#tcp.setNoDelay(noDelay);
    if (keepAliveMs !== undefined) this.#tcp.setKeepAlive(keepAliveMs !== false, keepAliveMs || 0);
  }

  async startTls(request: TlsRequest): Promise<object> {
    this.#failed.signal.throwIfAborted();
    if (!this.#isConnected || this.#stream !== this.#tcp) {
      throw new PlugwardError('EINVAL', 'TLS starts once, on a socket that is connected.');
    }
    // What came in the clear must never be read as if it had come through TLS.
    if (this.#receivedBytes > 0) throw new PlugwardError('EPROTO', 'The server sent data before the TLS handshake.');
    if (this.#hasEnded) throw new PlugwardError('ECONNRESET', 'The server hung up before the TLS handshake.');
    const secure = startTls(this.#tcp, request);
    this.#stream = secure;
    this.#wake();
    this.#listen(secure);
    await this.#until(secure, 'secureConnect');
    return describeTls(secure);
  }

  /** Has `close` send RST in place of FIN. */
  reset(): void {
    if (this.#isConnected && !this.#tcp.destroyed && !this.#tcp.writableEnded) this.#tcp.resetAndDestroy();
  }

  close(): void {
    this.#fail(
      new PlugwardError('ECONNABORTED', `The socket to ${this.#place} was closed, or its permission withdrawn.`),
    );
    this.#onClose();
  }

  #listen(stream: Socket): void {
    stream.on('data', (chunk: Buffer) => {
      if (stream !== this.#stream) return;
      this.#received.push(chunk);
      this.#receivedBytes += chunk.length;
      if (this.#receivedBytes >= READ_AHEAD_BYTES) stream.pause();
      this.#wake();
    });
    stream.on('end', () => {
      this.#hasEnded = true;
      this.#wake();
    });
    stream.on('error', (error) => {
      if (stream !== this.#tcp) this.#fail(tlsError(error));
      else this.#fail(this.#isConnected ? socketError(error, 'read') : socketError(error, 'connect', this.#place));
    });
  }

  async #until(stream: Socket, event: string): Promise<void> {
    const { signal } = this.#failed;
    await once(stream, event, { signal }).catch(() => Promise.reject(signal.reason));
  }

  #wake(): void {
    this.#wakeReader?.();
    this.#wakeReader = undefined;
  }

  #fail(error: PlugwardError): void {
    this.#failed.abort(error);
    this.#stream.destroy();
    this.#tcp.destroy();
    this.#wake();
  }
}
