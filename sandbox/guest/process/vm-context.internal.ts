// A context here is a scope of its own in the plugin's one realm: it has its own global variables, and shares the
// language's built-ins. It keeps names apart, and like Node's it is no security boundary.

import type { AnyNode, Program } from 'acorn';
import type { Edit } from '../../rewrite/syntax.ts';
import { runtime } from '../runtime.ts';
import { applyEdits, forEachChild, isFunction, namesIn, parse } from './rewrite.internal.ts';

type Variables = Record<string | symbol, unknown>;

const LANGUAGE = new Set(
  `AggregateError Array ArrayBuffer AsyncDisposableStack Atomics BigInt BigInt64Array BigUint64Array Boolean DataView Date
  DisposableStack Error EvalError FinalizationRegistry Float16Array Float32Array Float64Array Function Infinity Int16Array
  Int32Array Int8Array Intl Iterator JSON Map Math NaN Number Object Promise Proxy RangeError ReferenceError Reflect RegExp
  Set SharedArrayBuffer String SuppressedError Symbol SyntaxError TypeError URIError Uint16Array Uint32Array Uint8Array
  Uint8ClampedArray WeakMap WeakRef WeakSet WebAssembly console decodeURI decodeURIComponent encodeURI encodeURIComponent
  escape eval isFinite isNaN parseFloat parseInt undefined unescape`.split(/\s+/),
);

const evaluateIn = Function('$pwScope', '$pwRun', 'with ($pwScope) return eval($pwRun.code)');

interface Outline {
  /** Top-level `let`, `const` and `class`. */
  lexical: string[];
  functions: string[];
  variables: string[];
  /** Names that may become global by being assigned to. */
  assigned: string[];
  isStrict: boolean;
  /** Where the directives end. */
  start: number;
  /** They make each round of a loop, and each call, look at the clock. */
  checks: Edit[];
}

function outlineOf(program: Program): Outline {
  const { body, end } = program;
  const outline: Outline = {
    lexical: [],
    functions: [],
    variables: [],
    assigned: [],
    isStrict: body.some((each) => 'directive' in each && each.directive === 'use strict'),
    start: body.find((each) => !('directive' in each))?.start ?? end,
    checks: [],
  };
  const insert = (at: number, text: string): number => outline.checks.push({ start: at, end: at, text });
  const visit = (node: AnyNode, depth: 'top' | 'block' | 'function'): void => {
    if (node.type === 'VariableDeclaration') {
      const names = node.declarations.flatMap(({ id }) => namesIn(id));
      if (node.kind === 'var' && depth !== 'function') outline.variables.push(...names);
      else if (depth === 'top') outline.lexical.push(...names);
    } else if (depth === 'top' && node.type === 'ClassDeclaration') outline.lexical.push(...namesIn(node.id));
    else if (depth === 'top' && node.type === 'FunctionDeclaration') outline.functions.push(...namesIn(node.id));
    else if ('left' in node && node.type !== 'BinaryExpression' && node.type !== 'LogicalExpression') {
      outline.assigned.push(...namesIn(node.left));
    }
    const loop = /^(For|While|DoWhile)/.test(node.type) ? (node as { body: AnyNode }).body : undefined;
    const block = isFunction(node) && node.body.type === 'BlockStatement' ? node.body.body : [];
    const first = block.find((each) => !('directive' in each));
    if (first) insert(first.start, ';$pwRun.check();');
    if (loop) insert(loop.start, '{$pwRun.check();');
    forEachChild(node, (child) => visit(child, depth === 'function' || isFunction(node) ? 'function' : 'block'));
    if (loop) insert(loop.end, '}');
  };
  for (const statement of body) visit(statement, 'top');
  return outline;
}

const accessors = (names: readonly string[]): string =>
  `{${[...new Set(names)].map((name) => `get ${name}(){return ${name}},set ${name}($pwValue){${name}=$pwValue}`)}}`;

export class Context {
  /** The one that plugin code itself runs in. */
  static readonly main: Context = new Context(globalThis);

  readonly global: Variables;
  readonly #object: Variables;
  readonly #lexical: Variables;
  #deadline = Number.POSITIVE_INFINITY;

  constructor(object: object) {
    const isMain = object === globalThis;
    const own = object as Variables;
    const builtIn = (key: string | symbol): boolean => key === 'globalThis' || LANGUAGE.has(key as string);
    this.#object = own;
    this.#lexical = isMain ? own : Object.create(null);
    this.global = isMain
      ? own
      : new Proxy(own, {
          has: (_, key) => key in own || builtIn(key),
          get: (_, key) => {
            if (key in own || !builtIn(key)) return own[key];
            return key === 'globalThis' ? this.global : Reflect.get(globalThis, key);
          },
        });
  }

  /** `isFree` names what must be found in the script itself, and `assigned` what may not exist yet. */
  scope(isFree: (name: string) => boolean = () => false, assigned: ReadonlySet<string> = new Set()): object {
    const holderOf = (key: string | symbol): Variables => (key in this.#lexical ? this.#lexical : this.global);
    return new Proxy(Object.create(null), {
      has: (_, key: string) =>
        !(key === 'eval' || key.startsWith('$pw') || isFree(key)) &&
        (key in holderOf(key) || key in globalThis || assigned.has(key)),
      get: (_, key) => (key === Symbol.unscopables ? undefined : holderOf(key)[key]),
      set: (_, key, value) => Reflect.set(holderOf(key), key, value),
    });
  }

  /** `frame` adds the position and the name of the script to its text. */
  run(source: string, frame: (code: string) => string, timeout: number | undefined): unknown {
    const { lexical, functions, variables, assigned, isStrict, start, checks } = outlineOf(parse(source));
    const isMain = this.#object === globalThis;
    const local = isStrict ? [...functions, ...variables] : [];
    if (isMain && timeout === undefined && lexical.length + local.length === 0) {
      return Reflect.apply(Reflect.get(globalThis, 'eval'), undefined, [frame(source)]);
    }
    const taken = isMain ? undefined : lexical.find((name) => name in this.#lexical);
    if (taken) throw new SyntaxError(`Identifier '${taken}' has already been declared`);
    if (!isStrict) for (const name of variables) if (!(name in this.global)) this.#object[name] = undefined;

    let hoisted = functions;
    const declare = (scoped: object, shared: object, values: object): void => {
      hoisted = [];
      Object.defineProperties(this.#lexical, Object.getOwnPropertyDescriptors(scoped));
      Object.defineProperties(this.#object, Object.getOwnPropertyDescriptors(shared));
      Object.assign(this.#object, values);
    };
    const check = (): void => {
      if (runtime.now() < this.#deadline) return;
      const error = new Error(`Script execution timed out after ${timeout}ms`);
      throw Object.assign(error, { code: 'ERR_SCRIPT_EXECUTION_TIMEOUT' });
    };
    const text = `;const $pwDeclared=$pwRun.declare(${accessors(lexical)},${accessors(local)},{${isStrict ? '' : functions}});`;
    const declares = start < source.length ? [{ start, end: start, text }] : [];
    const { code } = applyEdits(source, [...declares, ...(timeout === undefined ? [] : checks)]);
    const scope = this.scope((name) => hoisted.includes(name), new Set(isStrict ? [] : assigned));
    const outer = this.#deadline;
    this.#deadline = Math.min(outer, runtime.now() + (timeout ?? Number.POSITIVE_INFINITY));
    try {
      const result: unknown = evaluateIn.call(this.global, scope, { code: frame(code), declare, check });
      check();
      return result;
    } finally {
      this.#deadline = outer;
    }
  }
}
