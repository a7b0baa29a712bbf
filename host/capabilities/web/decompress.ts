import type { IncomingMessage } from 'node:http';
import { pipeline, Readable, type Transform } from 'node:stream';
import zlib, { constants, createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { PlugwardError } from '../../../policy/text/errors.ts';

const MAX_ENCODINGS = 5;

// Each chunk costs a round trip to the plugin.
const chunkSize = 64 * 1024;

type Decoder = (firstByte: number) => Transform;

/** Undefined for an encoding that this Node cannot decode. */
function decoderFor(encoding: string): Decoder | undefined {
  // Browsers accept a stream that lacks its trailer, so servers send them.
  const lenient = () => ({ chunkSize, finishFlush: constants.Z_SYNC_FLUSH });
  if (encoding === 'gzip' || encoding === 'x-gzip') return () => createGunzip(lenient());
  // Servers disagree on whether "deflate" has the zlib wrapper.
  if (encoding === 'deflate') return (first) => ((first & 0x0f) === 8 ? createInflate : createInflateRaw)(lenient());
  if (encoding === 'br')
    return () => createBrotliDecompress({ chunkSize, finishFlush: constants.BROTLI_OPERATION_FLUSH });
  // Node has it from 22.15. RFC 9659 holds the window to 8 MB, which bounds the memory that a server can ask for.
  if (encoding !== 'zstd' || !zlib.createZstdDecompress) return undefined;
  const params = { [constants.ZSTD_d_windowLogMax]: 23 };
  return () => zlib.createZstdDecompress({ chunkSize, finishFlush: constants.ZSTD_e_flush, params });
}

type Chunks = AsyncIterable<Buffer>;

async function* decode(chunks: Chunks, create: Decoder): Chunks {
  const rest = chunks[Symbol.asyncIterator]();
  const first = await rest.next();
  if (first.done) return;
  const decoder = create(first.value[0] ?? 0);
  decoder.write(first.value);
  // A failure on either side destroys the decoder, and so is thrown below.
  pipeline(Readable.from({ [Symbol.asyncIterator]: () => rest }, { objectMode: false }), decoder, () => {});
  yield* decoder;
}

/** The body without its Content-Encoding. It is decoded only as fast as it is read, so a bomb takes no memory. */
export function decodedBody(response: IncomingMessage): Readable {
  const encodings = (response.headers['content-encoding'] ?? '').toLowerCase().split(',').reverse();
  const decoders = encodings.flatMap((encoding) => decoderFor(encoding.trim()) ?? []);
  if (decoders.length < encodings.length) return response;
  if (decoders.length > MAX_ENCODINGS) {
    throw new PlugwardError('ERR_NETWORK', `The response has more than ${MAX_ENCODINGS} content encodings.`);
  }
  return Readable.from(decoders.reduce<Chunks>(decode, response), { objectMode: false });
}
