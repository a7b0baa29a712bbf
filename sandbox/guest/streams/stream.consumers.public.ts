import { Buffer } from 'node:buffer';

type Source = AsyncIterable<string | Uint8Array>;

async function buffer(stream: Source): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of stream) chunks.push(Buffer.from(chunk));
  return Buffer.concat(chunks);
}

const bytes = async (stream: Source): Promise<Uint8Array<ArrayBuffer>> => new Uint8Array(await buffer(stream));
const text = async (stream: Source): Promise<string> => (await buffer(stream)).toString().replace(/^\ufeff/, '');

export default {
  buffer,
  bytes,
  text,
  arrayBuffer: async (stream: Source): Promise<ArrayBuffer> => (await bytes(stream)).buffer,
  blob: async (stream: Source): Promise<Blob> => new Blob([await bytes(stream)]),
  json: async (stream: Source): Promise<unknown> => JSON.parse(await text(stream)),
};
