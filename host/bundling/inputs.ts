import { createHash } from 'node:crypto';
import { type BigIntStats, constants, lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { type FileHandle, open, readdir } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, parse, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { ManifestException } from '../../policy/text/errors.ts';
import { isSpellingOf, trueSpelling } from '../common/paths/spelling.ts';
import { sizeText } from './paths.ts';

/** The coarsest file systems keep times to two seconds, so a second write within them may leave no trace. */
const SETTLING_MS = 2500;
const MAX_LINKS = 40;
const CHUNK_BYTES = 2 ** 20;
const SMALL_FILE_BYTES = 65_536;

export type Kind = 'file' | 'folder' | 'link' | 'other' | 'missing';

export interface Seen {
  kind: Kind;
  /** Size and times, of what was read or listed, and of links. */
  stamp?: string;
  /** Kept for as long as the stamp is too young to be relied on. */
  digest?: string | undefined;
}

function look(path: string): BigIntStats | undefined {
  try {
    return lstatSync(path, { bigint: true, throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function kindOf(stats: BigIntStats | undefined): Kind {
  if (!stats) return 'missing';
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  return stats.isSymbolicLink() ? 'link' : 'other';
}

const stampOf = (stats: BigIntStats): string => `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}`;
const isYoung = (stats: BigIntStats, now: number): boolean => now - Number(stats.ctimeMs) < SETTLING_MS;
const sha256 = (data: Uint8Array | string): string => createHash('sha256').update(data).digest('hex');

/** A FIFO must not block the open, and a link that was swapped in after the check must not be followed. */
async function openExactly(path: string): Promise<FileHandle> {
  const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
  const opened = `/proc/self/fd/${handle.fd}`;
  if (process.platform === 'linux' && look(opened)) {
    const actual = readlinkSync(opened);
    if (actual !== `${path} (deleted)` && !isSpellingOf(actual, path)) {
      await handle.close();
      throw new Error('it was moved while it was being read');
    }
  }
  return handle;
}

export interface ReadOptions {
  /** What errors call the file. */
  name: string;
  maxBytes: number;
}

/**
 * All that loading learns from the file system goes through here and is noted, absent files included, so that
 * `unchanged` can tell whether loading again would give the same result.
 */
export class Inputs {
  readonly seen = new Map<string, Seen>();
  readonly #real = new Map<string, string>();
  #isComplete = true;

  kind(path: string): Kind {
    let seen = this.seen.get(path);
    if (!seen) {
      const stats = look(path);
      seen = stats?.isSymbolicLink() ? { kind: 'link', stamp: stampOf(stats) } : { kind: kindOf(stats) };
      this.seen.set(path, seen);
    }
    return seen.kind;
  }

  /** Where an absolute path leads, in its true spelling, whether or not anything is there. */
  realPath(path: string): string {
    return trueSpelling(this.followLinks(path));
  }

  /** Like `realPath`, but each name stays as it was spelled. A loop of links ends at one of them. */
  followLinks(path: string, links = { left: MAX_LINKS }): string {
    const parent = dirname(path);
    if (parent === path) return path;
    const known = this.#real.get(path);
    if (known !== undefined) return known;

    let real = join(this.followLinks(parent, links), basename(path));
    if (this.kind(real) === 'link' && links.left-- > 0) {
      const target = readlinkSync(real);
      const { root } = parse(target);
      real = isAbsolute(target) ? root : dirname(real);
      for (const segment of target.slice(root.length).split(sep)) real = this.followLinks(join(real, segment), links);
    }
    this.#real.set(path, real);
    return real;
  }

  /** Hands the file at a real path to `consume` in pieces, and returns its SHA-256. */
  async stream(path: string, { name, maxBytes }: ReadOptions, consume: (chunk: Buffer) => void): Promise<string> {
    const refuse = (reason: string) => new ManifestException(reason, { file: name });
    if (this.kind(path) === 'missing') throw refuse('There is no such file.');
    if (this.kind(path) !== 'file') throw refuse('This is not an ordinary file.');
    const now = Date.now();
    const handle = await openExactly(path).catch((error: NodeJS.ErrnoException) => {
      throw refuse(`The file cannot be read (${error.code ?? error.message}).`);
    });
    try {
      const stats = await handle.stat({ bigint: true });
      if (!stats.isFile()) throw refuse('This is not an ordinary file.');
      if (stats.size > maxBytes) throw refuse(`The file is larger than the limit of ${sizeText(maxBytes)}.`);
      const hash = createHash('sha256');
      for (let left = Number(stats.size); left > 0; ) {
        const { buffer, bytesRead } = await handle.read(Buffer.alloc(Math.min(left, CHUNK_BYTES)));
        if (bytesRead === 0) break;
        hash.update(buffer.subarray(0, bytesRead));
        consume(buffer.subarray(0, bytesRead));
        left -= bytesRead;
      }
      const digest = hash.digest('hex');
      this.#note(path, { kind: 'file', stamp: stampOf(stats), digest: isYoung(stats, now) ? digest : undefined });
      return digest;
    } finally {
      await handle.close();
    }
  }

  async read(path: string, options: ReadOptions): Promise<Buffer> {
    const chunks: Buffer[] = [];
    await this.stream(path, options, (chunk) => chunks.push(chunk));
    return joinChunks(chunks);
  }

  /** The sorted names in the folder at a real path; none if it cannot be listed. */
  async list(path: string): Promise<string[]> {
    const now = Date.now();
    const stats = look(path);
    if (!stats?.isDirectory()) return [];
    const names = await namesIn(path);
    const digest = isYoung(stats, now) ? sha256(names.join('/')) : undefined;
    this.#note(path, { kind: 'folder', stamp: stampOf(stats), digest });
    return names;
  }

  /** Takes over what another process saw. */
  merge(seen: ReadonlyMap<string, Seen>): void {
    for (const [path, entry] of seen) this.#note(path, entry);
  }

  /** Whether all that was looked at has been noted. Otherwise nothing counts as unchanged. */
  get isComplete(): boolean {
    return this.#isComplete;
  }

  markIncomplete(): void {
    this.#isComplete = false;
  }

  filesRead(): string[] {
    return [...this.seen].filter(([, seen]) => seen.kind === 'file' && seen.stamp).map(([path]) => path);
  }

  async unchanged(): Promise<boolean> {
    let checked = 0;
    for (const [path, seen] of this.seen) {
      if (++checked % 256 === 0) await setImmediate();
      const now = Date.now();
      const stats = look(path);
      if (kindOf(stats) !== seen.kind) return false;
      if (!stats || seen.stamp === undefined) continue;
      if (stampOf(stats) !== seen.stamp) return false;
      if (seen.digest === undefined) continue;
      if (seen.digest !== (await digestOf(path, stats).catch(() => undefined))) return false;
      if (!isYoung(stats, now)) seen.digest = undefined;
    }
    return this.#isComplete;
  }

  /** The earliest sight counts: what changed between two of them must not pass for unchanged. */
  #note(path: string, entry: Seen): void {
    const earlier = this.seen.get(path);
    if (!earlier || (earlier.kind === entry.kind && earlier.stamp === undefined)) this.seen.set(path, entry);
  }
}

const namesIn = async (folder: string): Promise<string[]> => (await readdir(folder).catch(() => [])).sort();

async function digestOf(path: string, stats: BigIntStats): Promise<string> {
  if (stats.isDirectory()) return sha256((await namesIn(path)).join('/'));
  // Node passes numeric flags on, though its types name only strings.
  const flag = (constants.O_RDONLY | constants.O_NONBLOCK) as unknown as string;
  if (stats.size <= SMALL_FILE_BYTES) return sha256(readFileSync(path, { flag }));
  return new Inputs().stream(path, { name: path, maxBytes: Number(stats.size) }, () => {});
}

/** `Buffer.concat` that lets the event loop turn. */
export async function joinChunks(chunks: readonly Uint8Array[]): Promise<Buffer> {
  const whole = Buffer.alloc(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let offset = 0;
  let pausedAt = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
    if (offset - pausedAt > 4 * CHUNK_BYTES) {
      pausedAt = offset;
      await setImmediate();
    }
  }
  return whole;
}
