import { ask, wakeNow } from './bridge.ts';
import { LOST } from './context.ts';
import { NativePromise } from './promises.ts';
import { runJob } from './ticks.ts';

/*
 * Three features let the engine run plugin code in a task of its own, which the process could neither time nor be sure
 * of having stopped. Each is replaced so that the original is out of reach.
 */

interface Finalization {
  callback: (held: unknown) => void;
  held: unknown;
  next: Finalization | undefined;
}

let finalizations: Finalization | undefined;

export function runFinalizations(): void {
  for (; finalizations; finalizations = finalizations.next) {
    runJob({ callback: finalizations.callback, args: [finalizations.held], context: LOST });
  }
}

function deferFinalization(): void {
  const { construct } = Reflect;
  const Native = FinalizationRegistry;
  function Registry(callback: (held: unknown) => void): object {
    if (typeof callback !== 'function') throw new TypeError('FinalizationRegistry: cleanup must be callable');
    const defer = (held: unknown): void => {
      if (!finalizations) wakeNow();
      finalizations = { callback, held, next: finalizations };
    };
    return construct(Native, [defer], new.target);
  }
  Registry.prototype = Object.defineProperty(Native.prototype, 'constructor', { value: Registry });
  Object.defineProperty(Registry, 'name', { value: Native.name });
  Object.defineProperty(globalThis, Native.name, { value: Registry });
}

interface Wasm {
  Module: new (bytes: unknown) => object;
  Instance: new (module: object, imports: unknown) => object;
}

function compileInThisTask(): void {
  const wasm = Reflect.get(globalThis, 'WebAssembly') as Wasm;
  const { Module, Instance } = wasm;
  const compile = (bytes: unknown): Promise<object> => new NativePromise((resolve) => resolve(new Module(bytes)));
  const instantiate = (source: unknown, imports: unknown): Promise<object> =>
    source instanceof Module
      ? NativePromise.resolve().then(() => new Instance(source, imports))
      : compile(source).then((module) => ({ module, instance: new Instance(module, imports) }));
  Object.assign(wasm, { compile, instantiate });
}

/** No other thread can wake a plugin, so a wait is a sleep. The process must know, or it would count as running. */
function sleepOutside(): void {
  const nativeWait = Atomics.wait;
  Atomics.wait = function wait(array: never, index: number, value: never, timeout?: number) {
    const outcome = nativeWait(array, index, value, 0);
    const milliseconds = Number(timeout);
    if (outcome === 'timed-out' && !(milliseconds <= 0)) ask('sleep', String(milliseconds || Number.POSITIVE_INFINITY));
    return outcome;
  };
}

export function closeEngineTasks(): void {
  deferFinalization();
  compileInThisTask();
  sleepOutside();
  Object.defineProperty(Atomics, 'waitAsync', {
    value(): never {
      throw Object.assign(new Error('Atomics.waitAsync is not supported in a plugin'), { code: 'ERR_NOT_SUPPORTED' });
    },
  });
}
