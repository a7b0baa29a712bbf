// The half of sandbox/rewrite/carry-context.ts that runs. Between two jobs of the engine the context is LOST: whoever
// takes one up gives back what was there, at its next suspension or its end.

import type { Callable } from '../../wire/tokens.ts';
import { type Context, current, enter, LOST } from './context.ts';
import { keepContext, NativePromise } from './promises.ts';

const { apply } = Reflect;

type Method = 'next' | 'throw' | 'return';
type Steps = Partial<Record<Method, Callable>>;

/** For each running async generator, the contexts of those whose requests it has not yet begun to serve. */
const requests = new WeakMap<object, Context[]>();
/** The generator whose `next` is being called. */
let requested: object | undefined;

/** The engine queues requests to an async generator, and does not say whose it is serving. */
export function patchAsyncGenerators(): void {
  const prototype = Object.getPrototypeOf(async function* () {}).prototype as Record<Method, Callable>;
  for (const name of ['next', 'throw', 'return'] as const) {
    const native = prototype[name];
    const { [name]: value } = {
      [name](this: object, input: unknown): unknown {
        requests.get(this)?.push(current);
        requested = this;
        try {
          return apply(native, this, [input]);
        } finally {
          requested = undefined;
        }
      },
    };
    Object.defineProperty(prototype, name, { value });
  }
}

/** What the engine does for a `for await` over a plain iterable, with a `then` that keeps the context. */
function awaitValue(result: unknown, onRejected: () => void): unknown {
  if (Object(result) !== result) return result;
  const { done, value } = result as IteratorResult<unknown>;
  return NativePromise.resolve(value).then(
    (settled) => ({ value: settled, done }),
    (error) => {
      try {
        if (!done) onRejected();
      } catch {
        // The first error is the one that counts.
      }
      throw error;
    },
  );
}

/** One run of an async function. */
export class Activation {
  #context = current;
  /** What to give back. Undefined while it is suspended. */
  #outer: Context | undefined = current;

  pause(value?: unknown): unknown {
    // A pattern in the head of a loop or a `catch` runs before the `resume` in its body.
    if (this.#outer === undefined) this.resume();
    const kept = keepContext(value);
    this.#context = current;
    this.end();
    return kept;
  }

  resume<T>(value?: T): T | undefined {
    if (this.#outer === undefined) {
      this.#outer = current;
      enter(this.contextToResume(this.#context));
    }
    return value;
  }

  protected contextToResume(saved: Context): Context {
    return saved;
  }

  end(): void {
    if (this.#outer !== undefined) enter(this.#outer);
    this.#outer = undefined;
  }

  [Symbol.dispose](): void {
    this.end();
  }

  /** Makes a call whose result the engine will await. */
  #awaited(call: () => unknown): unknown {
    this.resume();
    try {
      return keepContext(call());
    } finally {
      this.pause();
    }
  }

  /** Stands in for the iterable of a `for await` or `yield*`. */
  iterate(iterable: Record<symbol, Callable | undefined>, onStep?: () => void): object {
    const asAsync = iterable[Symbol.asyncIterator];
    const open = asAsync ?? iterable[Symbol.iterator];
    if (typeof open !== 'function') throw new TypeError(`${typeof iterable} is not async iterable`);
    const iterator = apply(open, iterable, []) as Steps;
    const { next } = iterator;
    const close = (): unknown => iterator.return?.();
    const step =
      (name: Method) =>
      (...args: unknown[]): unknown => {
        onStep?.();
        return this.#awaited(() => {
          const method = name === 'next' ? next : iterator[name];
          if (method == null && name === 'return') return { value: args[0], done: true };
          if (method == null && name === 'throw') {
            return NativePromise.resolve(close()).then(() => {
              throw new TypeError("The iterator does not provide a 'throw' method");
            });
          }
          const result: unknown = apply(method as Callable, iterator, args);
          return asAsync ? result : awaitValue(result, name === 'return' ? () => {} : close);
        });
      };
    const steps = { next: step('next'), throw: step('throw'), return: step('return') };
    return { [Symbol.asyncIterator]: () => steps };
  }

  /** Stands in for the value of an `await using`. */
  own(value: Record<symbol, Callable | undefined> | null | undefined): object {
    const asAsync = value?.[Symbol.asyncDispose];
    const method = asAsync ?? value?.[Symbol.dispose];
    if (value != null && typeof method !== 'function') throw new TypeError('The object is not disposable');
    const dispose = (): unknown => {
      const result: unknown = method && apply(method, value, []);
      return asAsync && result;
    };
    return { value, [Symbol.asyncDispose]: () => this.#awaited(dispose) };
  }

  /** Takes the context up where a block ends. */
  resumer(): Disposable {
    return { [Symbol.dispose]: () => this.resume() };
  }
}

/** From each `yield` on, a generator runs for whoever asked for the next value. */
export class GeneratorActivation extends Activation {
  readonly #requests: Context[] = [];
  #hasYielded = false;
  #held: unknown;

  constructor() {
    super();
    if (requested) requests.set(requested, this.#requests);
    requested = undefined;
  }

  protected override contextToResume(saved: Context): Context {
    if (!this.#hasYielded) return saved;
    this.#hasYielded = false;
    return this.#requests.shift() ?? LOST;
  }

  /** Whether the value, which `take` gives back, has to be awaited. */
  hold(value: unknown): boolean {
    this.#held = value;
    return typeof (value as { then?: unknown } | undefined)?.then === 'function';
  }

  take(): unknown {
    const value = this.#held;
    this.#held = undefined;
    return value;
  }

  yield(value?: unknown): unknown {
    this.pause();
    this.#hasYielded = true;
    return value;
  }

  delegate(iterable: Record<symbol, Callable | undefined>): object {
    let steps = 0;
    return this.iterate(iterable, () => {
      this.#hasYielded = steps++ > 0;
    });
  }
}
