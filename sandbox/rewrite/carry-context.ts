// Native `await` calls no `then`, so an async function itself must put its context away before each suspension and
// take it up after. sandbox/guest/core/activation.ts is the other half. A suspension that was missed would leave the
// context to whatever runs next, so a function is rewritten whole or not at all.

import type { AnyNode, CallExpression, ForOfStatement, Program, VariableDeclaration, YieldExpression } from 'acorn';
import { HOOKS, mayNeedRewrite } from './hooks.ts';
import {
  applyEdits,
  type Edit,
  type Edited,
  type FunctionNode,
  forEachChild,
  isFunction,
  namesIn,
  parse,
} from './syntax.ts';

const OWN = '$pwActivation';
const RESUME = `${OWN}.resume();`;
/** Of `await` and of `yield`. */
const KEYWORD_LENGTH = 5;

/** Sees each node before the rewrite does, and may change it if it makes the same change in `edits`. */
export type Prepass = (node: AnyNode, parent: AnyNode, within: FunctionNode | undefined, edits: Edit[]) => void;

/** An async function whose body is being walked. */
interface Scope {
  node: FunctionNode;
  suspensions: number;
  variables: Set<string>;
  isLeftAlone: boolean;
}

const isRewritten = (statement: AnyNode | undefined): boolean =>
  statement?.type === 'VariableDeclaration' && namesIn(statement.declarations[0]?.id ?? null)[0] === OWN;

function isDirectEval({ callee, optional }: CallExpression): boolean {
  let name = callee;
  while (name.type === 'ParenthesizedExpression') name = name.expression;
  return !optional && name.type === 'Identifier' && name.name === 'eval';
}

class Rewrite {
  readonly edits: (Edit & { scope?: Scope | undefined })[] = [];
  readonly #prepass: Prepass | undefined;
  /** Where the labels of a statement begin. */
  readonly #labelled = new Map<AnyNode, number>();
  #scope: Scope | undefined;
  #temporaries = 0;

  constructor(prepass: Prepass | undefined) {
    this.#prepass = prepass;
  }

  visit(node: AnyNode, parent: AnyNode): void {
    const scope = this.#scope;
    this.#prepass?.(node, parent, scope?.node, this.edits);
    if (isFunction(node)) this.#function(node);
    else if (node.type === 'CallExpression' && isDirectEval(node)) this.#directEval(node);
    else if (scope) this.#inAsync(node, parent, scope);
    else this.#children(node);
  }

  #children(node: AnyNode): void {
    forEachChild(node, (child) => this.visit(child, node));
  }

  #put(start: number, text: string, end = start): Edit {
    const edit = { start, end, text, scope: this.#scope };
    this.edits.push(edit);
    return edit;
  }

  #wrap(before: string, node: AnyNode, parent: AnyNode, after: string): void {
    this.#put(node.start, before);
    this.visit(node, parent);
    this.#put(node.end, after);
  }

  #directEval(node: CallExpression): void {
    const [first] = node.arguments;
    const insert = (at: number, text: string): number => this.edits.push({ start: at, end: at, text });
    if (!first) return;
    insert(node.start, `${HOOKS}.direct()(`);
    insert(first.start, `${HOOKS}.source(`);
    this.#children(node);
    insert(node.end, '))');
  }

  #function(node: FunctionNode): void {
    const outer = this.#scope;
    this.#scope = undefined;
    for (const parameter of node.params) this.visit(parameter, node);
    if (node.async) this.#asyncBody(node);
    else this.visit(node.body, node);
    this.#scope = outer;
  }

  #asyncBody(node: FunctionNode): void {
    const { body, generator } = node;
    const isBlock = body.type === 'BlockStatement';
    const statements = isBlock ? body.body : [];
    const first = statements.find((each) => !('directive' in each));
    // The text of a function that was rewritten can come back through `toString`.
    const scope: Scope = { node, suspensions: 0, variables: new Set(), isLeftAlone: isRewritten(first) };
    this.#scope = scope;
    const opening = this.#put(isBlock ? (first?.start ?? body.end - 1) : body.start, '');
    if (isBlock) this.#children(body);
    else this.#wrap(`${HOOKS}.keep(`, body, node, ')');
    if (scope.suspensions === 0) return;

    const begin = `${OWN}=${HOOKS}.${generator ? 'beginGenerator' : 'begin'}();`;
    const functions = statements.flatMap((each) => (each.type === 'FunctionDeclaration' ? each.id.name : []));
    const separator = first === statements[0] ? '' : ';';
    // In a block, a function may not share its name. `using` needs no block, but is slower.
    if (functions.some((name) => scope.variables.has(name) || !scope.variables.add(name))) {
      opening.text = `${separator}using ${begin}`;
    } else {
      opening.text = isBlock ? `${separator}const ${begin}try{` : `{const ${begin}try{return `;
      this.#put(isBlock ? body.end - 1 : body.end, `}finally{${OWN}.end()}${isBlock ? '' : '}'}`);
    }
  }

  #inAsync(node: AnyNode, parent: AnyNode, scope: Scope): void {
    const before = scope.suspensions;
    if (node.type === 'AwaitExpression') {
      scope.suspensions++;
      this.#put(node.start, `${OWN}.resume(await ${OWN}.pause(`, node.start + KEYWORD_LENGTH);
      this.#children(node);
      this.#put(node.end, '))');
    } else if (node.type === 'YieldExpression') {
      scope.suspensions++;
      this.#yield(node);
    } else if (node.type === 'ReturnStatement' && node.argument) {
      // A generator awaits what it returns.
      if (scope.node.generator) scope.suspensions++;
      this.#wrap(scope.node.generator ? ` ${OWN}.pause((` : ` ${HOOKS}.keep((`, node.argument, node, '))');
    } else if (node.type === 'TryStatement') {
      this.visit(node.block, node);
      for (const part of [node.handler, node.finalizer]) {
        if (!part) continue;
        if (scope.suspensions > before) this.#put((part.type === 'CatchClause' ? part.body : part).start + 1, RESUME);
        this.visit(part, node);
      }
    } else if (node.type === 'ForOfStatement') {
      this.#forOf(node, scope);
    } else if (node.type === 'VariableDeclaration') {
      this.#declaration(node, parent, scope);
    } else {
      if (node.type === 'LabeledStatement') this.#labelled.set(node.body, this.#labelled.get(node) ?? node.start);
      this.#children(node);
      // Its object could hide the activation.
      if (node.type === 'WithStatement' && scope.suspensions > before) scope.isLeftAlone = true;
    }
  }

  #yield(node: YieldExpression): void {
    const keywordEnd = node.start + KEYWORD_LENGTH;
    if (!node.argument) {
      this.#put(node.start, `${OWN}.resume(yield ${OWN}.yield())`, keywordEnd);
    } else if (node.delegate) {
      this.#put(node.start, `${OWN}.resume(yield`, keywordEnd);
      this.#wrap(`${OWN}.delegate(`, node.argument, node, '');
      this.#put(node.end, '))');
    } else {
      // The engine would await a thenable itself, and its rejection would look like the next request.
      this.#put(node.start, `${OWN}.resume(yield ${OWN}.yield(${OWN}.hold(`, keywordEnd);
      this.#children(node);
      this.#put(node.end, `)?${OWN}.resume(await ${OWN}.pause(${OWN}.take())):${OWN}.take()))`);
    }
  }

  /** A loop that is left by a rejection closes its iterator, which needs the context as a `finally` does. */
  #forOf(node: ForOfStatement, scope: Scope): void {
    const { left, right, body } = node;
    if (node.await) {
      scope.suspensions++;
      this.#put(this.#labelled.get(node) ?? node.start, 'try{');
    }
    let prologue = node.await ? RESUME : '';
    const [declared] = left.type === 'VariableDeclaration' && left.kind === 'await using' ? left.declarations : [];
    if (declared) {
      scope.suspensions++;
      this.#put(left.start, 'const $pwItem', left.end);
      const [opening, closing] = this.#awaitUsing(declared.id);
      prologue += `${opening}$pwItem${closing};`;
    } else this.visit(left, node);
    if (node.await) this.#wrap(` ${OWN}.iterate(`, right, node, ')');
    else this.visit(right, node);

    const before = scope.suspensions;
    const opening = this.#put(body.start, '');
    this.visit(body, node);
    if (prologue || scope.suspensions > before) {
      opening.text = `{try{${prologue}`;
      this.#put(body.end, `}finally{${RESUME}}}`);
    }
    if (node.await) this.#put(node.end, `}finally{${RESUME}}`);
  }

  /** What stands before and after the value. */
  #awaitUsing(id: AnyNode): [string, string] {
    const owner = `$pwOwner${this.#temporaries++}`;
    return [`${this.#resumer()};await using ${owner}=${OWN}.own(`, `);const ${namesIn(id)[0]}=${owner}.value`];
  }

  #resumer(): string {
    return `using $pwResumer${this.#temporaries++}=${OWN}.resumer()`;
  }

  #declaration(node: VariableDeclaration, parent: AnyNode, scope: Scope): void {
    const isInHead = parent.type.startsWith('For');
    if (node.kind === 'var')
      for (const name of node.declarations.flatMap(({ id }) => namesIn(id))) scope.variables.add(name);
    if (node.kind !== 'await using') {
      this.#children(node);
      if (node.kind !== 'using' || isInHead) return;
      scope.suspensions++;
      this.#put(node.end, `;${this.#resumer()};`);
      return;
    }
    scope.suspensions++;
    scope.isLeftAlone ||= isInHead;
    let from = node.start;
    for (const { id, init } of node.declarations) {
      if (!init) continue;
      const [opening, closing] = this.#awaitUsing(id);
      this.#put(from, `;${opening}`, init.start);
      this.#wrap('', init, node, closing);
      from = init.end;
    }
    this.#put(node.end, ';');
  }
}

/** Makes the async functions and direct evals of a parsed script keep their context. It may change the tree. */
export function carryContext(source: string, program: Program, prepass?: Prepass): Edited {
  const rewrite = new Rewrite(prepass);
  rewrite.visit(program, program);
  return applyEdits(
    source,
    rewrite.edits.filter(({ start, end, text, scope }) => !scope?.isLeftAlone && (text || end > start)),
  );
}

/** What cannot be parsed is left for V8 to refuse. Should V8 take it, it has no chain after an `await`. */
export function rewriteScript(source: string, prepass?: Prepass): Edited {
  try {
    if (mayNeedRewrite(source)) return carryContext(source, parse(source), prepass);
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
  }
  return { code: source, shifts: [] };
}
