import {
  createScanner,
  findNodeAtLocation,
  type ParseErrorCode,
  parseTree,
  printParseErrorCode,
  visit,
} from 'jsonc-parser';
import { decodeText, positionAt, type TextOrBytes } from './decode.ts';
import { ManifestException, type SourcePosition } from './errors.ts';
import { literalPathOf } from './literal.ts';
import { quoted } from './printable.ts';

const MAX_DEPTH = 200;

export interface JsonDocument {
  readonly value: unknown;
  /** Where the member at `path` starts, or the nearest one above it that exists. */
  positionOf(path: readonly (string | number)[]): SourcePosition;
}

function syntaxProblem(code: ParseErrorCode, text: string, offset: number): string {
  const name = printParseErrorCode(code);
  if (name === 'InvalidEscapeCharacter' || name === 'InvalidUnicode') {
    return 'Invalid escape in a string. Write each backslash twice, as in "C:\\\\data".';
  }
  if (name === 'InvalidSymbol') {
    const scanner = createScanner(text);
    scanner.setPosition(offset);
    scanner.scan();
    const found = scanner.getTokenValue();
    if (/^\s/.test(found)) return 'Unexpected special space character. Replace it with an ordinary space.';
    return `Unexpected ${quoted(found)}. Keys and strings go in straight double quotes.`;
  }
  return `${name.replace(/(?<=.)[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`).replace(/^Invalid c.*r$/, 'Control character in a string')}.`;
}

/** Reads JSON as people save it: with comments, trailing commas and any of `decodeText`'s encodings. */
export function parseJson(source: TextOrBytes, file?: string): JsonDocument {
  const text = decodeText(source, file);
  const fail = (reason: string, offset: number): never => {
    throw new ManifestException(reason, { file, ...positionAt(text, offset) });
  };
  if (text.trim() === '') fail('The file is empty.', 0);

  const top: unknown[] = [];
  const open: (unknown[] | Record<string, unknown>)[] = [top];
  let key = '';
  const add = (value: unknown): void => {
    const parent = open.at(-1);
    if (Array.isArray(parent)) parent.push(value);
    // Assignment would let a key named __proto__ replace the prototype.
    else Object.defineProperty(parent, key, { value, enumerable: true, writable: true, configurable: true });
  };
  const begin = (container: unknown[] | Record<string, unknown>, offset: number): void => {
    add(container);
    if (open.push(container) > MAX_DEPTH) fail(`Values may nest at most ${MAX_DEPTH} deep.`, offset);
  };
  visit(
    text,
    {
      onObjectBegin: (offset) => begin({}, offset),
      onArrayBegin: (offset) => begin([], offset),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onLiteralValue: add,
      onObjectProperty(name, offset) {
        if (Object.hasOwn(open.at(-1) as object, name)) fail(`The key ${quoted(name)} is given twice.`, offset);
        key = name;
      },
      onError: (code, offset) => fail(`Not valid JSON: ${syntaxProblem(code, text, offset)}`, offset),
    },
    { allowTrailingComma: true },
  );

  return {
    value: top[0],
    positionOf(path) {
      let node = parseTree(text, [], { allowTrailingComma: true });
      for (const step of path) {
        const below = node && findNodeAtLocation(node, [step]);
        if (!below) break;
        node = below;
      }
      const start = node?.parent?.type === 'property' ? node.parent : node;
      return { file, ...positionAt(text, start?.offset ?? 0) };
    },
  };
}

/** Parses a file and reads its value, giving a position to whatever `read` finds wrong with it. */
export function readJson<T>(source: TextOrBytes, file: string | undefined, read: (value: unknown) => T): T {
  const document = parseJson(source, file);
  try {
    return read(document.value);
  } catch (error) {
    if (!(error instanceof ManifestException) || error.file !== undefined) throw error;
    throw new ManifestException(error.reason, document.positionOf(literalPathOf(error)));
  }
}
