import type { WebSocket as Protocol } from 'ws';
import { defineEventHandler, Event, type EventInit, EventTarget } from '../events/event-target.internal.ts';
import { isArrayBuffer } from '../helpers/bytes.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { isToken } from '../http/headers.ts';
import { MessageEvent } from '../messaging/messaging.internal.ts';
import { written } from '../process/environment-writes.internal.ts';
import { runtime } from '../runtime.ts';

const STATES = { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 } as const;
const ABNORMAL_CLOSURE = 1006;
const MAX_REASON_BYTES = 123;
const NATIVE_SWITCHES = ['WS_NO_BUFFER_UTIL', 'WS_NO_UTF_8_VALIDATE'];

/** As it loads, `ws` reads these switches, which the host would audit as the plugin's own refused requests. */
function loadProtocol(): typeof Protocol {
  const unset = NATIVE_SWITCHES.filter((name) => !written.has(name));
  for (const name of unset) written.set(name, '1');
  try {
    return runtime.require<{ WebSocket: typeof Protocol }>('internal/websocket-protocol').WebSocket;
  } finally {
    for (const name of unset) written.delete(name);
  }
}

export class CloseEvent extends Event {
  readonly #init: { wasClean: boolean; code: number; reason: string };

  constructor(type: string, init?: (EventInit & { wasClean?: boolean; code?: number; reason?: string }) | null) {
    super(type, init ?? {});
    this.#init = {
      wasClean: Boolean(init?.wasClean),
      code: Number(init?.code) & 0xffff,
      reason: `${init?.reason ?? ''}`,
    };
  }

  get wasClean(): boolean {
    return this.#init.wasClean;
  }

  get code(): number {
    return this.#init.code;
  }

  get reason(): string {
    return this.#init.reason;
  }
}

/** Unlike a browser's, it says what went wrong, so that a refusal can be fixed. */
class ErrorEvent extends Event {
  readonly error: Error;
  readonly message: string;

  constructor(error: Error) {
    super('error');
    this.error = error;
    this.message = error.message;
  }
}

function readUrl(given: unknown): URL {
  const url = URL.parse(`${given}`);
  if (!url || !/^(ws|http)s?:$/.test(url.protocol) || url.href.includes('#')) {
    throw new DOMException('A WebSocket needs a ws: or wss: URL with no fragment.', 'SyntaxError');
  }
  return new URL(url.href.replace(/^http/, 'ws'));
}

type Protocols = string | Iterable<string>;
/** The object is Node's addition to the standard. */
type Init = Protocols | { protocols?: Protocols; headers?: ConstructorParameters<typeof Headers>[0] };

function readInit(init: Init): { protocols: string[]; headers: Record<string, string> } {
  const options = typeof init === 'object' && init !== null && !(Symbol.iterator in init) ? init : undefined;
  const given = options ? (options.protocols ?? []) : (init ?? []);
  const protocols = typeof given === 'object' ? Array.from(given as Iterable<string>, String) : [`${given}`];
  if (!protocols.every(isToken) || new Set(protocols.map((name) => name.toLowerCase())).size < protocols.length) {
    throw new DOMException('Invalid Sec-WebSocket-Protocol value', 'SyntaxError');
  }
  return { protocols, headers: options?.headers ? Object.fromEntries(new Headers(options.headers)) : {} };
}

/** The standard's interface over the `ws` package, which speaks the protocol through `http`'s upgrade. */
export class WebSocket extends EventTarget {
  readonly #url: URL;
  readonly #connection: Protocol;
  #state: number = STATES.CONNECTING;
  #binaryType = 'blob';
  #extensions = '';
  #bufferedAmount = 0;

  constructor(url: unknown, init: Init = []) {
    super();
    this.#url = readUrl(url);
    const { protocols, headers } = readInit(init);
    const options = { headers: { 'user-agent': 'plugward', ...headers }, allowSynchronousEvents: false };
    const connection = new (loadProtocol())(this.#url.href, protocols, options);
    this.#connection = connection;
    let hasFailed = false;
    connection.on('upgrade', (response) => {
      this.#extensions = response.headers['sec-websocket-extensions'] ?? '';
    });
    connection.on('open', () => {
      this.#state = STATES.OPEN;
      this.dispatchEvent(new Event('open'));
    });
    connection.on('message', (bytes: Buffer, isBinary) => {
      if (this.#state !== STATES.OPEN) return;
      const data = isBinary ? this.#binary(bytes) : bytes.toString();
      this.dispatchEvent(new MessageEvent('message', { data, origin: this.#url.origin }));
    });
    connection.on('error', (error) => {
      hasFailed = true;
      this.#state = STATES.CLOSED;
      this.dispatchEvent(new ErrorEvent(error));
    });
    connection.on('close', (code, reason) => {
      this.#state = STATES.CLOSED;
      const wasClean = code !== ABNORMAL_CLOSURE;
      if (!wasClean && !hasFailed) {
        this.dispatchEvent(new ErrorEvent(new TypeError('The connection was lost, or its permission withdrawn.')));
      }
      this.dispatchEvent(new CloseEvent('close', { wasClean, code, reason: reason.toString() }));
    });
  }

  get url(): string {
    return this.#url.href;
  }

  get readyState(): number {
    const isClosing = this.#state === STATES.OPEN && this.#connection.readyState !== STATES.OPEN;
    return isClosing ? STATES.CLOSING : this.#state;
  }

  get bufferedAmount(): number {
    return this.#bufferedAmount;
  }

  get extensions(): string {
    return this.#extensions;
  }

  get protocol(): string {
    return this.#connection.protocol;
  }

  get binaryType(): string {
    return this.#binaryType;
  }

  set binaryType(type: string) {
    if (type === 'blob' || type === 'arraybuffer') this.#binaryType = type;
  }

  send(data: unknown): void {
    if (this.#state === STATES.CONNECTING) throw new DOMException('Sent before connected.', 'InvalidStateError');
    if (this.readyState !== STATES.OPEN) return;
    const message = messageOf(data);
    const size =
      typeof message === 'string' || message instanceof Uint8Array ? Buffer.byteLength(message) : message.size;
    this.#bufferedAmount += size;
    this.#connection.send(message, () => {
      this.#bufferedAmount -= size;
    });
  }

  close(code?: number, reason?: string): void {
    const number = code === undefined ? undefined : Math.round(Number(code));
    if (number !== undefined && number !== 1000 && !(number >= 3000 && number <= 4999)) {
      throw new DOMException('A close code is 1000, or from 3000 to 4999.', 'InvalidAccessError');
    }
    const text = reason === undefined ? '' : `${reason}`;
    if (Buffer.byteLength(text) > MAX_REASON_BYTES) {
      throw new DOMException(`A reason may have ${MAX_REASON_BYTES} bytes.`, 'SyntaxError');
    }
    if (this.#state >= STATES.CLOSING) return;
    this.#state = STATES.CLOSING;
    this.#connection.close(number ?? (text ? 1000 : undefined), text);
  }

  #binary(bytes: Buffer): Blob | ArrayBuffer {
    const { buffer } = new Uint8Array(bytes);
    return this.#binaryType === 'blob' ? new Blob([buffer]) : buffer;
  }
}

/** Bytes are copied, since they may wait their turn. */
function messageOf(data: unknown): string | Uint8Array | Blob {
  if (isArrayBuffer(data)) return new Uint8Array(data.slice(0));
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength).slice();
  return typeof data === 'object' && data instanceof Blob ? data : `${data}`;
}

for (const type of ['open', 'message', 'error', 'close']) defineEventHandler(WebSocket.prototype, type);
webInterface(CloseEvent, 'CloseEvent');
webInterface(ErrorEvent, 'ErrorEvent');
webInterface(WebSocket, 'WebSocket', ['url', 'readyState', 'bufferedAmount', 'protocol', 'binaryType']);
for (const [name, value] of Object.entries(STATES)) {
  for (const owner of [WebSocket, WebSocket.prototype]) Object.defineProperty(owner, name, { value, enumerable: true });
}
