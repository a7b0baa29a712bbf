import type { Readable, Writable } from 'node:stream';

// What the application and the database helper say to each other. Node's own IPC would not do: the two may run on
// different versions of Node, and V8 does not read a newer V8's serialization.

/** A change's value, and a range's two bounds, travel as the message's blobs. */
export type Action =
  | { op: 'get'; keys: readonly string[] }
  | { op: 'range'; limit: number }
  /** Refused unless the lock still has this version. Without one, nothing was read, and nothing can be out of date. */
  | { op: 'commit'; transaction: string; version: string | undefined; keys: readonly string[] }
  /** Holds back the lock's other commits for `ms`. 0 ends the claim. */
  | { op: 'claim'; transaction: string; ms: number }
  | { op: 'close' };

export type Request = Action & { file: string; lock: string };

export interface Answer {
  /** The version that the lock had during a read. Every commit gives it a new one. */
  version?: string;
  keys?: string[];
  committed?: boolean;
  failure?: { message: string; code: string | undefined };
}

export type Blobs = readonly (Buffer | null | undefined)[];

export interface Message<Head> {
  /** Pairs an answer with its request. */
  id: number;
  head: Head;
  blobs: Blobs;
}

/** The id of a message that says only that the helper is at work. */
export const HEARTBEAT = 0;
export const LONGEST_CLAIM_MS = 4000;

/** Two lengths: of the JSON that follows, and of the blobs after that. */
const PREFIX_BYTES = 8;

export function send<Head>(stream: Writable, { id, head, blobs }: Message<Head>): void {
  const sizes = blobs.map((blob) => blob?.length ?? null);
  const json = JSON.stringify([id, head, sizes]);
  const start = Buffer.allocUnsafe(PREFIX_BYTES + Buffer.byteLength(json));
  const blobBytes = sizes.reduce((sum: number, size) => sum + (size ?? 0), 0);
  start.writeUInt32LE(start.write(json, PREFIX_BYTES), 0);
  start.writeUInt32LE(blobBytes, 4);
  stream.cork();
  stream.write(start);
  for (const blob of blobs) if (blob) stream.write(blob);
  stream.uncork();
}

/** Destroys the stream if it carries anything else than messages. */
export function receive<Head>(stream: Readable, take: (message: Message<Head>) => void): void {
  let chunks: Buffer[] = [];
  let length = 0;
  let needed = PREFIX_BYTES;
  stream.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    length += chunk.length;
    if (length < needed) return;
    let bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks);
    for (needed = frameLength(bytes); bytes.length >= needed; needed = frameLength(bytes)) {
      let message: Message<Head>;
      try {
        message = parse(bytes);
      } catch (error) {
        stream.destroy(error as Error);
        return;
      }
      bytes = bytes.subarray(needed);
      take(message);
    }
    chunks = bytes.length > 0 ? [bytes] : [];
    length = bytes.length;
  });
}

const frameLength = (bytes: Buffer): number =>
  PREFIX_BYTES + (bytes.length < PREFIX_BYTES ? 0 : bytes.readUInt32LE(0) + bytes.readUInt32LE(4));

function parse<Head>(frame: Buffer): Message<Head> {
  let end = PREFIX_BYTES + frame.readUInt32LE(0);
  const [id, head, sizes] = JSON.parse(frame.toString('utf8', PREFIX_BYTES, end)) as [number, Head, (number | null)[]];
  const blobs = sizes.map((size) => {
    end += size ?? 0;
    return size === null ? undefined : frame.subarray(end - size, end);
  });
  return { id, head, blobs };
}
