import { Buffer } from 'buffer/index.js';
import { expectType, integer, invalidType, invalidValue, nodeError, outOfRange } from '../helpers/errors.ts';

// Comparing, copying, filling and searching. Unlike the package's, these take any Uint8Array and check their ranges.

const { fill: fillBytes, indexOf: firstByte, lastIndexOf: lastByte } = Uint8Array.prototype;

export function expectBytes(value: unknown, name: string): asserts value is Uint8Array {
  if (!(value instanceof Uint8Array)) throw invalidType(name, 'an instance of Buffer or Uint8Array', value);
}

const rangeOf = ({ buffer, byteOffset }: ArrayBufferView, start: number, end: number): Uint8Array =>
  end > start ? new Uint8Array(buffer, byteOffset + start, end - start) : new Uint8Array(0);

const bytesOfText = (text: string, encoding: unknown): Uint8Array => Buffer.from(text, encoding as string);

export function compareBytes(first: unknown, second: unknown): number {
  expectBytes(first, 'buf1');
  expectBytes(second, 'buf2');
  const shared = Math.min(first.length, second.length);
  let at = 0;
  while (at < shared && first[at] === second[at]) at++;
  return Math.sign(at < shared ? (first[at] as number) - (second[at] as number) : first.length - second.length);
}

function indexFrom(value: unknown, name: string, most = Infinity): number {
  const index = Math.floor(Number(value)) || 0;
  if (index < 0 || index > most) throw outOfRange(name, most === Infinity ? '>= 0' : `>= 0 && <= ${most}`, index);
  return index;
}

function search(bytes: Uint8Array, step: 1 | -1, value: unknown, offset: unknown, encoding: unknown): number {
  if (typeof offset === 'string') return search(bytes, step, value, undefined, offset);
  let start = Math.trunc(Number(offset));
  if (Number.isNaN(start)) start = step > 0 ? 0 : bytes.length;
  if (start < 0) start += bytes.length;
  const find = step > 0 ? firstByte : lastByte;
  if (typeof value === 'number') return start < 0 && step < 0 ? -1 : find.call(bytes, value & 255, Math.max(start, 0));
  const needle = typeof value === 'string' ? bytesOfText(value, encoding) : value;
  expectBytes(needle, 'value');
  if (needle.length === 0) return Math.min(Math.max(start, 0), bytes.length);
  const unit = typeof encoding === 'string' && /^(?:ucs-?2|utf-?16le)$/i.test(encoding) ? 2 : 1;
  const length = needle.length - (needle.length % unit);
  const last = bytes.length - length;
  start = step > 0 ? Math.max(start, 0) : Math.min(start, last);
  for (let at = start - (start % unit); length > 0 && start >= 0 && at >= 0 && at <= last; at += step) {
    at = find.call(bytes, needle[0] as number, at);
    if (at < 0 || at > last) break;
    let matched = 1;
    while (matched < length && bytes[at + matched] === needle[matched]) matched++;
    if (matched === length && at % unit === 0) return at;
  }
  return -1;
}

export const rangeMethods: ThisType<Uint8Array> & object = {
  equals(other: unknown): boolean {
    expectBytes(other, 'otherBuffer');
    return this.length === other.length && compareBytes(this, other) === 0;
  },

  compare(target: unknown, targetStart = 0, targetEnd?: number, start = 0, end?: number): number {
    expectBytes(target, 'target');
    const part = (bytes: Uint8Array, name: string, from: number, to = bytes.length): Uint8Array =>
      rangeOf(bytes, integer(from, `${name}Start`), integer(to, `${name}End`, 0, bytes.length));
    return compareBytes(part(this, 'source', start, end), part(target, 'target', targetStart, targetEnd));
  },

  copy(target: unknown, targetStart?: unknown, sourceStart?: unknown, sourceEnd?: unknown): number {
    if (!ArrayBuffer.isView(this)) expectBytes(this, 'source');
    if (!ArrayBuffer.isView(target)) throw invalidType('target', 'an instance of Buffer or Uint8Array', target);
    const at = indexFrom(targetStart, 'targetStart');
    const start = indexFrom(sourceStart, 'sourceStart', this.byteLength);
    const end =
      sourceEnd === undefined ? this.byteLength : Math.min(indexFrom(sourceEnd, 'sourceEnd'), this.byteLength);
    const count = Math.min(end - start, target.byteLength - at);
    if (count <= 0) return 0;
    const bytes = target instanceof Uint8Array ? target : rangeOf(target, 0, target.byteLength);
    bytes.set(count === this.length && this instanceof Uint8Array ? this : rangeOf(this, start, start + count), at);
    return count;
  },

  fill(value: unknown, offset?: unknown, end?: unknown, encoding?: unknown): Uint8Array {
    if (typeof value === 'string') {
      if (offset === undefined || typeof offset === 'string') [offset, end, encoding] = [0, undefined, offset];
      else if (typeof end === 'string') [end, encoding] = [undefined, end];
      expectType(encoding ?? '', 'string', 'encoding');
      if (encoding && !Buffer.isEncoding(encoding as string)) {
        throw nodeError(TypeError, 'ERR_UNKNOWN_ENCODING', `Unknown encoding: ${encoding}`);
      }
    }
    const from = offset === undefined ? 0 : integer(offset, 'offset');
    const to = offset === undefined || end === undefined ? this.length : integer(end, 'end', 0, this.length);
    if (from >= to) return this;
    let pattern = ArrayBuffer.isView(value) ? rangeOf(value, 0, value.byteLength) : undefined;
    if (typeof value === 'string' && value !== '') pattern = bytesOfText(value, encoding);
    if (!pattern) return fillBytes.call(this, value as number, from, to);
    if (pattern.length === 0) throw invalidValue('value', value);
    const range = rangeOf(this, from, to);
    range.set(rangeOf(pattern, 0, Math.min(pattern.length, range.length)));
    for (let done = pattern.length; done < range.length; done *= 2) range.copyWithin(done, 0, done);
    return this;
  },

  indexOf(value: unknown, offset?: unknown, encoding?: unknown): number {
    return search(this, 1, value, offset, encoding);
  },
  lastIndexOf(value: unknown, offset?: unknown, encoding?: unknown): number {
    return search(this, -1, value, offset, encoding);
  },
  includes(value: unknown, offset?: unknown, encoding?: unknown): boolean {
    return search(this, 1, value, offset, encoding) !== -1;
  },
};
