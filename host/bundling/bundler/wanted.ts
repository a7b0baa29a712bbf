/** What a script may ask for at run time, as far as its text tells. A wrong guess costs only room in the bundle. */
export interface Wanted {
  /** Modules that it may load. */
  names: string[];
  patterns: { prefix: string; extension: string | undefined }[];
  /** Modules whose path it may ask for. */
  resolved: string[];
  /** Relative paths that it may read as files. */
  files: string[];
  /** Whether it loads a module of whose name the call tells nothing. */
  isOpen: boolean;
}

export const LITERAL = String.raw`(?:'[^'\\\n]{0,300}'|"[^"\\\n]{0,300}")`;
const MAX_REQUIRE_NAMES = 16;
const MAX_GUESSES = 64;

const PREFIXED = /^\s*\(\s*(?:'([^'\\]+)'\s*\+|"([^"\\]+)"\s*\+|`([^`\\$]+)\$\{)/;
const SUFFIXED = /(\.[cm]?[jt]sx?|\.json)['"`]\s*[,)]/;
/** Not where it is imported as it stands, nor where it becomes an absolute path, which no table has. */
const SCRIPT_PATH =
  /(['"`])(?<!(?:\b(?:from|import|require|resolve|URL|Worker) ?\(?|dirname ?[,+] ?).)(\.\.?\/[\w@./-]{1,200}\.[cm]?[jt]s)\1/g;
const CREATED_REQUIRE = /(?<![\w$])([\w$]{1,100})\s{0,20}=[^=;\n]{0,100}?createRequire/g;
const BESIDE = new RegExp(
  [
    String.raw`(?:__dirname|import\.meta\.dirname)(?:(?:\s*[,+]\s*${LITERAL}){1,8}|\}([^\x60$\n]{1,300})\x60)`,
    String.raw`URL\(\s*${LITERAL},\s*import\.meta\.url`,
  ].join('|'),
  'g',
);

const literalsIn = (text: string): string[] =>
  (text.match(new RegExp(LITERAL, 'g')) ?? []).map((literal) => literal.slice(1, -1));

/** `following` is the text after the name of a function that loads modules. */
export function noteComputed(following: string, wanted: Wanted): void {
  const argument = /^[^;]*?\)(?=\s*(?:[^\s+}]|$))/.exec(following)?.[0] ?? '';
  const prefix = PREFIXED.exec(argument)?.slice(1).find(Boolean);
  if (prefix) wanted.patterns.push({ prefix, extension: SUFFIXED.exec(argument)?.[1] });
  else if (literalsIn(argument).length > 0) wanted.names.push(...literalsIn(argument));
  else wanted.isOpen = true;
}

/** The relative paths of scripts that stand in the strings of a source. */
export const scriptPathsIn = (source: string): string[] =>
  [...new Set(Array.from(source.matchAll(SCRIPT_PATH), ([, , path = '']) => path))].slice(0, MAX_GUESSES);

/** Finds what esbuild does not look for: `require.resolve`, the calls of a created require, and files beside it. */
export function wantedBy(source: string): Wanted {
  const wanted: Wanted = { names: [], patterns: [], resolved: [], files: [], isOpen: false };
  const created = source.includes('createRequire');
  const variables = created ? [...source.matchAll(CREATED_REQUIRE)].slice(0, MAX_REQUIRE_NAMES) : [];
  const callees = [
    'require',
    ...(created ? [String.raw`createRequire[\w$]{0,9}\)?\([^()\n]{0,100}\)`] : []),
    ...variables.map(([, variable = '']) => String.raw`(?<![\w$.])${variable.replaceAll('$', '\\$')}`),
  ];
  const calls = new RegExp(String.raw`(?:${callees.join('|')})(\.resolve)?(?=\(\s*(${LITERAL}\s*[,)])?)`, 'g');
  for (const { 0: callee, 1: resolves, 2: literal, index } of source.matchAll(calls)) {
    if (literal && (resolves || created)) (resolves ? wanted.resolved : wanted.names).push(...literalsIn(literal));
    else if (created && !resolves) noteComputed(source.slice(index + callee.length, index + 400), wanted);
  }
  for (const [whole, inTemplate] of source.matchAll(BESIDE)) {
    wanted.files.push(`./${inTemplate ?? literalsIn(whole).join('/')}`);
  }
  return wanted;
}
