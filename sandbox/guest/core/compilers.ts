// Every way to compile text at run time passes it through the rewrite that bundles get.

import { HOOKS_KEY, mayNeedRewrite } from '../../rewrite/hooks.ts';
import { Activation, GeneratorActivation } from './activation.ts';
import { defineGlobal, evaluate, requireModule } from './modules.ts';
import { keepContext } from './promises.ts';

const rewritten = (source: unknown): unknown =>
  typeof source === 'string' && mayNeedRewrite(source)
    ? requireModule<{ rewriteScript(source: string): { code: string } }>('internal/rewrite').rewriteScript(source).code
    : source;

const indirectEval = new Proxy(evaluate, { apply: (_, __, [source]) => evaluate(rewritten(source) as string) });
/** An eval is direct only if the name gives the engine's own function, so it does for one look-up. */
let isDirect = false;

function evalForThisLookUp(): unknown {
  const found = isDirect ? evaluate : indirectEval;
  isDirect = false;
  return found;
}

const itself = (value: unknown): unknown => value;

const hooks = Object.freeze({
  begin: (): Activation => new Activation(),
  beginGenerator: (): Activation => new GeneratorActivation(),
  keep: keepContext,
  direct(): typeof itself {
    isDirect = true;
    return itself;
  },
  source(source: unknown): unknown {
    isDirect = false;
    return rewritten(source);
  },
});

function patchConstructor(sample: object): FunctionConstructor {
  const Native = sample.constructor as FunctionConstructor;
  const { toString: textOf } = Function.prototype;
  const compile = (args: unknown[], newTarget: object): object => {
    // The engine's own checks the parts, and chooses the prototype.
    const plain = Reflect.construct(Native, args, newTarget as FunctionConstructor);
    const source = `(${Reflect.apply(textOf, plain, [])})`;
    const code = rewritten(source) as string;
    return code === source ? plain : Object.setPrototypeOf(evaluate(code), Object.getPrototypeOf(plain));
  };
  const patched = new Proxy(Native, {
    apply: (_, __, args) => compile(args, Native),
    construct: (_, args, newTarget) => compile(args, newTarget),
  });
  Object.defineProperty(Native.prototype, 'constructor', { value: patched });
  return patched;
}

export function patchCompilers(): void {
  Object.defineProperty(Boolean.prototype, HOOKS_KEY, { value: hooks });
  Object.defineProperty(globalThis, 'eval', { get: evalForThisLookUp, set: (value) => defineGlobal('eval', value) });
  const patched = patchConstructor(() => {});
  defineGlobal('Function', patched);
  for (const sample of [function* () {}, async () => {}, async function* () {}]) {
    Object.setPrototypeOf(patchConstructor(sample), patched);
  }
}
