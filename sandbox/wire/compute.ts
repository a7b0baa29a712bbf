import type { Encoded } from './tokens.ts';

/*
 * Requests for computation and their answers: a line of JSON, then the long strings, with all bytes in one buffer.
 * Wrong arguments keep their kind, so that it is Node that refuses them, with its own errors.
 */

/** How much the guest gives to a step that runs on the process's main thread: about a millisecond of work. */
export const SLICE_BYTES = 256 * 1024;

/**
 * Packing a short URL would take longer than parsing it. So a request may also be this mark, a URL with no line break,
 * and perhaps a line break and its base. The answer has a line for each part, and is empty if it is no URL.
 */
export const URL_MARK = 'u';
export const MAX_MARKED_URL = 2048;

/** An object that crosses as a key has its `KeyData` under this symbol. */
export const KEY_DATA = Symbol.for('plugward.keyData');

/** The bytes are the secret itself, or the DER of SPKI or PKCS #8. */
export interface KeyData {
  readonly type: 'secret' | 'public' | 'private';
  readonly bytes: Uint8Array;
  readonly asymmetricKeyType?: string | undefined;
  readonly details?: object | undefined;
}

export interface Failure {
  readonly name: string;
  readonly message: string;
  readonly isDomException: boolean;
  readonly fields: object;
}

export interface Revivers {
  bytes(buffer: ArrayBuffer, offset: number, length: number): Uint8Array;
  key(data: KeyData): unknown;
}

const LONG_STRING = 1024;
const MAX_JSON_LENGTH = 256 * 1024;
const MAX_DEPTH = 8;
/** Native code is least tried on unaligned bytes: Node 24.21 writes past its heap block when it decodes them as UTF-16. */
const ALIGNMENT = 8;

export function pack(root: unknown, keyDataOf: (value: object) => KeyData | undefined): Encoded {
  const views: [offset: number, view: Uint8Array][] = [];
  let size = 0;
  let strings = '';

  function addBytes(tag: string, view: Uint8Array): unknown {
    const offset = Math.ceil(size / ALIGNMENT) * ALIGNMENT;
    views.push([offset, view]);
    size = offset + view.length;
    return [tag, offset, view.length];
  }

  function visit(value: unknown, depth: number): unknown {
    if (typeof value === 'string') {
      if (value.length < LONG_STRING) return value;
      strings += value;
      return ['text', strings.length - value.length, strings.length];
    }
    if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return value;
    if (value === undefined) return ['undefined'];
    if (typeof value === 'number') return ['number', String(value)];
    if (typeof value === 'bigint') return ['bigint', value < 0n, (value < 0n ? -value : value).toString(16)];
    if (typeof value !== 'object' || depth > MAX_DEPTH) return ['opaque'];
    if (ArrayBuffer.isView(value)) {
      return addBytes('view', new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    }
    if (Array.isArray(value)) return ['array', Array.from(value, (item) => visit(item, depth + 1))];
    if (Object.prototype.toString.call(value).endsWith('ArrayBuffer]')) {
      return addBytes('buffer', new Uint8Array(value as ArrayBuffer));
    }
    const key = keyDataOf(value);
    if (key) return ['key', visit(key, 0)];
    const entries: unknown[] = [];
    for (const name in value) entries.push([name, visit(Reflect.get(value, name), depth + 1)]);
    return ['object', entries];
  }

  const text = `${JSON.stringify(visit(root, 0))}\n${strings}`;
  if (views.length === 0) return { text };
  // Always a copy of exactly these bytes: the rest of a pooled Buffer's memory is somebody else's.
  const bytes = new Uint8Array(size);
  for (const [offset, view] of views) bytes.set(view, offset);
  return { text, bytes: bytes.buffer };
}

/** Gives plain data, keys and symbols, never a function, and no more bytes or text than came. Throws on anything else. */
export function unpack({ text, bytes = new ArrayBuffer(0) }: Encoded, revive: Revivers): unknown {
  const end = text.indexOf('\n');
  if (end < 0 || end > MAX_JSON_LENGTH) throw new RangeError(`Arguments may take ${MAX_JSON_LENGTH} characters`);
  let room = text.length + bytes.byteLength;

  function take<T extends { length: number }>(part: T): T {
    room -= part.length;
    if (room < 0) throw new RangeError('Parts of the request overlap');
    return part;
  }

  function visit(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    const [tag, first, second] = value as [string, never, never];
    if (tag === 'array') return (first as unknown[]).map(visit);
    if (tag === 'view') {
      if (!Number.isInteger(first) || first % ALIGNMENT !== 0) throw new RangeError('Bytes are not aligned');
      return take(revive.bytes(bytes, first, second));
    }
    if (tag === 'undefined') return undefined;
    if (tag === 'object') {
      return Object.fromEntries((first as [string, unknown][]).map(([name, item]) => [name, visit(item)]));
    }
    if (tag === 'text') return take(text.slice(end + 1 + first, end + 1 + second));
    if (tag === 'buffer') return take(new Uint8Array(bytes, first, second)).slice().buffer;
    if (tag === 'key') return revive.key(visit(first) as KeyData);
    if (tag === 'number') return Number(first);
    if (tag === 'bigint') return BigInt(`0x${second}`) * (first ? -1n : 1n);
    return Symbol('not data');
  }

  return visit(JSON.parse(text.slice(0, end)));
}
