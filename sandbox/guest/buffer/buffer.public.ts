import type { Buffer as NodeBuffer } from 'node:buffer';
import { utf8toString } from '@exodus/bytes/utf8.js';
import { Buffer as PackageBuffer } from 'buffer/index.js';
import { integer, invalidType, outOfRange } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { INSPECT } from '../helpers/web-interface.ts';
import { addEncodings } from './encodings.ts';
import { checkNumberAccess, outOfBounds } from './numbers.ts';
import { compareBytes, expectBytes, rangeMethods } from './ranges.ts';

const Buffer = PackageBuffer as unknown as typeof NodeBuffer;
const MAX_LENGTH = 2 ** 31 - 1;
const MAX_STRING_LENGTH = 2 ** 29 - 24;

Object.defineProperty(Buffer, 'name', { value: 'Buffer' });
// Packages take this flag to mean a browser's stand-in, and avoid or refuse it.
Reflect.deleteProperty(Buffer, 'TYPED_ARRAY_SUPPORT');
addEncodings(Buffer);

Buffer.copyBytesFrom = (view, offset = 0, length = view?.length) => {
  if (!ArrayBuffer.isView(view) || view instanceof DataView)
    throw invalidType('view', 'an instance of TypedArray', view);
  const start = Math.min(integer(offset, 'offset'), view.length);
  const count = Math.min(integer(length, 'length'), view.length - start);
  const size = view.BYTES_PER_ELEMENT;
  return Buffer.from(new Uint8Array(view.buffer, view.byteOffset + start * size, count * size));
};

// The package's own goes through the constructor's argument checks, which makes it many times slower.
function subarray(this: Uint8Array, start = 0, end = this.length): NodeBuffer {
  const clamp = (index: number): number =>
    index <= -1 ? Math.max(this.length + Math.trunc(index), 0) : Math.min(Math.trunc(index) || 0, this.length);
  const first = clamp(start);
  const view = new Uint8Array(this.buffer, this.byteOffset + first, Math.max(clamp(end) - first, 0));
  return Object.setPrototypeOf(view, Buffer.prototype);
}

let inspectMaxBytes = 50;

function inspect(this: NodeBuffer): string {
  const shown = this.toString('hex', 0, inspectMaxBytes).replace(/..(?!$)/g, '$& ');
  const more = this.length - inspectMaxBytes;
  return `<Buffer ${shown}${more > 0 ? ` ... ${more} more byte${more > 1 ? 's' : ''}` : ''}>`;
}

Object.assign(Buffer.prototype, rangeMethods, { subarray, slice: subarray, inspect, [INSPECT]: inspect });
checkNumberAccess(Buffer.prototype);

function amount(value: unknown, name: string, most: number): number {
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  if (!(value >= 0 && value <= most)) throw outOfRange(name, `>= 0 && <= ${most}`, value);
  return value;
}

const { from: packageFrom, alloc: packageAlloc, concat: packageConcat } = Buffer;

// Functions and not methods, since old code calls them with `new`.
function alloc(size: unknown, fill?: string, encoding?: BufferEncoding): NodeBuffer {
  const buffer = packageAlloc(amount(size, 'size', MAX_LENGTH));
  return fill === undefined || fill === null || buffer.length === 0
    ? buffer
    : buffer.fill(fill, 0, buffer.length, encoding);
}

function allocUnsafe(size: unknown): NodeBuffer {
  return alloc(size);
}

function from(value: unknown, offset?: unknown, length?: unknown): NodeBuffer {
  if (!(value instanceof ArrayBuffer || value instanceof SharedArrayBuffer)) {
    return packageFrom(value as ArrayBuffer, offset as number, length as number);
  }
  const start = Number(offset) || 0;
  const count = length === undefined ? undefined : Math.max(Number(length) || 0, 0);
  if (start > value.byteLength) throw outOfBounds('"offset" is');
  if (start + (count ?? 0) > value.byteLength) throw outOfBounds('"length" is');
  return Object.setPrototypeOf(new Uint8Array(value, start, count), Buffer.prototype);
}

function concat(list: unknown, length?: number): NodeBuffer {
  if (!Array.isArray(list)) throw invalidType('list', 'an instance of Array', list);
  for (const item of list) expectBytes(item, 'list[]');
  return packageConcat(list, length === undefined || list.length === 0 ? undefined : integer(length, 'length'));
}

Object.assign(Buffer, { alloc, allocUnsafe, allocUnsafeSlow: allocUnsafe, from, concat, compare: compareBytes });

function bytesOf(input: unknown): Uint8Array {
  if (ArrayBuffer.isView(input)) return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  if (input instanceof ArrayBuffer || input instanceof SharedArrayBuffer) return new Uint8Array(input);
  throw invalidType('input', 'an instance of ArrayBuffer, Buffer, or TypedArray', input);
}

function isUtf8(input: unknown): boolean {
  const bytes = bytesOf(input);
  try {
    utf8toString(bytes);
    return true;
  } catch {
    return false;
  }
}

function btoa(data: unknown): string {
  const text = `${data}`;
  if (/[\u0100-\uffff]/.test(text)) throw new DOMException('Invalid character', 'InvalidCharacterError');
  return Buffer.from(text, 'latin1').toString('base64');
}

function atob(data: unknown): string {
  let text = `${data}`.replace(/[\t\n\f\r ]/g, '');
  if (text.length % 4 === 0) text = text.slice(0, -2) + text.slice(-2).replace(/=+$/, '');
  if (/[^A-Za-z0-9+/]/.test(text)) throw new DOMException('Invalid character', 'InvalidCharacterError');
  if (text.length % 4 === 1) {
    throw new DOMException('The string to be decoded is not correctly encoded.', 'InvalidCharacterError');
  }
  return Buffer.from(text, 'base64').toString('latin1');
}

export default withLazy(
  {
    Buffer,
    SlowBuffer: Buffer.allocUnsafeSlow,
    atob,
    btoa,
    isUtf8,
    isAscii: (input: unknown): boolean => bytesOf(input).every((byte) => byte < 0x80),
    kMaxLength: MAX_LENGTH,
    kStringMaxLength: MAX_STRING_LENGTH,
    constants: { MAX_LENGTH, MAX_STRING_LENGTH },
    get INSPECT_MAX_BYTES(): number {
      return inspectMaxBytes;
    },
    set INSPECT_MAX_BYTES(value: number) {
      inspectMaxBytes = amount(value, 'INSPECT_MAX_BYTES', Infinity);
    },
    transcode: unsupported('buffer.transcode', 'Use TextDecoder and Buffer.from.'),
    resolveObjectURL: unsupported('buffer.resolveObjectURL'),
  },
  exportsOf('internal/blob', 'Blob', 'File'),
);
