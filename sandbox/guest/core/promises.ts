import { bind, type Context, current, enter } from './context.ts';

export const NativePromise: PromiseConstructor = Promise;
const nativeThen = Promise.prototype.then;
const nativeFinally = Promise.prototype.finally;
const nativeResolve = Promise.resolve;

/** The engine calls a foreign `then` from a job of its own, where the context would be lost. */
export function keepContext(value: unknown): unknown {
  if (value === null || (typeof value !== 'object' && typeof value !== 'function')) return value;
  if (value instanceof NativePromise && value.then === NativePromise.prototype.then) return value;
  const { then } = value as { then?: unknown };
  // biome-ignore lint/suspicious/noThenProperty: it stands in for a thenable
  return typeof then === 'function' ? { then: bind(then.bind(value)) } : value;
}

function reaction(handler: unknown, context: Context): never {
  if (typeof handler !== 'function') return handler as never;
  return ((value: unknown): unknown => {
    const outer = current;
    enter(context);
    try {
      return keepContext(handler(value));
    } finally {
      enter(outer);
    }
  }) as never;
}

/** Makes `then` carry the context. activation.ts does it for `await`. */
export function patchPromises(): void {
  const patched = {
    // biome-ignore lint/suspicious/noThenProperty: it replaces the one of Promise
    then(this: Promise<unknown>, onFulfilled: unknown, onRejected: unknown): unknown {
      return nativeThen.call(this, reaction(onFulfilled, current), reaction(onRejected, current));
    },
    resolve(this: PromiseConstructor, value: unknown): unknown {
      return nativeResolve.call(
        this,
        value instanceof NativePromise && value.constructor === this ? value : keepContext(value),
      );
    },
    finally(this: Promise<unknown>, onSettled: unknown): unknown {
      return nativeFinally.call(this, typeof onSettled === 'function' ? () => keepContext(onSettled()) : undefined);
    },
    // The engine's own awaits natively.
    async fromAsync(items: Iterable<unknown>, map?: (item: unknown, index: number) => unknown, self?: unknown) {
      const isIterable = Symbol.asyncIterator in Object(items) || Symbol.iterator in Object(items);
      const collected: unknown[] = [];
      for await (const item of isIterable ? items : Array.from(items)) {
        collected.push(map === undefined ? item : await map.call(self, item, collected.length));
      }
      return collected;
    },
  };
  Object.defineProperty(Promise.prototype, 'then', { value: patched.then });
  Object.defineProperty(Promise.prototype, 'finally', { value: patched.finally });
  Object.defineProperty(Array, 'fromAsync', { value: patched.fromAsync });
  Object.defineProperty(Promise, 'resolve', { value: patched.resolve });
}

/** Like `then`, but unaffected by a plugin that replaces it. The handlers run with no context. */
export function whenSettled(
  value: unknown,
  onFulfilled: (value: unknown) => void,
  onRejected?: (error: unknown) => void,
): void {
  nativeThen.call(nativeResolve.call(NativePromise, keepContext(value)), onFulfilled, onRejected);
}

/** Drives a generator that an async function was lowered to. Packages of format 1 name it. */
export function runAsync(
  self: unknown,
  args: unknown[] | null,
  body: (...args: unknown[]) => Generator,
): Promise<unknown> {
  return new NativePromise((resolve, reject) => {
    const generator = body.apply(self, args as unknown[]);
    let context = current;
    const step = (failed: boolean, input: unknown): void => {
      const outer = current;
      enter(context);
      try {
        const { done, value } = failed ? generator.throw(input) : generator.next(input);
        context = current;
        if (done) resolve(keepContext(value));
        else whenSettled(value, onFulfilled, onRejected);
      } catch (error) {
        reject(error);
      } finally {
        enter(outer);
      }
    };
    const onFulfilled = (value: unknown): void => step(false, value);
    const onRejected = (error: unknown): void => step(true, error);
    step(false, undefined);
  });
}
