import { anyBytesOf, bytesOf } from '../helpers/bytes.ts';
import { callbackOf, integer } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { codes, constants, Engine, FORMATS, type Format, type ZlibOptions } from './zlib-engine.internal.ts';

const STREAMS = 'internal/zlib-streams';
const CRC_POLYNOMIAL = 0xedb88320;
let crcTable: Int32Array | undefined;

function crc32(data: unknown, start: unknown = 0): number {
  crcTable ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let entry = byte;
    for (let bit = 0; bit < 8; bit++) entry = entry & 1 ? CRC_POLYNOMIAL ^ (entry >>> 1) : entry >>> 1;
    return entry;
  });
  let crc = ~integer(start, 'value', 0, 2 ** 32 - 1);
  for (const byte of bytesOf(data, 'data')) crc = (crcTable[(crc ^ byte) & 0xff] as number) ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** Checks the arguments now, and does the work when called. */
function prepare(format: Format, data: unknown, options: ZlibOptions): () => unknown {
  const input = anyBytesOf(data, 'buffer');
  const engine = new Engine(format, options);
  return () => (options.info ? { buffer: engine.whole(input), engine } : engine.whole(input));
}

const lowered = (name: string): string => name.charAt(0).toLowerCase() + name.slice(1);
const names = Object.entries(codes).map(([name, value]) => [value, name]);
const zlib: Record<string, unknown> = {
  ...constants,
  constants,
  codes: { ...codes, ...Object.fromEntries(names) },
  crc32,
};

for (const format of Object.keys(FORMATS) as Format[]) {
  zlib[`${lowered(format)}Sync`] = (data: unknown, options?: ZlibOptions) => prepare(format, data, options ?? {})();
  zlib[lowered(format)] = (data: unknown, ...rest: unknown[]): void => {
    const callback = callbackOf(rest.pop());
    const work = prepare(format, data, rest[0] ?? {});
    Promise.resolve()
      .then(work)
      .then(
        (result) => runtime.nextTick(callback, null, result),
        (error) => runtime.nextTick(callback, error),
      );
  };
  zlib[`create${format}`] = (options?: ZlibOptions) =>
    runtime.require<Record<Format, (options?: ZlibOptions) => unknown>>(STREAMS)[format](options);
}
withLazy(zlib, exportsOf(STREAMS, ...Object.keys(FORMATS)));

for (const format of ['BrotliCompress', 'BrotliDecompress', 'ZstdCompress', 'ZstdDecompress']) {
  for (const name of [format, `create${format}`, lowered(format), `${lowered(format)}Sync`]) {
    zlib[name] = unsupported(`zlib.${name}`);
  }
}

export default zlib;
