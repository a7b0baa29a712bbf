import { type FileHandle, open } from 'node:fs/promises';
import { endianness } from 'node:os';
import { Damage } from './failures.ts';

// LMDB maps its file and trusts it, so a page that is missing or garbled may pass for content. These checks read the file
// the ordinary way first. The offsets are those of its data format 2 on a 64-bit, little-endian machine.
const KNOWN_LAYOUT = endianness() === 'LE' && process.arch.endsWith('64');
const PAGE = { number: 0, flags: 18, pointerBytes: 20, header: 24 };
const META = {
  magic: 24,
  version: 28,
  pageSize: 48,
  freeRoot: 88,
  mainRoot: 136,
  commit: 152,
  end: 168,
};
const NODE = { flags: 4, keySize: 6, header: 8 };
const [BRANCH, LEAF, META_PAGE, IN_OVERFLOW, MAGIC, NO_PAGE] = [1, 2, 8, 1, 0xbeefc0de, 2n ** 64n - 1n];

interface Head {
  readonly pageSize: number;
  readonly pagesInFile: number;
  readonly roots: readonly number[];
}

const numberAt = (bytes: Buffer, offset: number): number => Number(bytes.readBigUInt64LE(offset));

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  if (bytesRead < length) throw new Damage('it was cut short');
  return buffer;
}

async function readMeta(file: FileHandle, position: number): Promise<Buffer> {
  const meta = await readAt(file, position, META.end);
  const pageSize = meta.readUInt32LE(META.pageSize);
  const isLmdb = meta.readUInt16LE(PAGE.flags) & META_PAGE && meta.readUInt32LE(META.magic) === MAGIC;
  const isUsable = meta.readUInt16LE(META.version) === 2 && [12, 13, 14, 15, 16].includes(Math.log2(pageSize));
  if (!isLmdb || !isUsable || (position > 0 && pageSize !== position)) throw new Damage('its header is not valid');
  return meta;
}

async function readHead(file: FileHandle): Promise<Head> {
  const first = await readMeta(file, 0);
  const pageSize = first.readUInt32LE(META.pageSize);
  const second = await readMeta(file, pageSize);
  const meta = numberAt(second, META.commit) > numberAt(first, META.commit) ? second : first;
  const roots = [META.freeRoot, META.mainRoot].filter((offset) => meta.readBigUInt64LE(offset) !== NO_PAGE);
  // After the header: a commit writes its pages first.
  const pagesInFile = Math.floor((await file.stat()).size / pageSize);
  if (pagesInFile < 2) throw new Damage('it was cut short');
  return {
    pageSize,
    pagesInFile,
    roots: roots.map((at) => numberAt(meta, at)),
  };
}

/** The pages of the tree below this one. Throws a RangeError where something lies outside the page. */
function childrenOf(page: Buffer, number: number, { pageSize, pagesInFile }: Head): number[] {
  const kind = page.readUInt16LE(PAGE.flags) & 0xff;
  if (numberAt(page, PAGE.number) !== number || (kind !== BRANCH && kind !== LEAF)) throw new RangeError();
  const children: number[] = [];
  for (let pointer = 0; pointer < page.readUInt16LE(PAGE.pointerBytes); pointer += 2) {
    const node = PAGE.header + page.readUInt16LE(PAGE.header + pointer);
    const data = node + NODE.header + page.readUInt16LE(node + NODE.keySize);
    const size = page.readUInt32LE(node);
    if (kind === BRANCH && data <= pageSize) children.push(page.readUIntLE(node, 6));
    else if (kind === LEAF && page.readUInt16LE(node + NODE.flags) & IN_OVERFLOW) {
      const end = numberAt(page, data) * pageSize + PAGE.header + size;
      if (end > pagesInFile * pageSize) throw new Damage('it was cut short');
    } else if (data + size > pageSize) throw new RangeError();
  }
  return children;
}

async function withFile(path: string, check: (file: FileHandle) => Promise<unknown>): Promise<void> {
  if (!KNOWN_LAYOUT) return;
  const file = await open(path, 'r');
  try {
    await check(file);
  } finally {
    await file.close();
  }
}

/** For a file that LMDB has not opened yet. */
export const checkHeader = (path: string): Promise<void> => withFile(path, readHead);

/** For a file that nobody is writing to. */
export function checkPages(path: string, progress: () => void): Promise<void> {
  return withFile(path, async (file) => {
    const head = await readHead(file);
    // A sound file can end before its last page, if the rest is free. Only the whole tree tells it from one cut short.
    const numbers = new Set(head.roots);
    let checked = 0;
    for (const number of numbers) {
      if (number >= head.pagesInFile) throw new Damage('it was cut short');
      if (++checked % 1024 === 0) progress();
      const page = await readAt(file, number * head.pageSize, head.pageSize);
      try {
        for (const child of childrenOf(page, number, head)) numbers.add(child);
      } catch (error) {
        throw error instanceof RangeError ? new Damage(`page ${number} is not valid`) : error;
      }
    }
  });
}
