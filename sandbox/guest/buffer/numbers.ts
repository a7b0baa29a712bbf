import { integer, invalidType, nodeError, outOfRange } from '../helpers/errors.ts';

type Method = (this: Uint8Array, ...args: unknown[]) => number;

export const outOfBounds = (what: string): RangeError =>
  nodeError(RangeError, 'ERR_BUFFER_OUT_OF_BOUNDS', `${what} outside buffer bounds`);

function checkOffset(bytes: Uint8Array, offset: unknown, size: number): asserts offset is number {
  if (typeof offset !== 'number') throw invalidType('offset', 'of type number', offset);
  if (bytes[offset] !== undefined && offset + size <= bytes.length) return;
  if (Math.floor(offset) !== offset) throw outOfRange('offset', 'an integer', offset);
  if (bytes.length < size) throw outOfBounds('Attempt to access memory');
  throw outOfRange('offset', `>= 0 and <= ${bytes.length - size}`, offset);
}

function fixedWidth(method: Method, writes: boolean, size: number): Method {
  if (writes) {
    return function (value, offset = 0) {
      checkOffset(this, offset, size);
      return method.call(this, value, offset);
    };
  }
  return function (offset = 0) {
    checkOffset(this, offset, size);
    return method.call(this, offset, true);
  };
}

const anyWidth = (method: Method, offsetAt: number): Method =>
  function (...args) {
    checkOffset(this, args[offsetAt], integer(args[offsetAt + 1], 'byteLength', 1, 6));
    return method.apply(this, args);
  };

const scratch = new DataView(new ArrayBuffer(8));

/** The package rounds, and spells NaN, differently from the processor. */
const floatWriter = (size: number, littleEndian: boolean): Method =>
  function (value, offset = 0) {
    checkOffset(this, offset, size);
    if (size === 4) scratch.setFloat32(0, value as number, littleEndian);
    else scratch.setFloat64(0, value as number, littleEndian);
    for (let at = 0; at < size; at++) this[offset + at] = scratch.getUint8(at);
    return offset + size;
  };

/** The package takes any offset for some integer, so NaN would read or write at the start. */
export function checkNumberAccess(prototype: Record<string, Method>): void {
  for (const [name, method] of Object.entries(prototype)) {
    const [, verb, type, bits, order] = /^(read|write)(UInt|Int|Float|Double)(\d*)([LB]E)?$/.exec(name) ?? [];
    if (name.includes('BigUInt')) prototype[name.replace('UInt', 'Uint')] = method;
    if (!verb) continue;
    const writes = verb === 'write';
    const floatSize = type === 'Float' ? 4 : type === 'Double' ? 8 : 0;
    const size = floatSize || Number(bits) / 8;
    let checked = size ? fixedWidth(method, writes, size) : anyWidth(method, writes ? 1 : 0);
    if (floatSize && writes) checked = floatWriter(size, order === 'LE');
    prototype[name] = checked;
    prototype[name.replace('UInt', 'Uint')] = checked;
  }
}
