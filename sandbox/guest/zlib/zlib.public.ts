import { SLICE_BYTES } from '../../wire/compute.ts';
import { compute, type Given } from '../encoding/compute.ts';
import { anyBytesOf, bytesOf } from '../helpers/bytes.ts';
import { callbackOf } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { runtime } from '../runtime.ts';
import { codes, constants, Engine, FORMATS } from './zlib-engine.internal.ts';

const STREAMS = 'internal/zlib-streams';

function crc32(data: unknown, start: unknown = 0): number {
  const bytes = bytesOf(data, 'data');
  let crc = compute<number>('zlib.crc32', bytes.subarray(0, SLICE_BYTES), start);
  for (let at = SLICE_BYTES; at < bytes.length; at += SLICE_BYTES) {
    crc = compute('zlib.crc32', bytes.subarray(at, at + SLICE_BYTES), crc);
  }
  return crc;
}

const createStream = (format: string, options: unknown): Given => runtime.require<Given>(STREAMS)[format](options);

function convert(format: string, data: unknown, options: Given): unknown {
  const input = anyBytesOf(data, 'buffer');
  const stream = options?.info ? createStream(format, options) : undefined;
  const engine: Engine = stream?._handle ?? new Engine(format, options ?? {});
  const buffer = engine.whole(input, engine.finishFlush, true);
  return stream ? { buffer, engine: stream } : buffer;
}

const zlib: Record<string, unknown> = { crc32 };
Object.defineProperties(zlib, {
  constants: { value: constants, enumerable: true },
  codes: { value: codes, enumerable: true },
});
for (const [name, value] of Object.entries(constants)) {
  if (!name.startsWith('BROTLI')) Object.defineProperty(zlib, name, { value, enumerable: name.startsWith('Z_') });
}

for (const format of FORMATS) {
  const name = format.charAt(0).toLowerCase() + format.slice(1);
  zlib[`${name}Sync`] = (data: unknown, options?: unknown) => convert(format, data, options);
  zlib[name] = (data: unknown, second: unknown, third: unknown): void => {
    const [options, given] = typeof second === 'function' ? [undefined, second] : [second, third];
    const callback = callbackOf(given);
    try {
      setImmediate(callback, null, convert(format, data, options));
    } catch (error) {
      // Node throws for a wrong argument, and tells the callback of wrong data.
      if (/^ERR_(INVALID_ARG|OUT_OF_RANGE|.*_PARAM$|ZLIB_INIT)/.test((error as Given).code)) throw error;
      setImmediate(callback, error);
    }
  };
  zlib[`create${format}`] = (options?: unknown) => createStream(format, options);
}

export default withLazy(zlib, exportsOf(STREAMS, ...FORMATS));
