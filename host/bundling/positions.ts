import { advance, BASE64, Locator, type Positions, SEMICOLON, START } from '../../sandbox/rewrite/positions.ts';
import type { Bundle } from './bundle.ts';

export type { Positions };

/** One number of a source map's segment. */
export function encodeDelta(delta: number): string {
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
      segments.push([at.column - column, ...(at.mapped ? source : [])].map(encodeDelta).join(''));
      column = at.column;
      if (at.mapped) before = { ...at };
    }
    return segments.join(',');
  };
  return order.map(rewrite).join(';');
}

/** `json` gives the Positions, and is called at the first look-up. */
export function createLocator(json: () => string): Bundle['locate'] {
  let locator: Locator | undefined;
  return (line, column) => {
    locator ??= new Locator(JSON.parse(json()));
    return locator.locate(line, column);
  };
}
