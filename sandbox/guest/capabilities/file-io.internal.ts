import { entriesOf } from '../fs/listing.ts';
import { runtime } from '../runtime.ts';
import type { FileIO, Listing, StatsRecord } from '../types/file-io.ts';

const REPLACE = { write: true, create: true, truncate: true };
const APPEND = { write: true, create: true, append: true };
const TYPE_BITS = 0o170000;

const fileIO: FileIO = {
  readText: (path) => runtime.request('fileIO.read', path, 'document', { read: true }),
  readBytes: (path) => runtime.request('fileIO.read', path, 'bytes', { read: true }),
  writeText: (path, text) => runtime.request('fileIO.write', path, text, REPLACE, 0o666),
  writeBytes: (path, bytes) => runtime.request('fileIO.write', path, bytes, REPLACE, 0o666),
  appendText: (path, text) => runtime.request('fileIO.write', path, text, APPEND, 0o666),
  async list(path) {
    return entriesOf(await runtime.request<Listing>('fileIO.list', path)).map(({ name }) => name);
  },
  async stat(path) {
    const { size, mode, mtimeMs, birthtimeMs } = await runtime.request<StatsRecord>('fileIO.stat', path, true);
    return {
      size,
      isFile: (mode & TYPE_BITS) === 0o100000,
      isDirectory: (mode & TYPE_BITS) === 0o040000,
      modified: new Date(mtimeMs),
      created: new Date(birthtimeMs),
    };
  },
  async mkdir(path, options) {
    await runtime.request('fileIO.mkdir', path, options?.recursive ?? true, 0o777);
  },
  remove: (path, options) => runtime.request('fileIO.remove', path, options?.recursive ? 'tree' : 'either'),
  rename: (from, to) => runtime.request('fileIO.rename', from, to),
};

export default fileIO;
