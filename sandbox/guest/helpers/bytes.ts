import { Buffer } from 'node:buffer';
import { invalidType } from './errors.ts';

/** The same memory, as a Buffer. */
export const bufferOf = (view: ArrayBufferView): Buffer => Buffer.from(view.buffer, view.byteOffset, view.byteLength);

export const isArrayBuffer = (value: unknown): value is ArrayBuffer =>
  /^\[object (?:Shared)?ArrayBuffer\]$/.test(Object.prototype.toString.call(value));

export function bytesOf(data: unknown, name: string, encoding?: string | null): Buffer {
  if (typeof data === 'string')
    return Buffer.from(data, !encoding || encoding === 'buffer' ? 'utf8' : (encoding as BufferEncoding));
  if (ArrayBuffer.isView(data)) return bufferOf(data);
  throw invalidType(name, 'of type string or an instance of Buffer, TypedArray, or DataView', data);
}

/** Like `bytesOf`, where Node takes an ArrayBuffer as well. */
export const anyBytesOf = (data: unknown, name: string, encoding?: string | null): Buffer =>
  isArrayBuffer(data) ? Buffer.from(data) : bytesOf(data, name, encoding);

export function encoded(bytes: Uint8Array, encoding?: string | null): Buffer | string {
  return !encoding || encoding === 'buffer' ? bufferOf(bytes) : bufferOf(bytes).toString(encoding as BufferEncoding);
}
