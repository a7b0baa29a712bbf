import { expectType, invalidType } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';

const PIECE = 65536;

export function fillRandomly<T extends ArrayBufferView>(view: T): T {
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  for (let at = 0; at < bytes.length; at += PIECE)
    bytes.set(runtime.randomBytes(Math.min(PIECE, bytes.length - at)), at);
  return view;
}

export function randomUUID(options: unknown = {}): string {
  expectType(options, 'object', 'options');
  const { disableEntropyCache: uncached = false } = options as Record<string, unknown>;
  if (typeof uncached !== 'boolean') throw invalidType('options.disableEntropyCache', 'of type boolean', uncached);
  const hex = Array.from(runtime.randomBytes(16), (byte, index) => {
    const marked = index === 6 ? (byte & 0x0f) | 0x40 : index === 8 ? (byte & 0x3f) | 0x80 : byte;
    return marked.toString(16).padStart(2, '0');
  });
  return hex.join('').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Takes the same time wherever the first difference lies. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  let difference = a.length ^ b.length;
  for (let at = 0; at < a.length; at++) difference |= (a[at] ?? 0) ^ (b[at] ?? 0);
  return difference === 0;
}
