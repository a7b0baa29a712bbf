import { setImmediate } from 'node:timers/promises';
import { advance, type Positions, SEMICOLON, START } from '../../sandbox/rewrite/positions.ts';
import { splitRunnable } from '../../sandbox/wire/runnable.ts';
import { encodeDelta } from '../bundling/positions.ts';
import type { Candidate } from '../loading/candidate.ts';
import { type Source, sourcesOf } from './sources.ts';

const LINES_IN_A_SLICE = 2000;

export interface SourceMap {
  /** A data: URL, with the content of the sources. */
  readonly url: string;
  /** The bundler's own code, as ranges of lines without their ends. The bundle's closing `return` is not among them. */
  readonly glue: readonly [from: number, to: number][];
}

type Segment = [column: number, file: number, line: number, sourceColumn: number];

/** The segments of each line, as they were before the rewrite. */
function* segmentsOf({ mappings, isVerbatim }: Positions, lines: number): Generator<Segment[]> {
  const cursor = { ...START };
  for (let line = 0; line < lines; line++) {
    const segments: Segment[] = isVerbatim ? [[0, 0, line, 0]] : [];
    while (cursor.offset < mappings.length && mappings.charCodeAt(cursor.offset) !== SEMICOLON) {
      advance(cursor, mappings);
      if (cursor.mapped) segments.push([cursor.column, cursor.file, cursor.sourceLine, cursor.sourceColumn]);
    }
    if (cursor.offset < mappings.length) advance(cursor, mappings);
    yield segments;
  }
}

/** Gives where the rewrite put a column, or undefined if it took it out. It must be asked in order. */
function columnMover(shifts: readonly number[]): (line: number, column: number) => number | undefined {
  let next = 0;
  const field = (offset: number): number => shifts[next + offset] ?? Number.POSITIVE_INFINITY;
  return (line, column) => {
    while (field(0) < line || (field(0) === line && field(2) < column)) next += 4;
    if (field(0) === line && field(2) === column) return field(1);
    // Each edit has two shifts: one at its start, and one at its end.
    if (next % 8 !== 0) return undefined;
    return field(-4) === line ? field(-3) + column - field(-2) : column;
  };
}

/** Leads from the code that runs to the plugin's own files. Undefined where those are not at hand, as for a package. */
export async function sourceMapOf(candidate: Candidate): Promise<SourceMap | undefined> {
  const { script, positions: json } = splitRunnable(candidate.bundle.code);
  const positions = JSON.parse(json) as Positions;
  const find = sourcesOf(candidate);
  const sources: Source[] = [];
  const files: ({ index: number; addedLines: number; lines: number } | undefined)[] = [];
  for (const { name, addedLines } of positions.files) {
    const source = name ? await find(name) : undefined;
    files.push(source && { index: sources.push(source) - 1, addedLines, lines: lineCount(source.content) });
  }
  if (sources.length === 0) return undefined;

  const move = columnMover(positions.shifts ?? []);
  const lines = lineCount(script);
  const encoded: string[] = [];
  const glue: [number, number][] = [];
  let before: Segment = [0, 0, 0, 0];
  for (const segments of segmentsOf(positions, lines)) {
    const line = encoded.length;
    const kept: string[] = [];
    before[0] = 0;
    for (const [was, number, lineWithAdded, sourceColumn] of segments) {
      const [column, file] = [move(line, was), files[number]];
      const sourceLine = lineWithAdded - (file?.addedLines ?? 0);
      if (column === undefined || !file || sourceLine < 0 || sourceLine >= file.lines) continue;
      const segment: Segment = [column, file.index, sourceLine, sourceColumn];
      kept.push(segment.map((value, at) => encodeDelta(value - (before[at] as number))).join(''));
      before = segment;
    }
    // A lone column says that the line has no source. Without it, the line would pass for the end of the one before.
    encoded.push(kept.join(',') || encodeDelta(0));
    const last = glue.at(-1);
    if (kept.length === 0 && line < lines - 2) {
      if (last?.[1] === line) last[1]++;
      else glue.push([line, line + 1]);
    }
    if (line % LINES_IN_A_SLICE === 0) await setImmediate();
  }
  const map = {
    version: 3,
    sources: sources.map(({ url }) => url),
    sourcesContent: sources.map(({ content }) => content),
    names: [],
    mappings: encoded.join(';'),
  };
  return { url: `data:application/json;base64,${Buffer.from(JSON.stringify(map)).toString('base64')}`, glue };
}

const lineCount = (text: string): number => text.split(/\r\n|[\n\r\u2028\u2029]/).length;
