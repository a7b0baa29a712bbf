import type { InspectOptions } from 'node:util';
import { expectSignal, expectType, invalidValue, nodeError } from '../helpers/errors.ts';
import { exportsOf, inspection, withLazy } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

type Callable = ((...args: unknown[]) => unknown) & { [CUSTOM]?: Callable };

const CUSTOM: unique symbol = Symbol.for('nodejs.util.promisify.custom');

function promisify(original: Callable): Callable {
  expectType(original, 'function', 'original');
  const custom = original[CUSTOM];
  if (custom) {
    expectType(custom, 'function', 'util.promisify.custom');
    return Object.defineProperty(custom, CUSTOM, { value: custom, configurable: true });
  }
  function promisified(this: unknown, ...args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      original.call(this, ...args, (error: unknown, value: unknown) => (error ? reject(error) : resolve(value)));
    });
  }
  Object.setPrototypeOf(promisified, Object.getPrototypeOf(original));
  Object.defineProperty(promisified, CUSTOM, { value: promisified, configurable: true });
  return Object.defineProperties(promisified, Object.getOwnPropertyDescriptors(original));
}

function callbackify(original: (...args: unknown[]) => Promise<unknown>): Callable {
  expectType(original, 'function', 'original');
  return function callbackified(this: unknown, ...args: unknown[]): void {
    expectType(args.at(-1), 'function', 'last argument');
    const callback = (args.pop() as Callable).bind(this);
    const falsy = (reason: unknown): Error =>
      Object.assign(nodeError(Error, 'ERR_FALSY_VALUE_REJECTION', 'Promise was rejected with falsy value'), { reason });
    original.apply(this, args).then(
      (value) => runtime.nextTick(callback, null, value),
      (reason) => runtime.nextTick(callback, reason || falsy(reason)),
    );
  };
}

function inherits(Class: Callable, Base: Callable): void {
  expectType(Class, 'function', 'ctor');
  expectType(Base, 'function', 'superCtor');
  Object.defineProperty(Class, 'super_', { value: Base, writable: true, configurable: true });
  Object.setPrototypeOf(Class.prototype, Base.prototype);
}

function deprecate(original: Callable, message: string, code?: string): Callable {
  if (code !== undefined) expectType(code, 'string', 'code');
  let warned = false;
  function deprecated(this: unknown, ...args: unknown[]): unknown {
    if (!warned) process.emitWarning(message, 'DeprecationWarning', code);
    warned = true;
    return new.target ? Reflect.construct(original, args, new.target) : original.apply(this, args);
  }
  if (original.prototype) deprecated.prototype = original.prototype;
  return Object.setPrototypeOf(deprecated, original);
}

/** Always off: a plugin's NODE_DEBUG is not the application's. */
const debuglog = (): Callable => Object.assign(() => {}, { enabled: false });

function styleText(styles: string | string[], text: string, options: { validateStream?: boolean } = {}): string {
  expectType(text, 'string', 'text');
  const codes = [styles].flat().flatMap((style) => {
    const pair = inspection().inspect.colors[style];
    if (!pair && style !== 'none') throw invalidValue('format', style, 'must be a known style');
    return pair ? [pair] : [];
  });
  // No stream of a plugin is a terminal.
  if (options.validateStream !== false) return text;
  return codes.reduceRight((inner, [open, close]) => `\x1b[${open}m${inner}\x1b[${close}m`, text);
}

async function aborted(signal: AbortSignal): Promise<void> {
  expectSignal(signal ?? null, 'signal');
  if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }));
}

export default withLazy(
  {
    promisify: Object.assign(promisify, { custom: CUSTOM }),
    callbackify,
    inherits,
    deprecate,
    debuglog,
    debug: debuglog,
    styleText,
    aborted,
    format: (...args: unknown[]): string => inspection().format(...args),
    formatWithOptions: (options: InspectOptions, ...args: unknown[]): string =>
      inspection().formatWithOptions(options, ...args),
    toUSVString: (value: unknown): string => `${value}`.replace(/\p{Surrogate}/gu, '\ufffd'),
    isArray: Array.isArray,
    _extend: Object.assign,
    ...unsupportedMembers(
      'util',
      `convertProcessSignalToExitCode diff getSystemErrorMap getSystemErrorMessage parseEnv setTraceSigInt
    transferableAbortController transferableAbortSignal`,
    ),
  },
  {
    types: () => runtime.require('util/types'),
    ...exportsOf('internal/inspect', 'inspect', 'stripVTControlCharacters'),
    ...exportsOf('internal/deep-equal', 'isDeepStrictEqual'),
    ...exportsOf('internal/encoding', 'TextDecoder', 'TextEncoder'),
    ...exportsOf('internal/parse-args', 'parseArgs'),
    ...exportsOf('internal/util-extras', 'getCallSites', 'getSystemErrorName', 'MIMEParams', 'MIMEType'),
  },
);
