import { expectType } from '../helpers/errors.ts';
import { unsupported, unsupportedMembers } from '../helpers/unsupported.ts';
import { Context } from './vm-context.internal.ts';

interface Options {
  filename?: string;
  lineOffset?: number;
  columnOffset?: number;
  timeout?: number;
  codeGeneration?: { strings?: boolean; wasm?: boolean };
  contextCodeGeneration?: Options['codeGeneration'];
  microtaskMode?: string;
  importModuleDynamically?: unknown;
  parsingContext?: object;
  contextExtensions?: object[];
}
type Given = Options | string | undefined;

const DONT_CONTEXTIFY = Symbol('vm_context_no_contextify');
const contexts = new WeakMap<object, Context>();

const failure = (type: ErrorConstructor, code: string, message: string): Error =>
  Object.assign(new type(message), { code });

function optionsOf(given: Given = {}): Options {
  if (typeof given === 'string') return { filename: given };
  expectType(given, 'object', 'options');
  const { timeout } = given;
  if (timeout !== undefined && !(Number.isInteger(timeout) && timeout > 0)) {
    expectType(timeout, 'number', 'options.timeout');
    throw failure(RangeError, 'ERR_OUT_OF_RANGE', 'The value of "options.timeout" must be a positive integer.');
  }
  if (given.importModuleDynamically) unsupported('The importModuleDynamically option of vm')();
  return given;
}

/** Gives code the name and the position that its stack frames are to have. */
function framer({ filename = 'evalmachine.<anonymous>', lineOffset = 0, columnOffset = 0 }: Options) {
  const margin = '\n'.repeat(Math.max(0, lineOffset)) + ' '.repeat(Math.max(0, columnOffset));
  return (code: string): string => `${margin}${code}\n//# sourceURL=${filename.replace(/\s/g, encodeURIComponent)}`;
}

function isContext(object: object): boolean {
  expectType(object, 'object', 'object');
  return contexts.has(object);
}

function contextOf(object: object): Context {
  const context = contexts.get(object);
  if (context) return context;
  throw failure(TypeError, 'ERR_INVALID_ARG_TYPE', 'The "contextifiedObject" argument must be an vm.Context.');
}

function createContext(given: object | symbol = {}, { codeGeneration, microtaskMode }: Options = {}): object {
  const object = (given === DONT_CONTEXTIFY ? {} : given) as object;
  if (isContext(object)) return object;
  if (codeGeneration?.strings === false || codeGeneration?.wasm === false) {
    unsupported('The codeGeneration option of vm', "A context shares the plugin's compilers.")();
  }
  if (microtaskMode) unsupported('The microtaskMode option of vm', "A context shares the plugin's microtasks.")();
  const context = new Context(object);
  contexts.set(object, context).set(context.global, context);
  return given === DONT_CONTEXTIFY ? context.global : object;
}

class Script {
  readonly #code: string;
  readonly #frame: (code: string) => string;

  constructor(code: string, options?: Given) {
    this.#code = `${code}`.replace(/^#!/, '//');
    this.#frame = framer(optionsOf(options));
    // Reports a syntax error now and in V8's words, as Node does, without running anything.
    Function(this.#code);
  }

  runInThisContext(options?: Given): unknown {
    return Context.main.run(this.#code, this.#frame, optionsOf(options).timeout);
  }

  runInContext(object: object, options?: Given): unknown {
    return contextOf(object).run(this.#code, this.#frame, optionsOf(options).timeout);
  }

  runInNewContext(object?: object, options?: Given): unknown {
    const { contextCodeGeneration: codeGeneration, microtaskMode } = optionsOf(options);
    return this.runInContext(createContext(object, { codeGeneration, microtaskMode }), options);
  }
}
Object.assign(Script.prototype, unsupportedMembers('vm.Script', 'createCachedData'));

function compileFunction(code: string, parameters: string[] = [], given?: Options): unknown {
  expectType(code, 'string', 'code');
  const options = optionsOf(given);
  const { parsingContext, contextExtensions = [] } = options;
  Function(...parameters, code);
  const scopes = [...(parsingContext ? [contextOf(parsingContext).scope()] : []), ...contextExtensions];
  const withs = scopes.map((_, index) => `with(this[${index}])`).join('');
  const source = framer({ filename: '', ...options })(
    `(function(){${withs}return function (${parameters}) {${code}\n}})`,
  );
  return Reflect.apply(Reflect.get(globalThis, 'eval'), undefined, [source]).call(scopes);
}

export default {
  Script,
  createScript: (code: string, options?: Given): Script => new Script(code, options),
  createContext,
  isContext,
  runInThisContext: (code: string, options?: Given): unknown => new Script(code, options).runInThisContext(options),
  runInContext: (code: string, object: object, options?: Given): unknown =>
    new Script(code, options).runInContext(object, options),
  runInNewContext: (code: string, object?: object, options?: Given): unknown =>
    new Script(code, options).runInNewContext(object, options),
  compileFunction,
  constants: { DONT_CONTEXTIFY },
  measureMemory: unsupported('vm.measureMemory'),
};
