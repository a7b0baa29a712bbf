import { toBase64, toBase64url } from '@exodus/bytes/base64.js';
import { fromHex, toHex } from '@exodus/bytes/hex.js';
import { utf8fromStringLoose, utf8toStringLoose } from '@exodus/bytes/utf8.js';
import { compute } from './compute.ts';

/** From this length on, Node's code in the process is quicker than JavaScript here, the way there and back included. */
export const LARGE = 16 * 1024;

const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
/**
 * Whole groups of base64, whether it counts bytes or digits, and whole units of UTF-16. Copies of a larger slice would
 * each get fresh pages from the system, which costs more than the work.
 */
const SLICE = 48 * 1024;

function decodeHere(bytes: Uint8Array, encoding: string): string {
  if (encoding === 'utf8') return utf8toStringLoose(bytes);
  if (encoding === 'hex') return toHex(bytes);
  if (encoding === 'base64') return toBase64(bytes);
  if (encoding === 'base64url') return toBase64url(bytes);
  let units: Uint8Array | Uint16Array = bytes;
  if (encoding === 'ascii') units = new Uint8Array(bytes).map((byte) => byte & 0x7f);
  if (encoding === 'utf16le') units = new Uint16Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 1);
  return Reflect.apply(String.fromCharCode, undefined, units);
}

/** Takes the canonical name of any of Buffer's encodings. */
export function decodeText(bytes: Uint8Array, encoding: string): string {
  if (bytes.length < LARGE) return decodeHere(bytes, encoding);
  let text = '';
  for (let at = 0; at < bytes.length; ) {
    let end = at + SLICE;
    // A character has at most three bytes after its first.
    const continues = (index: number): boolean => ((bytes[index] ?? 0) & 0xc0) === 0x80;
    if (encoding === 'utf8') end -= [0, 1, 2, 3].find((back) => !continues(end - back)) ?? 0;
    text += compute<string>('text.decode', bytes.subarray(at, end), encoding);
    at = end;
  }
  return text;
}

/** As in Node, hex ends at the first other character, and base64 skips those and ends at its padding. */
function digitsOf(text: string, encoding: string): string {
  const end = encoding === 'hex' ? text.search(/[^\da-f]/i) : text.indexOf('=');
  const digits = end < 0 ? text : text.slice(0, end);
  return encoding === 'hex' ? digits.slice(0, digits.length & ~1) : digits.replace(/[^\w+/-]+/g, '');
}

const DIGIT_VALUES = new Uint8Array(128);
for (let value = 0; value < 64; value++) DIGIT_VALUES[BASE64.charCodeAt(value)] = value;
DIGIT_VALUES['-'.charCodeAt(0)] = 62;
DIGIT_VALUES['_'.charCodeAt(0)] = 63;

/** The library's decoder refuses spare bits and mixed alphabets, which Node takes. */
function fromBase64(digits: string): Uint8Array {
  const bytes = new Uint8Array((digits.length * 3) >> 2);
  for (let at = 0, length = 0, bits = 0; at < digits.length; at++) {
    bits = (bits << 6) | (DIGIT_VALUES[digits.charCodeAt(at)] as number);
    if (at & 3) bytes[length++] = bits >> (6 - 2 * (at & 3));
  }
  return bytes;
}

function encodeHere(text: string, encoding: string): Uint8Array {
  if (encoding === 'utf8') return utf8fromStringLoose(text);
  if (encoding === 'hex') return fromHex(text);
  if (encoding.startsWith('base64')) return fromBase64(text);
  const units = encoding === 'utf16le' ? new Uint16Array(text.length) : new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) units[at] = text.charCodeAt(at);
  return units instanceof Uint8Array ? units : new Uint8Array(units.buffer);
}

function encodeInSlices(text: string, encoding: string): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < text.length; ) {
    const end = at + SLICE + ((text.codePointAt(at + SLICE - 1) ?? 0) > 0xffff ? 1 : 0);
    pieces.push(compute('text.encode', text.slice(at, end), encoding));
    at = end;
  }
  return pieces;
}

/** For the same encodings. The result has a buffer of its own. */
export function encodeText(given: string, encoding: string): Uint8Array {
  const isBase64 = encoding.startsWith('base64');
  if (isBase64 && given.length >= LARGE && !given.includes('\n')) {
    // Most base64 is digits alone, and a slice that is not comes back short.
    const pieces = encodeInSlices(given, encoding);
    if (pieces.slice(0, -1).every(({ length }) => length === (SLICE * 3) / 4)) return joined(pieces);
  }
  const text = isBase64 || encoding === 'hex' ? digitsOf(given, encoding) : given;
  return text.length < LARGE ? encodeHere(text, encoding) : joined(encodeInSlices(text, encoding));
}

function joined(pieces: Uint8Array[]): Uint8Array {
  if (pieces.length === 1) return pieces[0] as Uint8Array;
  const bytes = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}
