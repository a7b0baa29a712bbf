import { Buffer } from 'node:buffer';
import { Duplex, type DuplexOptions } from 'node:stream';
import { bufferOf } from '../helpers/bytes.ts';
import { expectType, nodeError, outOfRange } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { type Interest, runtime } from '../runtime.ts';
import { type ConnectOptions, connectArguments, portOf, refuseOptions } from './arguments.ts';
import { familyOf, whenDone } from './host.ts';
import { isIP } from './ip.ts';
import { type Ends, Link } from './link.ts';

type Done = (error?: Error | null) => void;

export interface SocketState {
  link: Link | undefined;
  /** Whether bytes may flow: it is connected, and any handshake is over. */
  isOpen: boolean;
  isReading: boolean;
  isReset: boolean;
  interest: Interest;
  /** Under the callers that opened it, whoever asks for more data. */
  read: (() => void) | undefined;
  /** The write that waits for it to open, and hears if it never does. */
  waiting: Done | undefined;
  /** The write that is under way. */
  writing: Done | undefined;
  tuning: { noDelay?: boolean; keepAliveMs?: number | false };
  timer: ReturnType<typeof setTimeout> | undefined;
  sentBytes: number;
  /** The TLS socket that has taken its connection over. */
  successor: NetSocket | undefined;
  /** Of the socket whose connection it has taken over. */
  plain?: SocketState;
  /** What it was last told to connect to. */
  host?: string;
  /** Set where it can be made, but never used. */
  refusal?: () => Error;
  /** What follows `connect`. */
  onConnect(): void;
}

export const STATE: unique symbol = Symbol('state');

export interface NetSocket extends Duplex {
  [STATE]: SocketState;
  connecting: boolean;
  bytesRead: number;
  timeout: number | undefined;
  _host: string | null;
  connect(...args: unknown[]): this;
  setTimeout(ms: number, callback?: () => void): this;
  setNoDelay(enable?: boolean): this;
  setKeepAlive(enable?: boolean, delayMs?: number): this;
}

/** A TLS socket and the socket below it are one connection, so traffic keeps both from timing out. */
export function noteActivity(state: SocketState): void {
  state.timer?.refresh();
  state.plain?.timer?.refresh();
}

/** Lets bytes flow. */
export function open(socket: NetSocket): void {
  const state = socket[STATE];
  if (socket.destroyed || state.successor) return;
  state.isOpen = true;
  state.read = runtime.bind(() => read(socket));
  (state.link as Link).onError = (error) => socket.destroy(error);
  tune(socket, {});
  const { waiting } = state;
  state.waiting = undefined;
  waiting?.();
  // A tick later, by when whoever waited for the connection may have started TLS on it.
  runtime.nextTick(state.read);
}

function read(socket: NetSocket): void {
  const state = socket[STATE];
  const { link } = state;
  if (!link || !state.isOpen || state.isReading) return;
  state.isReading = true;
  const isCurrent = (): boolean => state.link === link && state.isOpen;
  const deliver = (bytes: Uint8Array | null): void => {
    if (!isCurrent()) return;
    noteActivity(state);
    if (bytes === null) {
      socket.push(null);
      socket.read(0);
      return;
    }
    state.isReading = false;
    socket.bytesRead += bytes.length;
    let wantsMore = true;
    try {
      wantsMore = socket.push(bufferOf(bytes));
    } finally {
      if (wantsMore) read(socket);
    }
  };
  whenDone(link.read(state.interest), deliver, (error) => isCurrent() && socket.destroy(error));
}

function tune(socket: NetSocket, change: SocketState['tuning']): NetSocket {
  const state = socket[STATE];
  Object.assign(state.tuning, change);
  if (!state.link?.ends || Object.keys(state.tuning).length === 0) return socket;
  // It fails only on a connection that has ended, which the next read reports.
  state.link.ask('tune', state.tuning).catch(() => {});
  state.tuning = {};
  return socket;
}

function send(socket: NetSocket, bytes: Uint8Array | null, done: Done): void {
  const state = socket[STATE];
  const { link } = state;
  if (state.refusal) done(state.refusal());
  else if (state.successor) {
    if (bytes) done(nodeError(Error, 'EPIPE', 'This socket has become a TLS socket. Write to that one.'));
    else state.successor.end(done);
  } else if (!link && !state.plain) {
    done(bytes && nodeError(Error, 'ERR_SOCKET_CLOSED', 'Socket is closed'));
  } else if (!link || !state.isOpen) state.waiting = (error) => (error ? done(error) : send(socket, bytes, done));
  else if (bytes === null) whenDone(link.ask('write', null), () => done(), done);
  else {
    noteActivity(state);
    state.writing = done;
    link.write(bytes, () => {
      state.writing = undefined;
      state.sentBytes += bytes.length;
      noteActivity(state);
      done();
    });
  }
}

/** The plugin's own `lookup` only chooses the address. The host then judges that address. */
function addressOf(host: string, { lookup, family }: ConnectOptions): Promise<string> | string {
  if (!lookup || isIP(host)) return host;
  return new Promise((resolve, reject) =>
    lookup(host, { family }, (error, found) =>
      error ? reject(error) : resolve(Array.isArray(found) ? (found[0]?.address ?? '') : found),
    ),
  );
}

const freshState = (socket: NetSocket): SocketState => ({
  link: undefined,
  isOpen: false,
  isReading: false,
  isReset: false,
  read: undefined,
  waiting: undefined,
  writing: undefined,
  interest: { isReferenced: true },
  tuning: {},
  timer: undefined,
  sentBytes: 0,
  successor: undefined,
  onConnect: () => open(socket),
});

function initialize(this: NetSocket, options: ConnectOptions & DuplexOptions = {}): void {
  refuseOptions('net.Socket', options, 'fd', 'handle', 'onread', 'blockList');
  const { highWaterMark, readableHighWaterMark, writableHighWaterMark, signal } = options;
  const marks = { highWaterMark, readableHighWaterMark, writableHighWaterMark };
  this[STATE] = freshState(this);
  Object.assign(this, { connecting: false, bytesRead: 0, _host: null });
  // It emits `close` itself, to say whether there was an error.
  Reflect.apply(Duplex, this, [{ ...marks, signal, allowHalfOpen: Boolean(options.allowHalfOpen), emitClose: false }]);
  if (options.noDelay) this.setNoDelay();
  if (options.keepAlive) this.setKeepAlive(true, options.keepAliveInitialDelay);
}

export const Socket = oldStyleClass<NetSocket>('Socket', Duplex, initialize, {
  connect(...args: unknown[]) {
    const [options, listener] = connectArguments(args);
    refuseOptions('net.connect', options, 'path', 'localAddress', 'localPort');
    const port = portOf(options);
    const host = options.host || 'localhost';
    expectType(host, 'string', 'options.host');
    const state = this[STATE];
    if (listener) this.once('connect', listener);
    if (state.link) {
      const code = this.connecting ? 'EALREADY' : 'EISCONN';
      return this.destroy(nodeError(Error, code, `connect ${code} ${host}:${port}`));
    }
    if (this.destroyed) (this as unknown as { _undestroy(): void })._undestroy();
    const link = new Link();
    Object.assign(state, { link, host, isReading: false, isReset: false, successor: undefined });
    Object.assign(this, { connecting: true, _host: isIP(host) ? null : host });
    noteActivity(state);
    const start = (address: string): Promise<void> => link.open(address, port, familyOf(options.family));
    const address = addressOf(host, options);
    const connected = (): void => {
      if (state.link !== link) return;
      this.connecting = false;
      noteActivity(state);
      state.onConnect();
      this.emit('connect');
      this.emit('ready');
    };
    const opening = typeof address === 'string' ? start(address) : address.then(start);
    whenDone(opening, connected, (error) => state.link === link && this.destroy(error));
    return this;
  },

  _read() {
    const { refusal, read } = this[STATE];
    if (refusal) this.destroy(refusal());
    else read?.();
  },

  _write(chunk: Buffer, _encoding: string, done: Done) {
    send(this, chunk, done);
  },

  _writev(chunks: { chunk: Buffer }[], done: Done) {
    send(this, Buffer.concat(chunks.map(({ chunk }) => chunk)), done);
  },

  _final(done: Done) {
    send(this, null, done);
  },

  _destroy(error: Error | null, done: Done) {
    const state = this[STATE];
    const { link, waiting, writing, successor } = state;
    clearTimeout(state.timer);
    Object.assign(state, { link: undefined, isOpen: false, waiting: undefined, writing: undefined, timer: undefined });
    this.connecting = false;
    link?.close(state.isReset);
    successor?.destroy(error ?? undefined);
    done(error);
    waiting?.(
      nodeError(Error, 'ERR_SOCKET_CLOSED_BEFORE_CONNECTION', 'Socket closed before the connection was established'),
    );
    writing?.(error ?? nodeError(Error, 'ECANCELED', 'write ECANCELED'));
    // After the ticks, as in Node: packages add their listener only once they have heard of the error.
    setImmediate(() => this.emit('close', Boolean(error)));
  },

  destroySoon() {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', () => this.destroy());
  },

  resetAndDestroy() {
    this[STATE].isReset = true;
    return this.destroy();
  },

  setTimeout(ms: number, callback?: () => void) {
    if (this.destroyed) return this;
    expectType(ms, 'number', 'msecs');
    if (!(ms >= 0 && Number.isFinite(ms))) throw outOfRange('msecs', 'a non-negative finite number', ms);
    const state = this[STATE];
    this.timeout = ms;
    clearTimeout(state.timer);
    state.timer = ms === 0 ? undefined : setTimeout(() => this.emit('timeout'), Math.min(ms, 2 ** 31 - 1)).unref();
    if (callback) this[ms === 0 ? 'removeListener' : 'once']('timeout', callback);
    return this;
  },

  setNoDelay(enable: unknown = true) {
    return tune(this, { noDelay: Boolean(enable) });
  },

  setKeepAlive(enable?: boolean, delayMs = 0) {
    return tune(this, { keepAliveMs: enable ? Math.max(0, delayMs | 0) : false });
  },

  address() {
    const ends = (this as NetSocket)[STATE].link?.ends;
    return ends ? { address: ends.localAddress, family: ends.localFamily, port: ends.localPort } : {};
  },

  ref() {
    this[STATE].interest.isReferenced = true;
    return this;
  },

  unref() {
    this[STATE].interest.isReferenced = false;
    return this;
  },

  get pending(): boolean {
    return !this[STATE].link || this.connecting;
  },

  get readyState(): string {
    if (this.connecting) return 'opening';
    if (this.readable) return this.writable ? 'open' : 'readOnly';
    return this.writable ? 'writeOnly' : 'closed';
  },

  get bufferSize(): number {
    return this.writableLength;
  },

  get bytesWritten(): number {
    return this[STATE].sentBytes + this.writableLength;
  },
});

const ENDS: (keyof Ends)[] = [
  'remoteAddress',
  'remoteFamily',
  'remotePort',
  'localAddress',
  'localFamily',
  'localPort',
];
for (const name of ENDS) {
  Object.defineProperty(Socket.prototype, name, {
    configurable: true,
    get(this: NetSocket) {
      return this[STATE]?.link?.ends?.[name];
    },
  });
}

export function connect(...args: unknown[]): NetSocket {
  const [options, listener] = connectArguments(args);
  const socket = Socket(options);
  if (options.timeout) socket.setTimeout(options.timeout);
  return socket.connect(options, listener);
}
