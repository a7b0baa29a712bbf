import { setImmediate } from 'node:timers/promises';
import {
  advance,
  BASE64,
  type Cursor,
  Locator,
  type Positions,
  SEMICOLON,
  START,
} from '../../sandbox/rewrite/positions.ts';
import type { Bundle } from './bundle.ts';

export type { Positions };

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

/** Scans all of the mappings now, in slices, so that no look-up holds up the application. */
export async function checkpointsOf(positions: Positions): Promise<Cursor[]> {
  const locator = new Locator(positions);
  for (let count = 1; locator.scan(); count++) if (count % 64 === 0) await setImmediate();
  return locator.checkpoints;
}

/** `json` gives the Positions, and is called at the first look-up. */
export function createLocator(json: () => string, checkpoints: Cursor[]): Bundle['locate'] {
  let locator: Locator | undefined;
  return (line, column) => {
    locator ??= new Locator(JSON.parse(json()), checkpoints);
    return locator.locate(line, column);
  };
}
