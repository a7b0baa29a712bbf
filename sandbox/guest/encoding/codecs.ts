import { utf8fromStringLoose, utf8toStringLoose } from '@exodus/bytes/utf8.js';
import { SLICE_BYTES } from '../../wire/compute.ts';
import { compute } from './compute.ts';

/** From this length on, Node's code in the process is quicker than JavaScript here, the way there and back included. */
export const LARGE = 16 * 1024;

/** V8's own codecs, which the process turns on. */
interface NativeBytes {
  fromHex(text: string): Uint8Array;
  fromBase64(text: string, options?: object): Uint8Array;
  prototype: { toHex(): string; toBase64(options?: object): string };
}
const { fromHex: parseHex, fromBase64: parseBase64, prototype } = Uint8Array as unknown as NativeBytes;
const { toHex, toBase64 } = prototype;

export const asHex = (bytes: Uint8Array): string => toHex.call(bytes);

export const asBase64 = (bytes: Uint8Array, alphabet: string): string =>
  toBase64.call(bytes, { alphabet, omitPadding: alphabet === 'base64url' });

/** As Node does, it stops at the first pair that is not hex. */
export function fromHex(text: string): Uint8Array {
  const stray = text.search(/[^\da-f]/i);
  const length = (stray < 0 ? text.length : stray) & ~1;
  return length === 0 ? new Uint8Array() : parseHex(text.slice(0, length));
}

/** As Node does, it takes both alphabets, skips other characters, and stops at padding. */
export function fromBase64(text: string): Uint8Array {
  const padding = text.indexOf('=');
  let digits = padding < 0 ? text : text.slice(0, padding);
  if (/[^A-Za-z\d+/]/.test(digits))
    digits = digits
      .replaceAll('-', '+')
      .replaceAll('_', '/')
      .replace(/[^A-Za-z\d+/]+/g, '');
  if (digits.length % 4 === 1) digits = digits.slice(0, -1);
  return digits === '' ? new Uint8Array() : parseBase64(digits);
}

function decodeHere(bytes: Uint8Array, encoding: string): string {
  if (encoding === 'utf8') return utf8toStringLoose(bytes);
  let units: Uint8Array | Uint16Array = bytes;
  if (encoding === 'ascii') units = new Uint8Array(bytes).map((byte) => byte & 0x7f);
  if (encoding === 'utf16le') units = new Uint16Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 1);
  return Reflect.apply(String.fromCharCode, undefined, units);
}

/** For utf8, latin1, ascii and utf16le. */
export function decodeText(bytes: Uint8Array, encoding: string): string {
  if (bytes.length < LARGE) return decodeHere(bytes, encoding);
  let text = '';
  for (let at = 0; at < bytes.length; ) {
    let end = at + SLICE_BYTES;
    // A character has at most three bytes after its first.
    const continues = (index: number): boolean => ((bytes[index] ?? 0) & 0xc0) === 0x80;
    if (encoding === 'utf8') end -= [0, 1, 2, 3].find((back) => !continues(end - back)) ?? 0;
    text += compute<string>('text.decode', bytes.subarray(at, end), encoding);
    at = end;
  }
  return text;
}

/** For the same encodings. The result has a buffer of its own. */
export function encodeText(text: string, encoding: string): Uint8Array {
  if (encoding !== 'utf8') {
    const units = encoding === 'utf16le' ? new Uint16Array(text.length) : new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) units[at] = text.charCodeAt(at);
    return units instanceof Uint8Array ? units : new Uint8Array(units.buffer);
  }
  if (text.length < LARGE) return utf8fromStringLoose(text);
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < text.length; ) {
    const end = at + SLICE_BYTES + ((text.codePointAt(at + SLICE_BYTES - 1) ?? 0) > 0xffff ? 1 : 0);
    pieces.push(compute('text.encode', text.slice(at, end)));
    at = end;
  }
  if (pieces.length === 1) return pieces[0] as Uint8Array;
  const bytes = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}
