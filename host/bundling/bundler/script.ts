import { posix } from 'node:path';
import { LATE_REQUIRE, type Parsing, withoutComputedCalls } from './calls.ts';
import { scriptPathsIn, type Wanted, wantedBy } from './wanted.ts';

/** esbuild has one `define` for all files, but each name is looked up in the file that it stands in. */
export const DEFINE = {
  __filename: '$pwFilename',
  __dirname: '$pwDirname',
  'import.meta': '$pwMeta',
  'require.resolve': '$pwResolve',
};

const RESOLVE = `\n;function $pwResolve(name) { return require("${LATE_REQUIRE}").resolve(name); }`;

export interface Script {
  contents: string;
  addedLines: number;
  /** Of a one-off script: how many of the added lines, at their end, repeat its imports; and how many it has itself. */
  oneOff?: { addedLines: number; ownLines: number };
  /** Whether it begins with 'use strict'. */
  strict: boolean;
  asksWhereItLies: boolean;
  createsRequire: boolean;
  wanted: Wanted;
  /** What a load with a wholly computed name may come to. */
  guesses: string[];
}

/** A file's path below '/.plugin', from what errors call it. */
export const innerName = (name: string): string => name.replace(/^(\.\.\/)+/, '');

export const pathInSandbox = (name: string): string => posix.join('/.plugin', innerName(name));

/** The line of the file that a line of its contents stands for. */
export function lineInFile(line: number, { addedLines, oneOff }: Script): number {
  const own = line - addedLines;
  return Math.max(1, oneOff ? Math.min(own > 0 ? own : own + oneOff.addedLines, oneOff.ownLines) : own);
}

function beginsStrict(source: string): boolean {
  const skipped = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y;
  let offset = 0;
  while (skipped.test(source)) offset = skipped.lastIndex;
  return /^['"]use strict['"]/.test(source.slice(offset, offset + 12));
}

function whereItLies(name: string, strict: boolean): string {
  const filename = pathInSandbox(name);
  const dirname = posix.dirname(filename);
  const url = `file://${filename.split('/').map(encodeURIComponent).join('/').replaceAll('%40', '@')}`;
  const values = { $pwFilename: filename, $pwDirname: dirname, $pwMeta: { url, filename, dirname } };
  const declarations = Object.entries(values).map(([variable, value]) => `${variable} = ${JSON.stringify(value)}`);
  return `${strict ? '"use strict";' : ''}var ${declarations.join(', ')};\n`;
}

/** Makes a JavaScript or TypeScript file safe to hand to esbuild, and tells it where it lies. */
export async function prepareScript(text: string, name: string, parsing: Omit<Parsing, 'define'>): Promise<Script> {
  const source = text.replace(/^#!/, '//');
  const strict = beginsStrict(source);
  const asksWhereItLies = /__filename|__dirname|\bimport\s*\.\s*meta/.test(source);
  const wanted = wantedBy(source);
  const placed = (asksWhereItLies ? whereItLies(name, strict) : '') + source;
  let { contents, addedLines } = await withoutComputedCalls(placed, name, { ...parsing, define: DEFINE }, wanted);
  if (asksWhereItLies) addedLines++;
  if (/\brequire\s*\??\.\s*resolve\b/.test(source)) contents += RESOLVE;
  // esbuild would read the file that such a comment names. The last one counts.
  if (source.includes('sourceMappingURL')) contents += '\n//# sourceMappingURL=none:';
  const createsRequire = source.includes('createRequire');
  const guesses = wanted.isOpen ? scriptPathsIn(source) : [];
  return { contents, addedLines, strict, asksWhereItLies, createsRequire, wanted, guesses };
}
