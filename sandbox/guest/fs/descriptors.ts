import { Buffer } from 'node:buffer';
import { bufferOf, bytesOf } from '../helpers/bytes.ts';
import { integer, invalidType, invalidValue } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import type { StatsRecord } from '../types/file-io.ts';
import { flagsOf, handleOf, modeOf, type Options, pathOf, secondsOf } from './arguments.ts';
import { ask, type Program } from './program.ts';
import { Stats } from './stats.ts';

/** Fits the smallest `limits.valueMb`. */
const PIECE = 512 * 1024;

interface Range {
  buffer?: unknown;
  offset?: unknown;
  length?: unknown;
  position?: unknown;
}

function positionOf(value: unknown): number | null {
  const position = typeof value === 'bigint' ? Number(value) : (value ?? -1);
  return position === -1 ? null : integer(position, 'position', -1);
}

function sliceOf(buffer: unknown, range: Range): Buffer {
  if (!ArrayBuffer.isView(buffer))
    throw invalidType('buffer', 'an instance of Buffer, TypedArray, or DataView', buffer);
  const offset = integer(range.offset ?? 0, 'offset', 0, buffer.byteLength);
  const length = integer(range.length ?? buffer.byteLength - offset, 'length', 0, buffer.byteLength - offset);
  return bufferOf(buffer).subarray(offset, offset + length);
}

const rangeOf = (offset: unknown, length: unknown, position: unknown): Range =>
  typeof offset === 'object' && offset !== null ? offset : { offset, length, position };

function* readInto(fd: unknown, into: Uint8Array, position: number | null): Program<number> {
  let total = 0;
  while (total < into.length) {
    const wanted = Math.min(into.length - total, PIECE);
    const piece = yield* ask<Uint8Array>(
      'handle.read',
      handleOf(fd),
      wanted,
      position === null ? null : position + total,
    );
    into.set(piece, total);
    total += piece.length;
    if (piece.length < wanted) break;
  }
  return total;
}

export function* writeAll(fd: unknown, bytes: Uint8Array, position: number | null): Program<number> {
  if (fd === 1 || fd === 2) {
    runtime.require<NodeJS.Process>('process')[fd === 1 ? 'stdout' : 'stderr'].write(bytes);
    return bytes.length;
  }
  let total = 0;
  do {
    const at = position === null ? null : position + total;
    const piece = bytes.subarray(total, total + PIECE);
    // The host hears what follows, so that `limits.diskMb` refuses the first piece and not a later one.
    total += yield* ask<number>('handle.write', handleOf(fd), piece, at, bytes.length - total - piece.length);
  } while (total < bytes.length);
  return total;
}

function viewsOf(buffers: unknown): Buffer[] {
  if (!Array.isArray(buffers) || !buffers.every(ArrayBuffer.isView)) {
    throw invalidType('buffers', 'an ArrayBufferView[]', buffers);
  }
  return buffers.map(bufferOf);
}

/** Each gives a count of bytes and the buffer; the forms of `fs` pass these on in different shapes. */
export const transfers = {
  *read(
    fd: unknown,
    first?: unknown,
    offset?: unknown,
    length?: unknown,
    position?: unknown,
  ): Program<[number, unknown]> {
    const byOptions = !ArrayBuffer.isView(first) && (first === undefined || typeof first === 'object');
    const range: Range = byOptions ? (first ?? {}) : rangeOf(offset, length, position);
    const buffer = byOptions ? (range.buffer ?? Buffer.alloc(16384)) : first;
    if (ArrayBuffer.isView(buffer) && buffer.byteLength === 0 && range.length) {
      throw invalidValue('buffer', buffer, 'is empty and cannot be written');
    }
    return [yield* readInto(fd, sliceOf(buffer, range), positionOf(range.position)), buffer];
  },

  *write(
    fd: unknown,
    data: unknown,
    second?: unknown,
    third?: unknown,
    position?: unknown,
  ): Program<[number, unknown]> {
    const range = typeof data === 'string' ? { position: second } : rangeOf(second, third, position);
    if (typeof data === 'string' && third === 'hex' && data.length % 2 !== 0) {
      throw invalidValue('encoding', third, `is invalid for data of length ${data.length}`);
    }
    const bytes = ArrayBuffer.isView(data) ? sliceOf(data, range) : bytesOf(data, 'buffer', third as string);
    return [yield* writeAll(fd, bytes, positionOf(range.position)), data];
  },

  *readv(fd: unknown, buffers: unknown, position?: unknown): Program<[number, unknown]> {
    const start = positionOf(position);
    let total = 0;
    for (const view of viewsOf(buffers)) total += yield* readInto(fd, view, start === null ? null : start + total);
    return [total, buffers];
  },

  *writev(fd: unknown, buffers: unknown, position?: unknown): Program<[number, unknown]> {
    return [yield* writeAll(fd, Buffer.concat(viewsOf(buffers)), positionOf(position)), buffers];
  },
};

export const lengthOf = (length: unknown = 0): number => Math.max(0, integer(length, 'len', Number.MIN_SAFE_INTEGER));

export const onDescriptors = {
  open: (path: unknown, flags?: unknown, mode?: unknown): Program<number> =>
    ask('open', pathOf(path), flagsOf(flags ?? 'r'), modeOf(mode, 0o666)),
  *fstat(fd: unknown, options?: Options): Program<Stats> {
    return new Stats(yield* ask<StatsRecord>('handle.stat', handleOf(fd)), options?.bigint);
  },
  close: (fd: unknown): Program => ask('handle.close', handleOf(fd)),
  fsync: (fd: unknown): Program => ask('handle.sync', handleOf(fd)),
  fdatasync: (fd: unknown): Program => ask('handle.sync', handleOf(fd)),
  ftruncate: (fd: unknown, length?: unknown): Program => ask('handle.truncate', handleOf(fd), lengthOf(length)),
  fchmod: (fd: unknown, mode: unknown): Program => ask('handle.chmod', handleOf(fd), modeOf(mode)),
  futimes: (fd: unknown, accessed: unknown, modified: unknown): Program =>
    ask('handle.utimes', handleOf(fd), secondsOf(accessed), secondsOf(modified)),
};
