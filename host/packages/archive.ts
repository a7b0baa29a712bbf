import { createHash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { crc32, createInflateRaw } from 'node:zlib';
import { ManifestException } from '../../policy/text/errors.ts';
import { joinChunks } from '../bundling/inputs.ts';
import { sizeText } from '../bundling/paths.ts';
import { SignatureException } from '../common/errors.ts';
import { loadLibrary } from '../common/load-library.ts';

// A ZIP file in one exact layout. Readers of ZIP differ in what they make of odd archives, and each difference has
// been a way round some signature; so this one accepts only the bytes that it would have written around the same data.

export const PACKAGE_LIMITS = { packedBytes: 256 * 2 ** 20, entries: 10_016, nameBytes: 512 };

const [LOCAL, CENTRAL, END] = [0x04034b50, 0x02014b50, 0x06054b50];
const [STORED, DEFLATED] = [0, 8];
const [LOCAL_BYTES, CENTRAL_BYTES, END_BYTES] = [30, 46, 22];
const ZIP_VERSION = 20;
const UTF8_NAMES = 0x800;
const FIRST_OF_1980 = 0x21;
const SLICE = 2 ** 20;

export interface Entry {
  name: string;
  method: number;
  crc: number;
  size: number;
  /** As it lies in the archive. */
  data: Uint8Array;
}

export const damaged = (reason: string): SignatureException =>
  new SignatureException(`The package is damaged or has been changed: ${reason}. Get a fresh copy, or pack it again.`);

export function* slices(bytes: Uint8Array, length = SLICE): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += length) yield bytes.subarray(start, start + length);
}

export async function sha256Of(...parts: Uint8Array[]): Promise<string> {
  const hash = createHash('sha256');
  let sincePause = 0;
  for (const slice of parts.flatMap((part) => [...slices(part)])) {
    hash.update(slice);
    sincePause += slice.length;
    if (sincePause < SLICE) continue;
    sincePause = 0;
    await setImmediate();
  }
  return hash.digest('hex');
}

export function localHeader({ name, method, crc, size, data }: Entry): Buffer {
  const header = Buffer.alloc(LOCAL_BYTES + Buffer.byteLength(name));
  header.writeUInt32LE(LOCAL, 0);
  header.writeUInt16LE(ZIP_VERSION, 4);
  header.writeUInt16LE(UTF8_NAMES, 6);
  header.writeUInt16LE(method, 8);
  header.writeUInt16LE(FIRST_OF_1980, 12);
  header.writeUInt32LE(crc, 14);
  header.writeUInt32LE(data.length, 18);
  header.writeUInt32LE(size, 22);
  header.writeUInt16LE(header.length - LOCAL_BYTES, 26);
  header.write(name, LOCAL_BYTES);
  return header;
}

/** All that follows the last entry. */
export function directory(entries: readonly Entry[]): Buffer {
  let offset = 0;
  const records = entries.map((entry) => {
    const local = localHeader(entry);
    const record = Buffer.alloc(CENTRAL_BYTES + local.length - LOCAL_BYTES);
    record.writeUInt32LE(CENTRAL, 0);
    record.writeUInt16LE(ZIP_VERSION, 4);
    local.copy(record, 6, 4, LOCAL_BYTES);
    record.writeUInt32LE(offset, 42);
    local.copy(record, CENTRAL_BYTES, LOCAL_BYTES);
    offset += local.length + entry.data.length;
    return record;
  });
  const listing = Buffer.concat(records);
  const end = Buffer.alloc(END_BYTES);
  end.writeUInt32LE(END, 0);
  end.writeUInt16LE(entries.length, 8);
  end.writeUInt16LE(entries.length, 10);
  end.writeUInt32LE(listing.length, 12);
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([listing, end]);
}

export const storedEntry = (name: string, data: Buffer): Entry => ({
  name,
  method: STORED,
  crc: crc32(data),
  size: data.length,
  data,
});

/** With fflate, since what zlib writes differs between versions of Node and between processors. */
export async function deflatedEntry(name: string, chunks: readonly Uint8Array[]): Promise<Entry> {
  const { Deflate } = await loadLibrary<typeof import('fflate')>('fflate');
  const packed: Uint8Array[] = [];
  const deflate = new Deflate({ level: 6 }, (chunk) => packed.push(chunk));
  const whole = await joinChunks(chunks);
  let crc = 0;
  for (const slice of slices(whole, 131_072)) {
    crc = crc32(slice, crc);
    deflate.push(slice);
    await setImmediate();
  }
  deflate.push(new Uint8Array(0), true);
  const data = await joinChunks(packed);
  return data.length < whole.length
    ? { name, method: DEFLATED, crc, size: whole.length, data }
    : { name, method: STORED, crc, size: whole.length, data: whole };
}

/** Lists an archive and unpacks nothing. `lastStart` is the offset of its last entry. */
export async function readArchive(bytes: Uint8Array): Promise<{ entries: Entry[]; lastStart: number }> {
  const { packedBytes, nameBytes } = PACKAGE_LIMITS;
  if (bytes.length > packedBytes)
    throw new ManifestException(`The package is larger than the limit of ${sizeText(packedBytes)}.`);
  const archive = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const entries: Entry[] = [];
  let [offset, lastStart] = [0, 0];
  while (offset + LOCAL_BYTES <= archive.length && archive.readUInt32LE(offset) === LOCAL) {
    const start = offset + LOCAL_BYTES + archive.readUInt16LE(offset + 26);
    const end = start + archive.readUInt32LE(offset + 18);
    if (end > archive.length) throw damaged('it is cut off');
    if (start - offset - LOCAL_BYTES > nameBytes) throw damaged(`a name is longer than ${nameBytes} bytes`);
    const entry = {
      name: archive.toString('utf8', offset + LOCAL_BYTES, start),
      method: archive.readUInt16LE(offset + 8) === DEFLATED ? DEFLATED : STORED,
      crc: archive.readUInt32LE(offset + 14),
      size: archive.readUInt32LE(offset + 22),
      data: archive.subarray(start, end),
    };
    if (!localHeader(entry).equals(archive.subarray(offset, start)))
      throw damaged('an entry is not as `plugward pack` writes it');
    if (entries.push(entry) > PACKAGE_LIMITS.entries)
      throw damaged(`it has more than ${PACKAGE_LIMITS.entries} entries`);
    if (entries.length % 1024 === 0) await setImmediate();
    [lastStart, offset] = [offset, end];
  }
  if (entries.length === 0) throw damaged('it does not begin as a ZIP file does');
  if (!directory(entries).equals(archive.subarray(offset)))
    throw damaged('it is cut off, or its directory does not match its entries');
  return { entries, lastStart };
}

/** Never yields more than the size that the entry states. */
export async function unpack({ method, data, size, crc }: Entry): Promise<Buffer[]> {
  const chunks: Buffer[] = [];
  const pieces =
    method === DEFLATED
      ? createInflateRaw({ chunkSize: Math.max(64, Math.min(size + 1, SLICE)) }).end(data)
      : slices(data);
  let [length, actualCrc] = [0, 0];
  try {
    for await (const piece of pieces) {
      length += piece.length;
      if (length > size) break;
      actualCrc = crc32(piece, actualCrc);
      if (chunks.push(Buffer.from(piece)) > 1) await setImmediate();
    }
  } catch {
    throw damaged('an entry cannot be unpacked');
  }
  if (length !== size || actualCrc !== crc) throw damaged('an entry is not what its header says');
  return chunks;
}
