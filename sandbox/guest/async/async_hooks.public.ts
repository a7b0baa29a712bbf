import { currentCaller } from '../helpers/caller.ts';
import { expectType } from '../helpers/errors.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

type Callable = (...args: unknown[]) => unknown;

let lastAsyncId = 0;

/** As in Node it restores the context of its making, which here includes the chain of callers. */
class AsyncResource {
  readonly #maker = currentCaller();
  readonly #id = ++lastAsyncId;

  static bind(fn: Callable, _type?: string, thisArg?: unknown): Callable {
    return new AsyncResource().bind(fn, thisArg);
  }

  runInAsyncScope(fn: Callable, thisArg?: unknown, ...args: unknown[]): unknown {
    return this.#maker.run(() => fn.apply(thisArg, args));
  }

  bind(fn: Callable, thisArg?: unknown): Callable {
    expectType(fn, 'function', 'fn');
    const resource = this;
    function bound(this: unknown, ...args: unknown[]): unknown {
      return resource.runInAsyncScope(fn, thisArg === undefined ? this : thisArg, ...args);
    }
    return Object.defineProperty(bound, 'length', { value: fn.length });
  }

  asyncId(): number {
    return this.#id;
  }
  triggerAsyncId(): number {
    return 0;
  }
  emitDestroy(): this {
    return this;
  }
}

class AsyncLocalStorage {
  readonly name: string;
  readonly #defaultValue: unknown;
  /** Replaced by `disable`, which so forgets the stores of every context. */
  #key = {};

  constructor(options: { name?: string; defaultValue?: unknown } = {}) {
    this.name = options.name ?? '';
    this.#defaultValue = options.defaultValue;
  }

  static bind(fn: Callable): Callable {
    return AsyncResource.bind(fn);
  }
  static snapshot(): Callable {
    return AsyncResource.bind((fn, ...args) => (fn as Callable)(...args));
  }

  getStore(): unknown {
    const locals = runtime.locals();
    return locals.has(this.#key) ? locals.get(this.#key) : this.#defaultValue;
  }

  run(store: unknown, fn: Callable, ...args: unknown[]): unknown {
    return runtime.withLocals(this.#with(store), () => fn(...args));
  }
  exit(fn: Callable, ...args: unknown[]): unknown {
    return this.run(undefined, fn, ...args);
  }
  enterWith(store: unknown): void {
    runtime.enterLocals(this.#with(store));
  }
  disable(): void {
    this.#key = {};
  }

  #with(store: unknown): Map<object, unknown> {
    return new Map(runtime.locals()).set(this.#key, store);
  }
}

Object.defineProperty(AsyncResource, 'name', { value: 'AsyncResource' });

export default {
  AsyncLocalStorage,
  AsyncResource,
  asyncWrapProviders: {},
  ...unsupportedMembers(
    'async_hooks',
    'createHook executionAsyncId executionAsyncResource triggerAsyncId',
    'Use AsyncLocalStorage.',
  ),
};
