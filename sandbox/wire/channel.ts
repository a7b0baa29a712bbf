import type { Duplex } from 'node:stream';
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
  Ready: 6,
  OutOfMemory: 7,
  Oversize: 8,
  /** Its text is the milliseconds that the isolate ran since the last such packet. */
  Busy: 9,
  /** Its text is an error that nothing caught. */
  Uncaught: 10,
  /** From now on only this isolate runs, or with isolate 0, several do. It says whom to blame if the process aborts. */
  Running: 11,
} as const;

export interface IsolateSettings {
  memoryMb: number;
  maxBytes: number;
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

/** Length-prefixed packets on a pipe. Writes of one turn go out together; reading yields to the event loop. */
export class Channel {
  readonly #socket: Duplex;
  readonly #listener: ChannelListener;
  readonly #chunks: Buffer[] = [];
  #offset = 0;
  #buffered = 0;
  #incoming: Incoming | undefined;
  #waiting = false;
  #outgoing: Uint8Array[] = [];
  #drained: Promise<void> | undefined;

  constructor(socket: Duplex, listener: ChannelListener) {
    this.#socket = socket;
    this.#listener = listener;
    socket.on('data', (chunk: Buffer) => {
      this.#chunks.push(chunk);
      this.#buffered += chunk.length;
      if (!this.#waiting) this.#readPackets();
    });
  }

  send(kind: number, isolate: number, content?: Encoded): void {
    if (this.#outgoing.length === 0) setImmediate(() => this.flush());
    if (this.#append(kind, isolate, content) > HIGH_WATER || this.#outgoing.length >= 64) this.flush();
  }

  /** For a packet that somebody stands still for. What was sent before it goes first. */
  sendNow(kind: number, isolate: number, content?: Encoded): void {
    this.#append(kind, isolate, content);
    this.flush();
  }

  /** Gives the size of the content. */
  #append(kind: number, isolate: number, { text, bytes }: Encoded = { text: '' }): number {
    const textBytes = Buffer.byteLength(text);
    const packet = Buffer.allocUnsafe(HEAD_BYTES + textBytes);
    packet.writeUInt8(kind, 0);
    packet.writeUInt32LE(isolate, 1);
    packet.writeUInt32LE(textBytes, 5);
    packet.writeUInt32LE(bytes?.byteLength ?? 0, 9);
    packet.write(text, HEAD_BYTES);
    this.#outgoing.push(packet);
    if (bytes?.byteLength) this.#outgoing.push(new Uint8Array(bytes));
    return textBytes + (bytes?.byteLength ?? 0);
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

  #readPackets(): void {
    const started = performance.now();
    try {
      for (let packet = this.#nextPacket(); packet; packet = this.#nextPacket()) {
        const text = this.#take(packet.textBytes).toString();
        const bytes = packet.byteCount > 0 ? this.#copy(packet.byteCount).buffer : undefined;
        const pending = this.#listener.receive(packet.kind, packet.isolate, { text, bytes });
        if (pending || (this.#buffered > 0 && performance.now() - started > SLICE_MS)) {
          this.#resumeAfter(pending ?? new Promise((resolve) => setImmediate(resolve)));
          return;
        }
      }
      if (this.#socket.isPaused()) this.#socket.resume();
    } catch (error) {
      this.#fail(error);
    }
  }

  #resumeAfter(pause: Promise<void>): void {
    this.#waiting = true;
    this.#socket.pause();
    pause.then(
      () => {
        this.#waiting = false;
        this.#readPackets();
      },
      (error) => this.#fail(error),
    );
  }

  #fail(error: unknown): void {
    this.#waiting = true;
    this.#socket.destroy();
    this.#listener.fail(error);
  }

  /** The next packet, once all of it has arrived. */
  #nextPacket(): Incoming | undefined {
    if (!this.#incoming && this.#buffered >= HEAD_BYTES) {
      const head = this.#take(HEAD_BYTES);
      const [isolate, textBytes, byteCount] = [head.readUInt32LE(1), head.readUInt32LE(5), head.readUInt32LE(9)];
      // Limits count characters, and one takes up to three bytes.
      if (textBytes / 3 + byteCount > this.#listener.maxBytes(isolate)) throw new RangeError('Oversized packet');
      this.#incoming = { kind: head.readUInt8(0), isolate, textBytes, byteCount };
    }
    const packet = this.#incoming;
    if (!packet || this.#buffered < packet.textBytes + packet.byteCount) return undefined;
    this.#incoming = undefined;
    return packet;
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
