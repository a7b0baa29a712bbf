// A short one-off script in plain JavaScript that imports nothing needs no bundler, and is prepared in the
// application's own thread. Its length bounds the time that takes, and its depth the stack.

import { type AnyNode, Parser, type Program, type Token, tokTypes } from 'acorn';
import { carryContext } from '../../sandbox/rewrite/carry-context.ts';
import { forEachChild, PARSING } from '../../sandbox/rewrite/syntax.ts';
import type { Contents } from './contents.ts';
import { readFields } from './manifest.ts';
import { toPrepared } from './runnable.ts';

const MAX_CHARACTERS = 16_384;
const MAX_DEPTH = 200;
/** Each way in which the parser can come back to itself passes one of these. */
const RECURSIVE = 'Statement MaybeAssign MaybeUnary ExprOp ExprAtom BindingAtom'.split(' ');
const BUNDLERS_NAMES = new Set(['import', 'require', 'module', 'exports', '__dirname', '__filename']);

type Method = (this: { depth?: number }, ...args: unknown[]) => unknown;

class ShallowParser extends Parser {
  /** V8 judges a pattern: acorn has it compiled, and gives no value if that fails. */
  validateRegExpPattern(): void {}
}
for (const name of RECURSIVE.map((part) => `parse${part}`)) {
  const inherited = Reflect.get(Parser.prototype, name) as Method;
  const counted: Method = function (...args) {
    this.depth = (this.depth ?? 0) + 1;
    if (this.depth > MAX_DEPTH) throw new SyntaxError('The script is nested too deeply.');
    const node = inherited.apply(this, args);
    this.depth--;
    return node;
  };
  Reflect.set(ShallowParser.prototype, name, counted);
}

/** Undefined if the bundler has to see it: for its errors, its imports, or because it may be TypeScript. */
function parsePlain(source: string, bodyStart: number, bodyEnd: number): Program | undefined {
  let [depth, hasLess, followsGreater, isPlain] = [0, false, false, true];
  const onToken = ({ type, start, end, ...rest }: Token): void => {
    if (start < bodyStart || start >= bodyEnd) return;
    const { value } = rest as { value?: string | { value: unknown } };
    if (type === tokTypes.braceL || type === tokTypes.dollarBraceL) depth++;
    if (type === tokTypes.braceR && --depth < 0) isPlain = false;
    if (end > bodyEnd || (type === tokTypes.regexp && typeof value === 'object' && !value.value)) isPlain = false;
    if (type !== tokTypes.string && BUNDLERS_NAMES.has(value as string)) isPlain = false;
    // `f<T>(x)` is two comparisons in JavaScript.
    if (followsGreater && (type === tokTypes.parenL || type === tokTypes.backQuote)) isPlain = false;
    hasLess ||= source[start] === '<';
    followsGreater = hasLess && source[start] === '>';
  };
  try {
    const program = ShallowParser.parse(source, { ...PARSING, onToken });
    return isPlain && !isDeep(program) ? program : undefined;
  } catch {
    return undefined;
  }
}

/** A chain such as `a.b.c` is parsed in a loop, and still makes a deep tree. */
function isDeep(node: AnyNode, depth = 0): boolean {
  let found = depth > MAX_DEPTH;
  forEachChild(node, (child) => {
    found ||= isDeep(child, depth + 1);
  });
  return found;
}

export function readPlainScript(name: string, script: string, globals: readonly string[]): Contents | undefined {
  const head = `(function () { "use strict"; return { async main({ ${globals.join(', ')} }) {{\n`;
  if (head.length + script.length > MAX_CHARACTERS) return undefined;
  const code = `${head}${script}\n}} } })`;
  const program = parsePlain(code, head.length, head.length + script.length);
  if (!program) return undefined;
  const positionOf = () => ({ file: name });
  const positions = { files: [{ name, addedLines: 1 }], mappings: '', isVerbatim: true };
  return {
    document: { ...readFields({}, positionOf), name, version: '0.0.0', positionOf },
    code,
    positions,
    prepared: toPrepared(code, carryContext(code, program), positions),
    assets: [],
    warnings: [],
  };
}
