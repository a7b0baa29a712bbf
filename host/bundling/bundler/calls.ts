// esbuild answers `require('./' + name)` by walking folders and reading their configuration, and asks no plugin first.
// So it must never be shown such a call. Its own parser finds them, so that this and the bundling agree on what is one.

import { type Loader, type Location, type Message, type TransformFailure, transform } from 'esbuild';
import { ManifestException } from '../../../policy/text/errors.ts';
import { LITERAL, noteComputed, type Wanted } from './wanted.ts';

/** Specifiers of the modules that are made for one importer, with what it may ask for at run time. */
export const LATE_REQUIRE = 'plugward:late-require';
export const LATE_IMPORT = 'plugward:late-import';

/** As the bundling will parse the file. */
export interface Parsing {
  loader: Loader;
  sourcefile: string;
  tsconfigRaw: string;
  define: Record<string, string>;
}

const ESCAPED_LETTER = String.raw`\\u00[67]|\\u\{`;
/** True of every file with a computed require or import, and of some more. */
const MAY_COMPUTE = new RegExp(
  String.raw`\brequire\b(?!\(${LITERAL}\))|\bimport\b(?! ?[\w{*'"$]|\.meta|\(${LITERAL}\))|${ESCAPED_LETTER}`,
);
/** Every spelling of `module` that may be part of what esbuild folds to `module.require`, and some more. */
const MODULE_USE = new RegExp(
  String.raw`(?<![^.]\.|[\w$])module(?![\w$'"]|\.exports\b| ?[!=]=| (?!as\b|satisfies\b)\w)|${ESCAPED_LETTER}`,
  'g',
);

const LOAD = `function $pwLoad(name) { return require("${LATE_REQUIRE}").load(name); }`;
const IMPORT = `function $pwImp(name) { return import("${LATE_IMPORT}").then((late) => late.load(name)); }`;

/** esbuild counts columns in bytes. */
export const charactersBefore = ({ lineText, column }: Location, extraBytes = 0): number =>
  Buffer.from(lineText).toString('utf8', 0, column + extraBytes).length;

export const lineStartsOf = (source: string): number[] => [
  0,
  ...[...source.matchAll(/\r\n|[\n\r\u2028\u2029]/g)].map((end) => end.index + end[0].length),
];

async function probe(source: string, parsing: Parsing): Promise<{ calls: Message[]; isValid: boolean }> {
  const logOverride = { 'unsupported-require-call': 'warning', 'unsupported-dynamic-import': 'warning' } as const;
  const options = { format: 'cjs', platform: 'node', minifyWhitespace: true, logLevel: 'silent', logOverride } as const;
  const result = await transform(source, { ...parsing, ...options }).catch((failure: TransformFailure) =>
    failure.warnings ? failure : Promise.reject(failure),
  );
  return { calls: result.warnings.filter(({ id }) => id in logOverride), isValid: !(result instanceof Error) };
}

/** The new names are as long as the old, which keeps every position. */
function renameCalls(source: string, calls: Message[], wanted: Wanted): string {
  const lineStarts = lineStartsOf(source);
  const sites = new Map<number, { end: number; name: string }>();
  for (const { id, location } of calls) {
    if (!location) continue;
    const lineStart = lineStarts[location.line - 1] ?? 0;
    sites.set(lineStart + charactersBefore(location), {
      end: lineStart + charactersBefore(location, location.length),
      name: id === 'unsupported-require-call' ? '$pwLoad' : '$pwImp',
    });
  }

  let renamed = '';
  for (const [start, { end, name }] of [...sites].sort(([a], [b]) => a - b)) {
    renamed += source.slice(renamed.length, start) + name.padEnd(end - start);
    noteComputed(source.slice(end, end + 400), wanted);
  }
  return renamed + source.slice(renamed.length);
}

/** Tells code from comments and strings by spoiling each use with a character that only those may hold. */
async function usesModule(source: string, parsing: Parsing): Promise<boolean> {
  const spoiled = source.replace(MODULE_USE, (use) => use.replace('u', '\x01'));
  return spoiled !== source && !(await probe(spoiled, parsing)).isValid;
}

/**
 * When it bundles, and only then, esbuild takes `module.require` for `require`, unless `module` is the file's own
 * variable or the file is an ES module. This makes it one or the other.
 */
async function shadowModule(source: string, parsing: Parsing, wanted: Wanted): Promise<string> {
  const calls = [...source.matchAll(/\bmodule\.require\b/g)];
  for (const { index, 0: callee } of calls) noteComputed(source.slice(index + callee.length, index + 400), wanted);
  const module = calls.length > 0 ? 'Object.assign(module, { require: $pwLoad })' : 'module';
  const wrapped = `(function (module) {\n${source}\n}).call(this, typeof module === "object" ? ${module} : undefined);`;
  // A source that is not valid by itself might close the function early.
  const isScript = (await probe(wrapped, parsing)).isValid && (await probe(source, parsing)).isValid;
  return isScript ? wrapped : `${source}\nexport {};`;
}

/** Hands each computed require and import to a table of what it may mean, and notes in `wanted` what that needs. */
export async function withoutComputedCalls(
  text: string,
  name: string,
  parsing: Parsing,
  wanted: Wanted,
): Promise<{ contents: string; addedLines: number }> {
  let source = `${text}\n;`;
  const calls = MAY_COMPUTE.test(text) ? (await probe(source, parsing)).calls : [];
  if (calls.length > 0) {
    source = renameCalls(source, calls, wanted);
    if ((await probe(source, parsing)).calls.length > 0) {
      throw new ManifestException('A computed path must be given to require() or import() directly.', { file: name });
    }
  }

  let contents = (await usesModule(source, parsing)) ? await shadowModule(source, parsing, wanted) : source;
  const addedLines = contents.startsWith(source) ? 0 : 1;
  if (contents.includes('$pwLoad')) contents += LOAD;
  if (contents.includes('$pwImp')) contents += IMPORT;
  return { contents, addedLines };
}
