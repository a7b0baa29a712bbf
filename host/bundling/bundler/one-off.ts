// A one-off script has both `import` statements and `return`, which no parser takes together. So its imports are
// moved out, and the rest becomes the body of a function.

import { type Token, tokenizer, tokTypes } from 'acorn';
import { type Location, type TransformFailure, transform } from 'esbuild';
import { charactersBefore, lineStartsOf } from './calls.ts';

export interface OneOffModule {
  /** Its default export takes the globals and runs the script. */
  source: string;
  /** The lines before the script's first. The imports stand among them, on the lines that they had. */
  addedLines: number;
  ownLines: number;
}

interface ImportStatement {
  start: number;
  end: number;
  bound: string[];
}

const blank = (text: string): string => text.replace(/[^\r\n\u2028\u2029]/g, ' ');
const asFunction = (body: string, globals: readonly string[]): string =>
  `export default async function ({ ${globals.join(', ')} }) {{\n${body}\n}}`;

function* tokensOf(text: string): Generator<Token> {
  try {
    yield* tokenizer(text, { ecmaVersion: 'latest' });
  } catch {
    // What follows the statement may be TypeScript.
  }
}

function importAt(source: string, start: number): ImportStatement | undefined {
  const rest = source.slice(start);
  const words: string[] = [];
  let end: number | undefined;
  let closer: string | undefined;
  for (const token of tokensOf(rest)) {
    const word = rest.slice(token.start, token.end);
    if (closer) {
      end = token.end;
      if (word === closer) closer = undefined;
    } else if (end !== undefined) {
      if (word === 'with') closer = '}';
      else if (word === ')' && words.includes('=')) end = token.end;
      else break;
    } else if (word === ';') break;
    else if (token.type === tokTypes.string && words.lastIndexOf('{') <= words.lastIndexOf('}')) end = token.end;
    else words.push(word);
  }
  const bound = words.filter((_, at) => [',', '}', 'from', '='].includes(words[at + 1] ?? ''));
  return end === undefined ? undefined : { start, end: start + end, bound };
}

async function firstFault(body: string): Promise<Location | null | undefined> {
  return transform(asFunction(body, []), { loader: 'ts', logLevel: 'silent' }).then(
    () => undefined,
    (failure: TransformFailure) => (failure.errors ? failure.errors[0]?.location : Promise.reject(failure)),
  );
}

/** esbuild's own parser finds the imports: within a function, it stumbles over the token after each. */
export async function oneOffModule(text: string, globals: readonly string[]): Promise<OneOffModule> {
  let body = text.replace(/^#!/, '//');
  const lineStarts = lineStartsOf(body);
  const bound = new Set<string>();
  let imports = '';
  while (body.includes('import', imports.length)) {
    const fault = await firstFault(body);
    if (!fault) break;
    const offset = (lineStarts[fault.line - 2] ?? body.length) + charactersBefore(fault);
    const start = body.lastIndexOf('import', offset - 1);
    const [, second] = start < imports.length ? [] : tokensOf(body.slice(start));
    const found = second && start + second.start === offset ? importAt(body, start) : undefined;
    // Any other fault is the bundling's to report.
    if (!found) break;
    const statement = body.slice(start, found.end);
    imports += `${blank(body.slice(imports.length, start))}${statement}`;
    body = `${body.slice(0, start)};${blank(statement).slice(1)}${body.slice(found.end)}`;
    for (const name of found.bound) bound.add(name);
    if (body[found.end] === ';') imports += ';';
  }
  const visible = globals.filter((name) => !bound.has(name));
  return {
    source: `${imports}\n${asFunction(body, visible)}`,
    addedLines: lineStartsOf(`${imports}\n`).length,
    ownLines: lineStarts.length,
  };
}
