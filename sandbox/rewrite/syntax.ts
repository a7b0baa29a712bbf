import { type AnyNode, type Options, Parser, type Program } from 'acorn';

/** Text for a direct `eval` may use what only its surroundings allow. V8 is the judge of that. */
const LenientParser = Parser.extend(
  (Base) =>
    class extends Base {
      get allowNewDotTarget(): boolean {
        return true;
      }
      get allowDirectSuper(): boolean {
        return true;
      }
      validateRegExpPattern(): void {}
    },
);

export const PARSING: Options = { ecmaVersion: 'latest', preserveParens: true };

export const parse = (code: string): Program =>
  LenientParser.parse(code, { ...PARSING, allowSuperOutsideMethod: true, checkPrivateFields: false });

const isNode = (value: unknown): value is AnyNode => typeof (value as AnyNode | null | undefined)?.type === 'string';

export function forEachChild(node: AnyNode, visit: (child: AnyNode) => void): void {
  for (const key in node) {
    const value: unknown = node[key as keyof AnyNode];
    if (Array.isArray(value)) {
      for (const item of value) if (item) visit(item);
    } else if (isNode(value)) visit(value);
  }
}

export type FunctionNode = Extract<AnyNode, { generator: boolean }>;

export const isFunction = (node: AnyNode): node is FunctionNode =>
  node.type === 'FunctionDeclaration' || node.type === 'FunctionExpression' || node.type === 'ArrowFunctionExpression';

/** The variables that a pattern binds. */
export function namesIn(pattern: AnyNode | null): string[] {
  if (pattern?.type === 'Identifier') return [pattern.name];
  if (pattern?.type === 'ObjectPattern') return pattern.properties.flatMap(namesIn);
  if (pattern?.type === 'ArrayPattern') return pattern.elements.flatMap(namesIn);
  if (pattern?.type === 'Property') return namesIn(pattern.value);
  if (pattern?.type === 'AssignmentPattern') return namesIn(pattern.left);
  return pattern?.type === 'RestElement' ? namesIn(pattern.argument) : [];
}

/** Puts `text`, which has no line break, in place of a range. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

export interface Edited {
  code: string;
  /** As in Positions. */
  shifts: number[];
}

const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;

/** Every line stays where it is. Insertions at one place keep their order. */
export function applyEdits(source: string, edits: Edit[]): Edited {
  const lineEnds = source.matchAll(LINE_BREAK);
  const shifts: number[] = [];
  let code = '';
  let [done, line, lineStart, shift] = [0, 0, 0, 0];
  let next = lineEnds.next().value;
  const moveTo = (offset: number): number => {
    const from = line;
    for (; next && next.index < offset; next = lineEnds.next().value) {
      [line, lineStart, shift] = [line + 1, next.index + next[0].length, 0];
    }
    return line - from;
  };
  for (const { start, end, text } of edits.sort((a, b) => a.start - b.start || a.end - b.end)) {
    moveTo(start);
    const column = start - lineStart;
    shifts.push(line, column + shift, column, text.length);
    shift += text.length - (end - start);
    const breaks = moveTo(end);
    if (breaks > 0) shift = lineStart - end;
    shifts.push(line, end - lineStart + shift, end - lineStart, 0);
    code += source.slice(done, start) + text + '\n'.repeat(breaks);
    done = end;
  }
  return { code: code + source.slice(done), shifts };
}
