import { setImmediate } from 'node:timers/promises';
import type { Bundle } from './bundle.ts';

/** The part of a source map that leads from a bundle back to its files. */
export interface Positions {
  /** `addedLines` were put before the file's own first line. */
  files: { name: string; addedLines: number }[];
  /** As in a source map. */
  mappings: string;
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
const [COMMA, SEMICOLON] = [44, 59];
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const START: Readonly<Cursor> = {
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
function advance(cursor: Cursor, mappings: string): void {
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

function encode(delta: number): string {
  let text = '';
  for (let rest = delta < 0 ? (-delta << 1) | 1 : delta << 1; !text || rest > 0; rest >>>= 5) {
    text += BASE64[(rest & 31) | (rest > 31 ? 32 : 0)];
  }
  return text;
}

/** The mappings, without names, of code whose lines were put in `order`. Decoded whole, they grow twentyfold. */
export function reorderLines(mappings: string, order: readonly number[]): string {
  const cursor = { ...START };
  const starts = [START];
  while (cursor.offset < mappings.length) {
    advance(cursor, mappings);
    if (cursor.line === starts.length) starts.push({ ...cursor });
  }
  let before = START;
  const rewrite = (line: number): string => {
    const at = { ...(starts[line] ?? cursor) };
    const segments: string[] = [];
    for (let column = 0; at.offset < mappings.length && mappings.charCodeAt(at.offset) !== SEMICOLON; ) {
      advance(at, mappings);
      const source = [at.file - before.file, at.sourceLine - before.sourceLine, at.sourceColumn - before.sourceColumn];
      segments.push([at.column - column, ...(at.mapped ? source : [])].map(encode).join(''));
      column = at.column;
      if (at.mapped) before = { ...at };
    }
    return segments.join(',');
  };
  return order.map(rewrite).join(';');
}

/**
 * Source map libraries decode all of a map at the first look-up, which for a large or hand-made one takes seconds
 * and gigabytes. This keeps a checkpoint every few kilobytes, and decodes from the nearest.
 */
export async function createLocator({ files, mappings }: Positions): Promise<Bundle['locate']> {
  const scan = { ...START };
  const checkpoints = [{ ...scan }];
  while (scan.offset < mappings.length) {
    const end = Math.min(mappings.length, scan.offset + CHECKPOINT_CHARACTERS);
    while (scan.offset < end) advance(scan, mappings);
    if (checkpoints.push({ ...scan }) % 64 === 0) await setImmediate();
  }

  return (line, column) => {
    const isReached = (at: Cursor) => at.line < line - 1 || (at.line === line - 1 && at.column < column);
    let found = checkpoints.findLast(isReached);
    if (!found) return undefined;
    const cursor = { ...found };
    const end = Math.min(mappings.length, cursor.offset + 2 * CHECKPOINT_CHARACTERS);
    while (cursor.offset < end) {
      advance(cursor, mappings);
      if (!isReached(cursor)) break;
      if (cursor.line === line - 1) found = { ...cursor };
    }
    const file = found.mapped && found.line === line - 1 ? files[found.file] : undefined;
    if (!file?.name || found.sourceLine < file.addedLines) return undefined;
    return { file: file.name, line: found.sourceLine - file.addedLines + 1, column: found.sourceColumn + 1 };
  };
}
