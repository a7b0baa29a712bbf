import { posix } from 'node:path';
import { type Loader, type Location, type Message, type TransformFailure, transform } from 'esbuild';

/** Specifiers of the modules that are made for one importer, with what it may ask for at run time. */
export const LATE_REQUIRE = 'plugward:late-require';
export const LATE_IMPORT = 'plugward:late-import';

/** esbuild has one `define` for all files, but each name is looked up in the file that it stands in. */
export const DEFINE = {
  __filename: '$pwFilename',
  __dirname: '$pwDirname',
  'import.meta': '$pwMeta',
};

const LITERAL = String.raw`(?:'[^'\\\n]{0,300}'|"[^"\\\n]{0,300}")`;
/** True of every file with a computed require or import, and of some more. */
const MAY_COMPUTE = new RegExp(
  String.raw`\brequire\b(?!\(${LITERAL}\))|\bimport\b(?! ?[\w{*'"$]|\.meta|\(${LITERAL}\))|\\u00[67]|\\u\{`,
);
const CREATED_REQUIRE_CALL = new RegExp(
  String.raw`require\w{0,20}(?:\(import\.meta\.url\))?\(\s*(${LITERAL})\s*\)`,
  'gi',
);
const PREFIXED = /^\s*\(\s*(?:'([^'\\]+)'\s*\+|"([^"\\]+)"\s*\+|`([^`\\$]+)\$\{)/;
const SUFFIXED = /(\.[cm]?[jt]sx?|\.json)['"`]\s*[,)]/;

/** What a script may ask for at run time, as far as its text tells. */
export interface Wanted {
  names: string[];
  patterns: { prefix: string; extension: string | undefined }[];
}

/** As the bundling will parse the file. */
interface Parsing {
  loader: Loader;
  sourcefile: string;
  tsconfigRaw: string;
}

export interface Script {
  contents: string;
  addedLines: number;
  /** Whether it begins with 'use strict'. */
  strict: boolean;
  asksWhereItLies: boolean;
  createsRequire: boolean;
  wanted: Wanted;
}

function beginsStrict(source: string): boolean {
  const skipped = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y;
  let offset = 0;
  while (skipped.test(source)) offset = skipped.lastIndex;
  return /^['"]use strict['"]/.test(source.slice(offset, offset + 12));
}

function whereItLies(name: string, strict: boolean): string {
  const filename = posix.join('/.plugin', name.replace(/^(\.\.\/)+/, ''));
  const dirname = posix.dirname(filename);
  const url = `file://${filename.split('/').map(encodeURIComponent).join('/').replaceAll('%40', '@')}`;
  const values = { $pwFilename: filename, $pwDirname: dirname, $pwMeta: { url, filename, dirname } };
  const declarations = Object.entries(values).map(([variable, value]) => `${variable} = ${JSON.stringify(value)}`);
  return `${strict ? '"use strict";' : ''}var ${declarations.join(', ')};\n`;
}

/** esbuild counts columns in bytes. */
export const charactersBefore = ({ lineText, column }: Location, extraBytes = 0): number =>
  Buffer.from(lineText).toString('utf8', 0, column + extraBytes).length;

/** Asks esbuild's own parser, so that this and the bundling agree on what is a call. */
async function computedCalls(source: string, parsing: Parsing): Promise<Message[]> {
  const logOverride = { 'unsupported-require-call': 'warning', 'unsupported-dynamic-import': 'warning' } as const;
  const options = { ...parsing, format: 'cjs', logLevel: 'silent', logOverride } as const;
  const { warnings } = await transform(source, options).catch((failure: TransformFailure) =>
    failure.warnings ? failure : Promise.reject(failure),
  );
  return warnings.filter(({ id }) => id in logOverride);
}

/**
 * esbuild answers `require('./' + name)` by walking folders, and asks no plugin first. So such calls are renamed,
 * to names of the same length, which keeps every position.
 */
function renameCalls(source: string, calls: Message[], wanted: Wanted): string {
  const lineStarts = [0, ...[...source.matchAll(/\r\n|[\n\r\u2028\u2029]/g)].map((end) => end.index + end[0].length)];
  const sites = new Map<number, { end: number; name: string }>();
  for (const { id, location } of calls) {
    if (!location) continue;
    const lineStart = lineStarts[location.line - 1] ?? 0;
    const name = id === 'unsupported-require-call' ? '$pwLoad' : '$pwImp';
    sites.set(lineStart + charactersBefore(location), {
      end: lineStart + charactersBefore(location, location.length),
      name,
    });
  }

  let renamed = '';
  for (const [start, { end, name }] of [...sites].sort(([a], [b]) => a - b)) {
    renamed += source.slice(renamed.length, start) + name.padEnd(end - start);
    const argument = /^[^;]*?\)(?=\s*(?:[^\s+}]|$))/.exec(source.slice(end, end + 400))?.[0] ?? '';
    const prefix = PREFIXED.exec(argument)?.slice(1).find(Boolean);
    if (prefix) wanted.patterns.push({ prefix, extension: SUFFIXED.exec(argument)?.[1] });
    else wanted.names.push(...(argument.match(new RegExp(LITERAL, 'g')) ?? []).map((text) => text.slice(1, -1)));
  }
  renamed += source.slice(renamed.length);

  const used = new Set([...sites.values()].map(({ name }) => name));
  if (used.has('$pwLoad')) renamed += `function $pwLoad(name) { return require("${LATE_REQUIRE}")(name); }`;
  if (used.has('$pwImp')) {
    renamed += `function $pwImp(name) { return import("${LATE_IMPORT}").then((late) => late.load(name)); }`;
  }
  return renamed;
}

/** Makes a JavaScript or TypeScript file safe to hand to esbuild, and tells it where it lies. */
export async function prepareScript(text: string, name: string, parsing: Parsing): Promise<Script> {
  const source = text.replace(/^#!/, '//');
  const strict = beginsStrict(source);
  const asksWhereItLies = /__filename|__dirname|\bimport\s*\.\s*meta/.test(source);
  const createsRequire = source.includes('createRequire');
  const wanted: Wanted = { names: [], patterns: [] };
  if (createsRequire) {
    for (const [, literal = ''] of source.matchAll(CREATED_REQUIRE_CALL)) wanted.names.push(literal.slice(1, -1));
  }

  let contents = (asksWhereItLies ? whereItLies(name, strict) : '') + source;
  const calls = MAY_COMPUTE.test(source) ? await computedCalls(`${contents}\n;`, parsing) : [];
  if (calls.length > 0) contents = renameCalls(`${contents}\n;`, calls, wanted);
  // esbuild would read the file that such a comment names. The last one counts.
  if (source.includes('sourceMappingURL')) contents += '\n//# sourceMappingURL=none:';
  return { contents, addedLines: asksWhereItLies ? 1 : 0, strict, asksWhereItLies, createsRequire, wanted };
}
