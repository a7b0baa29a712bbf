import type { Readable, Writable } from 'node:stream';
import type { Encoded } from './tokens.ts';

/** What a packet between the application and a sandbox process is. `isolate` says whom it is about. */
export const Packet = {
  /** To the process; its text is the JSON of IsolateSettings. */
  Start: 1,
  /** To the process, and back once the isolate has really stopped. */
  Stop: 2,
  /** Either way. */
  Message: 3,
  /** To the process: the message that a blocked isolate waits for. */
  Answer: 4,
  /** To the process, and back with the JSON of Usage. */
  Usage: 5,
  /** Its text is OWN_THREAD if the process can run a plugin on its own thread. */
  Ready: 6,
  OutOfMemory: 7,
  Oversize: 8,
  /** Its text is the milliseconds that the isolate ran since the last such packet. */
  Busy: 9,
  /** Its text is an error that nothing caught. */
  Uncaught: 10,
  /** From now on only this isolate runs, or with isolate 0, several do. It says whom to blame if the process aborts. */
  Running: 11,
  /** To the process, before an isolate's first message. Its bytes are a long bundle's code, as UTF-8. */
  Code: 12,
  /** To the process: V8's code cache for the Code that follows. Back once its first isolate's Code is compiled, with a new one if it made one. */
  CodeCache: 13,
  /** Of an isolate that `isMetered`: its CPU milliseconds now and at the start of its task, and the messages it has taken. */
  Cpu: 14,
  /** To the process, and back with the bytes of its resident size. That also comes unasked, when it has changed. */
  Resident: 15,
  /** Either way, of an isolate that `isInspected`: a message of the inspector protocol. An empty one detaches, and comes back. */
  Inspector: 16,
} as const;

/** The longest message that a process sends to a debugger. */
export const MAX_INSPECTOR_CHARS = 16 * 1024 * 1024;

export const OWN_THREAD = 'own thread';
/** Twice Node's usual size: half is for a plugin on the process's own thread, and half for the code that serves it. */
export const PROCESS_STACK_KB = 1968;

/**
 * Starts a line on standard error that stands for a packet: its kind, a space and its text. That is how the watchdog
 * reports, since the thread that owns standard output may be running the plugin.
 */
export const REPORT_MARK = '\x06';

export interface IsolateSettings {
  memoryMb: number;
  maxBytes: number;
  /** No other isolate will be started in this process, which may therefore end when this one stops. */
  alone?: boolean | undefined;
  /** It takes one message in each task, and reports its CPU time while it runs and before each message of its own. */
  isMetered?: boolean | undefined;
  /** A debugger may attach to it. It then never has the process's own thread, which must relay during a pause. */
  isInspected?: boolean | undefined;
}

export interface Usage {
  cpuMs: number;
  memoryBytes: number;
}

export interface ChannelListener {
  /** The most that a packet about this isolate may hold. */
  maxBytes(isolate: number): number;
  /** No further packet is read until a returned promise settles. */
  receive(kind: number, isolate: number, content: Encoded): Promise<void> | void;
  /** The other side broke the protocol. */
  fail(error: unknown): void;
}

/** kind, isolate, length of the text, length of the bytes */
const HEAD_BYTES = 13;
const SLICE_MS = 5;
const HIGH_WATER = 1024 * 1024;

interface Incoming {
  kind: number;
  isolate: number;
  textBytes: number;
  byteCount: number;
}

/** A length-prefixed packet, in one part or two. */
export function pack(kind: number, isolate: number, { text, bytes }: Encoded = { text: '' }): Uint8Array[] {
  const textBytes = Buffer.byteLength(text);
  const packet = Buffer.allocUnsafe(HEAD_BYTES + textBytes);
  packet.writeUInt8(kind, 0);
  packet.writeUInt32LE(isolate, 1);
  packet.writeUInt32LE(textBytes, 5);
  packet.writeUInt32LE(bytes?.byteLength ?? 0, 9);
  packet.write(text, HEAD_BYTES);
  return bytes?.byteLength ? [packet, new Uint8Array(bytes)] : [packet];
}

/** Writes of one turn go out together. */
export class PacketWriter {
  readonly #socket: Writable;
  #outgoing: Uint8Array[] = [];
  #drained: Promise<void> | undefined;

  constructor(socket: Writable) {
    this.#socket = socket;
  }

  send(kind: number, isolate: number, content?: Encoded): void {
    if (this.#outgoing.length === 0) setImmediate(() => this.flush());
    const parts = pack(kind, isolate, content);
    if (this.#outgoing.push(...parts) >= 64 || parts.some((part) => part.length > HIGH_WATER)) this.flush();
  }

  /** For a packet that somebody stands still for. What was sent before it goes first. */
  sendNow(kind: number, isolate: number, content?: Encoded): void {
    this.#outgoing.push(...pack(kind, isolate, content));
    this.flush();
  }

  flush(): void {
    const parts = this.#outgoing;
    if (parts.length === 0) return;
    this.#outgoing = [];
    if (!this.#socket.writable) return;
    if (parts.length > 1) this.#socket.cork();
    for (const part of parts) this.#socket.write(part);
    if (parts.length > 1) this.#socket.uncork();
  }

  /** A promise while the other side is behind with reading. */
  get backlog(): Promise<void> | undefined {
    if (this.#socket.writableLength < HIGH_WATER || this.#socket.destroyed) return undefined;
    this.#drained ??= new Promise((resolve) => {
      const done = (): void => {
        this.#socket.off('drain', done).off('close', done);
        this.#drained = undefined;
        resolve();
      };
      this.#socket.on('drain', done).on('close', done);
    });
    return this.#drained;
  }
}

/** Reads packets from a socket, and yields to the event loop meanwhile. */
export function readPackets(socket: Readable, listener: ChannelListener): void {
  const reader = new PacketReader(listener.maxBytes);
  let waiting = false;

  function fail(error: unknown): void {
    waiting = true;
    socket.destroy();
    listener.fail(error);
  }

  function readSome(): void {
    const started = performance.now();
    waiting = false;
    try {
      for (let packet = reader.next(); packet; packet = reader.next()) {
        const pending = listener.receive(...packet);
        if (pending || (!reader.isEmpty && performance.now() - started > SLICE_MS)) {
          waiting = true;
          socket.pause();
          (pending ?? new Promise((resolve) => setImmediate(resolve))).then(readSome, fail);
          return;
        }
      }
      if (socket.isPaused()) socket.resume();
    } catch (error) {
      fail(error);
    }
  }

  socket.on('data', (chunk: Buffer) => {
    reader.push(chunk);
    if (!waiting) readSome();
  });
}

/** Cuts the bytes of a pipe into packets. */
export class PacketReader {
  readonly #maxBytes: ChannelListener['maxBytes'];
  readonly #chunks: Buffer[] = [];
  #offset = 0;
  #buffered = 0;
  #incoming: Incoming | undefined;

  constructor(maxBytes: ChannelListener['maxBytes']) {
    this.#maxBytes = maxBytes;
  }

  get isEmpty(): boolean {
    return this.#buffered === 0;
  }

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
  }

  /** The next packet, once all of it has arrived. Throws at the head of one that is too large. */
  next(): [kind: number, isolate: number, content: Encoded] | undefined {
    if (!this.#incoming && this.#buffered >= HEAD_BYTES) {
      const head = this.#take(HEAD_BYTES);
      const [isolate, textBytes, byteCount] = [head.readUInt32LE(1), head.readUInt32LE(5), head.readUInt32LE(9)];
      // Limits count characters, and one takes up to three bytes.
      if (textBytes / 3 + byteCount > this.#maxBytes(isolate)) throw new RangeError('Oversized packet');
      this.#incoming = { kind: head.readUInt8(0), isolate, textBytes, byteCount };
    }
    const packet = this.#incoming;
    if (!packet || this.#buffered < packet.textBytes + packet.byteCount) return undefined;
    this.#incoming = undefined;
    const text = this.#take(packet.textBytes).toString();
    const bytes = packet.byteCount > 0 ? this.#copy(packet.byteCount).buffer : undefined;
    return [packet.kind, packet.isolate, { text, bytes }];
  }

  #take(length: number): Buffer {
    const [chunk] = this.#chunks;
    if (!chunk || this.#offset + length > chunk.length) return this.#copy(length);
    const part = chunk.subarray(this.#offset, this.#offset + length);
    this.#advance(chunk, length);
    return part;
  }

  /** The next bytes, in an ArrayBuffer that holds nothing else. */
  #copy(length: number): Buffer<ArrayBuffer> {
    const target = Buffer.allocUnsafeSlow(length);
    for (let filled = 0; filled < length; ) {
      const chunk = this.#chunks[0] as Buffer;
      const copied = chunk.copy(target, filled, this.#offset);
      filled += copied;
      this.#advance(chunk, copied);
    }
    return target;
  }

  #advance(chunk: Buffer, length: number): void {
    this.#buffered -= length;
    this.#offset += length;
    if (this.#offset < chunk.length) return;
    this.#chunks.shift();
    this.#offset = 0;
  }
}
