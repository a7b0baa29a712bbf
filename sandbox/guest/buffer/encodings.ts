import type { Buffer as NodeBuffer } from 'node:buffer';
import { decodeText, encodeText } from '../encoding/codecs.ts';
import { invalidType, nodeError, outOfRange } from '../helpers/errors.ts';

const ENCODINGS = new Map([
  ...['utf8', 'utf16le', 'latin1', 'ascii', 'hex', 'base64', 'base64url'].map((name) => [name, name] as const),
  ['utf-8', 'utf8'],
  ['utf-16le', 'utf16le'],
  ['ucs2', 'utf16le'],
  ['ucs-2', 'utf16le'],
  ['binary', 'latin1'],
]);

const lookUp = (name: unknown): string | undefined =>
  ENCODINGS.get(name as string) ?? ENCODINGS.get(String(name).toLowerCase());

function canonical(name: unknown): string {
  const encoding = name === undefined || name === null || name === '' ? 'utf8' : lookUp(name);
  if (!encoding) throw nodeError(TypeError, 'ERR_UNKNOWN_ENCODING', `Unknown encoding: ${name}`);
  return encoding;
}

function utf8Length(text: string): number {
  if (text.length > 64 && !/[^\0-\x7f]/.test(text)) return text.length;
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const point = text.codePointAt(at) as number;
    length += point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    if (point >= 0x10000) at++;
  }
  return length;
}

function expectIndex(name: string, value: unknown, max: number): asserts value is number {
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  if (!Number.isInteger(value) || value < 0 || value > max) throw outOfRange(name, `>= 0 && <= ${max}`, value);
}

/** The package lacks base64url, is slow, and replaces bad UTF-8 differently from Node. */
export function addEncodings(Buffer: typeof NodeBuffer): void {
  const { from, byteLength, prototype } = Buffer;
  const adopt = (bytes: Uint8Array): NodeBuffer => Object.setPrototypeOf(bytes, prototype);

  Object.assign(Buffer, {
    isEncoding: (name: unknown): boolean => typeof name === 'string' && lookUp(name) !== undefined,
    from(value: unknown, encodingOrOffset?: unknown, length?: number): NodeBuffer {
      if (typeof value === 'string') {
        const encoding = canonical(typeof encodingOrOffset === 'string' ? encodingOrOffset : undefined);
        return adopt(encodeText(value, encoding));
      }
      if (value instanceof Uint8Array) return adopt(new Uint8Array(value));
      try {
        return from(value as ArrayBuffer, encodingOrOffset as number, length);
      } catch (error) {
        if (!(error instanceof TypeError)) throw error;
        throw invalidType('value', 'of type string or an instance of Buffer, ArrayBuffer, or Array', value);
      }
    },
    byteLength(value: string, name?: string): number {
      if (typeof value !== 'string') {
        if (typeof (value as ArrayBuffer | null)?.byteLength === 'number') return (value as ArrayBuffer).byteLength;
        throw invalidType('string', 'of type string or an instance of Buffer or ArrayBuffer', value);
      }
      const encoding = lookUp(name) ?? 'utf8';
      if (encoding === 'utf8') return utf8Length(value);
      if (encoding.startsWith('base64'))
        return ((value.length - (/={0,2}$/.exec(value.slice(-2))?.[0].length ?? 0)) * 3) >>> 2;
      return byteLength(value, encoding as BufferEncoding);
    },
  });

  function toText(this: Uint8Array, name?: string, start = 0, end = this.length): string {
    const first = Math.max(Math.trunc(start) || 0, 0);
    const length = Math.min(Math.trunc(end) || 0, this.length) - first;
    if (length <= 0) return '';
    const bytes = new Uint8Array(this.buffer, this.byteOffset + first, length);
    return decodeText(bytes, canonical(name));
  }

  function write(this: Uint8Array, text: string, ...rest: unknown[]): number {
    if (typeof text !== 'string') throw invalidType('string', 'of type string', text);
    const named = rest.findIndex((argument) => typeof argument === 'string');
    const encoding = canonical(rest[named]);
    const [offset = 0, limit = this.length] = named < 0 ? rest : rest.slice(0, named);
    expectIndex('offset', offset, this.length);
    expectIndex('length', limit, this.length);
    const room = Math.min(limit, this.length - offset);
    const isText = encoding !== 'hex' && !encoding.startsWith('base64');
    const bytes = encodeText(isText && text.length > room ? text.slice(0, room + 1) : text, encoding);
    let length = Math.min(bytes.length, encoding === 'utf16le' ? room & ~1 : room);
    // Never half a character.
    if (encoding === 'utf8') while (((bytes[length] ?? 0) & 0xc0) === 0x80) length--;
    this.set(length < bytes.length ? bytes.subarray(0, length) : bytes, offset);
    return length;
  }

  Object.assign(prototype, { toString: toText, toLocaleString: toText, write });
  // Undocumented, but parsers call them for speed.
  for (const name of ['utf8', 'ucs2', 'latin1', 'ascii', 'hex', 'base64', 'base64url']) {
    prototype[`${name}Slice`] = function (this: Uint8Array, start?: number, end?: number): string {
      return toText.call(this, name, start, end);
    };
    prototype[`${name}Write`] = function (this: Uint8Array, text: string, offset = 0, length = this.length): number {
      return write.call(this, text, offset, Math.min(length, this.length), name);
    };
  }
}
