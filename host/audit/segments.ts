import { appendFileSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { mkdir, open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

const FORMAT_VERSION = 1;
export const SEGMENT_BYTES = 1024 * 1024;
export const SEGMENTS_KEPT = 4;

/** Other processes may each add a batch to a file that has just become full. */
const MAX_READ_BYTES = 4 * SEGMENT_BYTES;
const FILE_NAME = /^refusals\.v(\d{1,6})\.(\d{1,12})\.jsonl$/;

/** Refusals hold paths and URLs, which are nobody else's business. */
const FILE_MODE = 0o600;

/** The numbers of the files in this format, the newest first. */
const numbersAmong = (names: readonly string[]): number[] =>
  names
    .map((name) => FILE_NAME.exec(name))
    .flatMap((match) => (Number(match?.[1]) === FORMAT_VERSION ? Number(match?.[2]) : []))
    .sort((a, b) => b - a);

function unlessMissing<T>(fallback: T): (error: NodeJS.ErrnoException) => T {
  return (error) => {
    if (error.code === 'ENOENT') return fallback;
    throw error;
  };
}

/**
 * Numbered files of lines. Processes need no lock: each batch is one append, no file is ever renamed, and all who find
 * a file full go on to the same next one.
 */
export class Segments {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  #path(number: number): string {
    return join(this.#folder, `refusals.v${FORMAT_VERSION}.${number}.jsonl`);
  }

  async append(batch: string): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    const numbers = numbersAmong(await readdir(this.#folder));
    const { size } = await stat(this.#path(numbers[0] ?? 1)).catch(unlessMissing({ size: 0 }));
    const { current, expired } = this.#plan(numbers, size);
    for (const path of expired) await rm(path, { force: true });
    const file = await open(current, 'a', FILE_MODE);
    await file.write(batch).finally(() => file.close());
  }

  /** For a process that is exiting. */
  appendSync(batch: string): void {
    mkdirSync(this.#folder, { recursive: true });
    const numbers = numbersAmong(readdirSync(this.#folder));
    const size = statSync(this.#path(numbers[0] ?? 1), { throwIfNoEntry: false })?.size ?? 0;
    const { current, expired } = this.#plan(numbers, size);
    for (const path of expired) rmSync(path, { force: true });
    appendFileSync(current, batch, { mode: FILE_MODE });
  }

  #plan(numbers: readonly number[], sizeOfNewest: number): { current: string; expired: string[] } {
    const current = (numbers[0] ?? 1) + (sizeOfNewest < SEGMENT_BYTES ? 0 : 1);
    const expired = numbers.filter((number) => number <= current - SEGMENTS_KEPT);
    return { current: this.#path(current), expired: expired.map((number) => this.#path(number)) };
  }

  /** The lines of each file, the newest first. */
  async *read(): AsyncGenerator<string[]> {
    for (const number of numbersAmong(await this.#names()).slice(0, SEGMENTS_KEPT)) {
      const file = await open(this.#path(number)).catch(unlessMissing(undefined));
      if (!file) continue;
      try {
        const { size } = await file.stat();
        const length = Math.min(size, MAX_READ_BYTES);
        const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, size - length);
        yield buffer.toString('utf8', 0, bytesRead).split('\n').reverse();
      } finally {
        await file.close();
      }
    }
  }

  async hasNewerFormat(): Promise<boolean> {
    return (await this.#names()).some((name) => Number(FILE_NAME.exec(name)?.[1]) > FORMAT_VERSION);
  }

  #names(): Promise<string[]> {
    return readdir(this.#folder).catch(unlessMissing([]));
  }
}
