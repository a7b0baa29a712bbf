/** The part of a source map that leads from a bundle back to its files. */
export interface Positions {
  /** `addedLines` were put before the file's own first line. */
  files: { name: string; addedLines: number }[];
  /** As in a source map. */
  mappings: string;
  /** Whether the code holds the text of its one file, and needs no mappings. */
  isVerbatim?: boolean;
  /**
   * How the rewrite moved the columns that `mappings` speaks of. In fours, in order: a line, a column in it, the column
   * that this was, and how many characters from there on are new.
   */
  shifts?: readonly number[];
  /** Those that a Locator has found in `mappings`, so that the next need not scan them. */
  checkpoints?: Cursor[];
}

/** A place in a plugin's sources. The file is relative to the plugin; lines and columns count from 1. */
export interface SourceLocation {
  file: string;
  line: number;
  column: number;
}

/** The decoder's state after a segment. Lines and columns count from 0; `file` is unset by `mapped: false`. */
interface Cursor {
  offset: number;
  line: number;
  column: number;
  mapped: boolean;
  file: number;
  sourceLine: number;
  sourceColumn: number;
}

const CHECKPOINT_CHARACTERS = 4096;
const COMMA = 44;
export const SEMICOLON = 59;
export const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
export const START: Readonly<Cursor> = {
  offset: 0,
  line: 0,
  column: 0,
  mapped: false,
  file: 0,
  sourceLine: 0,
  sourceColumn: 0,
};
const DIGITS = new Uint8Array(128);
[...BASE64].forEach((digit, value) => {
  DIGITS[digit.charCodeAt(0)] = value;
});

/** Moves over one separator or one segment. */
export function advance(cursor: Cursor, mappings: string): void {
  const first = mappings.charCodeAt(cursor.offset);
  if (first === SEMICOLON) {
    cursor.offset++;
    cursor.line++;
    cursor.column = 0;
    cursor.mapped = false;
    return;
  }
  if (first === COMMA) cursor.offset++;
  // No real segment is this long; the bound keeps a hand-made one from making a step slow.
  const end = Math.min(mappings.length, cursor.offset + 40);
  let field = 0;
  for (let value = 0, shift = 0; cursor.offset < end; cursor.offset++) {
    const character = mappings.charCodeAt(cursor.offset);
    if (character === COMMA || character === SEMICOLON) break;
    const digit = DIGITS[character] ?? 0;
    value |= (digit & 31) << shift;
    shift += 5;
    if (digit & 32) continue;
    const delta = value & 1 ? -(value >>> 1) : value >>> 1;
    if (field === 0) cursor.column += delta;
    else if (field === 1) cursor.file += delta;
    else if (field === 2) cursor.sourceLine += delta;
    else if (field === 3) cursor.sourceColumn += delta;
    field++;
    value = shift = 0;
  }
  cursor.mapped = field >= 4;
}

function columnBeforeRewrite(shifts: readonly number[], line: number, column: number): number {
  let [low, high] = [0, shifts.length / 4];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = (shifts[4 * middle] ?? 0) - line || (shifts[4 * middle + 1] ?? 0) - column;
    if (order <= 0) low = middle + 1;
    else high = middle;
  }
  const [inLine, from = 0, was = 0, added = 0] = low > 0 ? shifts.slice(4 * low - 4, 4 * low) : [];
  return inLine === line ? was + Math.max(0, column - from - added) : column;
}

/**
 * Source map libraries decode all of a map at the first look-up, which for a large or hand-made one takes seconds
 * and gigabytes. This keeps a checkpoint every few kilobytes, and decodes from the nearest.
 */
export class Locator {
  readonly #positions: Positions;
  readonly #scan: Cursor;
  readonly checkpoints: Cursor[];

  constructor(positions: Positions) {
    this.#positions = positions;
    this.checkpoints = positions.checkpoints ?? [{ ...START }];
    this.#scan = { ...(this.checkpoints.at(-1) ?? START) };
  }

  /** Adds one checkpoint, or returns false if there are no more. */
  scan(): boolean {
    const { mappings } = this.#positions;
    const end = Math.min(mappings.length, this.#scan.offset + CHECKPOINT_CHARACTERS);
    if (this.#scan.offset >= end) return false;
    while (this.#scan.offset < end) advance(this.#scan, mappings);
    this.checkpoints.push({ ...this.#scan });
    return true;
  }

  /** Takes a line and a column of the code that runs, both from 1. */
  locate(line: number, column: number): SourceLocation | undefined {
    const { files, shifts = [], isVerbatim } = this.#positions;
    const before = columnBeforeRewrite(shifts, line - 1, column - 1);
    const found = isVerbatim ? { file: 0, sourceLine: line - 1, sourceColumn: before } : this.#find(line - 1, before);
    const file = found && files[found.file];
    if (!found || !file?.name || found.sourceLine < file.addedLines) return undefined;
    return { file: file.name, line: found.sourceLine - file.addedLines + 1, column: found.sourceColumn + 1 };
  }

  #find(line: number, column: number): Cursor | undefined {
    const { mappings } = this.#positions;
    const isReached = (at: Cursor): boolean => at.line < line || (at.line === line && at.column <= column);
    while (isReached(this.#scan) && this.scan());
    let found = this.checkpoints.findLast(isReached);
    if (!found) return undefined;
    const cursor = { ...found };
    const end = Math.min(mappings.length, cursor.offset + 2 * CHECKPOINT_CHARACTERS);
    while (cursor.offset < end) {
      advance(cursor, mappings);
      if (!isReached(cursor)) break;
      if (cursor.line === line) found = { ...cursor };
    }
    return found.mapped && found.line === line ? found : undefined;
  }
}
