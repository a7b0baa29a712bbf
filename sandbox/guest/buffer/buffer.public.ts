import type { Buffer as NodeBuffer } from 'node:buffer';
import { utf8toString } from '@exodus/bytes/utf8.js';
import { Buffer as PackageBuffer } from 'buffer/index.js';
import { invalidType } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { addEncodings } from './encodings.ts';

const Buffer = PackageBuffer as unknown as typeof NodeBuffer;
const MAX_LENGTH = 2 ** 31 - 1;
const MAX_STRING_LENGTH = 2 ** 29 - 24;

Object.defineProperty(Buffer, 'name', { value: 'Buffer' });
// Packages take this flag to mean a browser's stand-in, and avoid or refuse it.
Reflect.deleteProperty(Buffer, 'TYPED_ARRAY_SUPPORT');
addEncodings(Buffer);

Buffer.copyBytesFrom = (view, offset = 0, length = view.length) =>
  Buffer.from(view.slice(offset, offset + length).buffer as ArrayBuffer);

// The package's own goes through the constructor's argument checks, which makes it many times slower.
function subarray(this: Uint8Array, start = 0, end = this.length): NodeBuffer {
  const clamp = (index: number): number =>
    index < 0 ? Math.max(this.length + Math.trunc(index), 0) : Math.min(Math.trunc(index) || 0, this.length);
  const first = clamp(start);
  const view = new Uint8Array(this.buffer, this.byteOffset + first, Math.max(clamp(end) - first, 0));
  return Object.setPrototypeOf(view, Buffer.prototype);
}

const { equals, compare, copy, indexOf, lastIndexOf } = Buffer.prototype;

/** The package's methods accept only its own Buffers where Node's accept any Uint8Array. */
const asBuffer = <T>(value: T): T =>
  value instanceof Uint8Array && !Buffer.isBuffer(value) ? (subarray.call(value) as T) : value;

const takingBytes = (method: (...args: unknown[]) => unknown) =>
  function (this: Uint8Array, first: unknown, ...rest: unknown[]): unknown {
    return method.call(asBuffer(this), asBuffer(first), ...rest);
  };

/** The empty needle is found wherever the search starts. */
const searching = (method: (...args: unknown[]) => number, start: number) =>
  takingBytes(function (this: Uint8Array, needle, offset, ...rest): number {
    if ((needle as string)?.length !== 0) return method.call(this, needle, offset, ...rest);
    const at = typeof offset === 'number' ? offset : start;
    return at < 0 ? Math.max(this.length + at, 0) : Math.min(at, this.length);
  });

Object.assign(Buffer.prototype, {
  subarray,
  slice: subarray,
  equals: takingBytes(equals),
  compare: takingBytes(compare),
  copy: takingBytes(copy),
  indexOf: searching(indexOf, 0),
  lastIndexOf: searching(lastIndexOf, Infinity),
});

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
    INSPECT_MAX_BYTES: 50,
    transcode: unsupported('buffer.transcode', 'Use TextDecoder and Buffer.from.'),
    resolveObjectURL: unsupported('buffer.resolveObjectURL'),
  },
  exportsOf('internal/blob', 'Blob', 'File'),
);
