// The Hash evidence is taken over a bundle whose async functions esbuild has lowered to generators. So that the hash
// covers what runs, that very text is what runs, with those functions raised to native ones again.

import type { AnyNode, CallExpression, FunctionExpression, Node, YieldExpression } from 'acorn';
import type { Prepass } from '../../../sandbox/rewrite/carry-context.ts';
import { type Edit, type FunctionNode, isFunction } from '../../../sandbox/rewrite/syntax.ts';

/** esbuild adds a number to a name that is taken. */
const helperName = (node: AnyNode | null | undefined): string | undefined =>
  node?.type === 'Identifier' && node.name.startsWith('__') ? node.name.replace(/\d+$/, '') : undefined;

const calls = (node: AnyNode | null | undefined, helper: string): node is CallExpression =>
  (node?.type === 'CallExpression' || node?.type === 'NewExpression') && helperName(node.callee) === helper;

const cut = (start: number, end: number, text = ''): Edit => ({ start, end, text });

/** TypeScript's helpers have the same names, and other rules. Format 1 has the guest's own in place of the first. */
function isDriver(source: string, init: Node): boolean {
  return ['(__this, __arguments, generator) =>', '__plugward.runAsync'].some((text) =>
    source.startsWith(text, init.start),
  );
}

function onlyResult({ body }: FunctionNode): AnyNode | null | undefined {
  if (body.type !== 'BlockStatement') return body;
  const [statement, another] = body.body;
  return statement?.type === 'ReturnStatement' && !another ? statement.argument : undefined;
}

/** `function f() { return __async(this, null, function* () { … }) }` becomes `async function f() { … }`. */
function raiseFunction(
  source: string,
  {
    node,
    parent,
    inner,
    generator,
  }: { node: FunctionNode; parent: AnyNode; inner: FunctionExpression; generator: boolean },
): Edit[] {
  const edits = [cut(inner.body.end, node.end)];
  const isArrow = node.type === 'ArrowFunctionExpression';
  const isMethod = parent.type === 'MethodDefinition' || (parent.type === 'Property' && parent.method);
  const isOwnValue = isMethod && parent.value === node;
  const start = isOwnValue ? parent.start + ('static' in parent && parent.static ? 'static '.length : 0) : node.start;
  if (!node.async) edits.push(cut(start, start, 'async '));
  const star = isOwnValue ? start : start + 'function'.length;
  if (generator) edits.push(cut(star, star, '*'));

  // Parameters that could throw were moved to the generator.
  if (inner.params.length > 0) {
    edits.push(cut(source.indexOf('(', node.start), source.indexOf('(', inner.start)));
    if (isArrow) edits.push(cut(inner.body.start, inner.body.start, '=> '));
    node.params = inner.params;
  } else edits.push(cut(node.body.start, inner.body.start));
  Object.assign(node, { async: true, generator, body: inner.body });
  return edits;
}

function raiseYield(node: YieldExpression, { generator }: FunctionNode, edits: Edit[]): void {
  const { argument, delegate } = node;
  const isWrapped = generator && calls(argument, delegate ? '__yieldStar' : '__await');
  if (isWrapped) {
    edits.push(cut(argument.start, argument.callee.end));
    const { start, end } = argument;
    Object.assign(node, {
      argument: { type: 'ParenthesizedExpression', start, end, expression: argument.arguments[0] },
    });
  }
  if (!generator || (isWrapped && !delegate)) Object.assign(node, { type: 'AwaitExpression' });
}

/** Lowered `for await` and `using` keep an error in a `var`, and would throw it again in a loop's next round. */
function forgetErrors(node: AnyNode, edits: Edit[]): void {
  if (node.type === 'VariableDeclaration' && calls(node.declarations[0]?.init, '__forAwait')) {
    for (const { init, end } of node.declarations) if (!init) edits.push(cut(end, end, ' = void 0'));
  } else if (calls(node, '__callDispose')) {
    const [, , hasError, more] = node.arguments;
    if (hasError?.type === 'Identifier' && !more)
      edits.push(cut(hasError.end, hasError.end, `, ${hasError.name} = false`));
  }
}

/** For one walk over `source`. A function of any other shape stays lowered, and `then` carries its chain. */
export function raiseAsync(source: string): Prepass {
  const drivers = new Map<string, string>();
  const raised = new Set<FunctionNode>();
  // esbuild's helpers stand before the first module. A package's own copies are the package's business.
  const helpersEnd = source.search(/^ *\/\/ plugin:/m);
  return (node, parent, within, edits) => {
    if (node.type === 'VariableDeclarator' && node.id.type === 'Identifier' && node.init) {
      const isHelper = (helpersEnd < 0 || node.start < helpersEnd) && isDriver(source, node.init);
      if (isHelper) drivers.set(node.id.name, helperName(node.id) ?? '');
    } else if (isFunction(node) && !node.generator) {
      const call = onlyResult(node);
      if (call?.type !== 'CallExpression' || call.callee.type !== 'Identifier') return;
      const driver = drivers.get(call.callee.name);
      const inner = call.arguments[2];
      if (!driver || inner?.type !== 'FunctionExpression' || !inner.generator) return;
      edits.push(...raiseFunction(source, { node, parent, inner, generator: driver === '__asyncGenerator' }));
      raised.add(node);
    } else if (node.type === 'YieldExpression') {
      if (within && raised.has(within)) raiseYield(node, within, edits);
    } else forgetErrors(node, edits);
  };
}
