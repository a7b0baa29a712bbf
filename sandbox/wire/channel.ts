import type { Readable, Writable } from 'node:stream';
import type { Encoded } from './tokens.ts';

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
