import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Reader, Writer } from '../../database/transaction.ts';
import { CHUNK_BYTES, type Entry, type Layout } from './layout.ts';

// A file's bytes lie in chunks of a fixed size. What a missing or short chunk leaves out reads as zeros.

const CHUNKS_PER_TURN = 32;

/** The chunks that hold the bytes from `start` up to `end`. */
function chunksOf(start: number, end: number): number[] {
  const first = Math.floor(start / CHUNK_BYTES);
  return end > start ? Array.from({ length: Math.ceil(end / CHUNK_BYTES) - first }, (_, step) => first + step) : [];
}

export async function readContent(
  reader: Reader,
  layout: Layout,
  file: Entry,
  start: number,
  length: number,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  const indexes = chunksOf(start, start + length);
  for (let done = 0; done < indexes.length; done += CHUNKS_PER_TURN) {
    if (done > 0) await nextTurn();
    const some = indexes.slice(done, done + CHUNKS_PER_TURN);
    const chunks = await reader.getMany(some.map((index) => layout.chunk(file, index)));
    for (const [at, index] of some.entries()) {
      const offset = index * CHUNK_BYTES - start;
      chunks[at]?.subarray(Math.max(-offset, 0)).copy(bytes, Math.max(offset, 0));
    }
  }
  return bytes;
}

/** `file.size` is the size before this write: nothing beyond it is kept. */
export async function writeContent(
  writer: Writer,
  layout: Layout,
  file: Entry,
  start: number,
  bytes: Uint8Array,
): Promise<void> {
  const source = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  for (const index of chunksOf(start, start + bytes.length)) {
    const key = layout.chunk(file, index);
    const base = index * CHUNK_BYTES;
    const offset = Math.max(start - base, 0);
    const part = source.subarray(base + offset - start, base + CHUNK_BYTES - start);
    const old = part.length < CHUNK_BYTES && base < file.size ? await writer.get(key) : undefined;
    if (!old && offset === 0) writer.put(key, part);
    else {
      const chunk = Buffer.alloc(Math.max(old?.length ?? 0, offset + part.length));
      old?.copy(chunk);
      part.copy(chunk, offset);
      writer.put(key, chunk);
    }
  }
}

export function deleteContent(writer: Writer, layout: Layout, file: Entry): void {
  for (const index of chunksOf(0, file.size)) writer.delete(layout.chunk(file, index));
}
