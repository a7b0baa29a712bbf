import { NO_CHAIN } from '../../wire/messages.ts';
import type { Callable } from '../../wire/tokens.ts';

/** A call from the host, as long as it has not settled. */
export interface RunningCall {
  readonly id: number;
  aborted: boolean;
  abortListeners?: (() => void)[];
  signal?: unknown;
  /** Hears the first error that its work throws where nothing can catch it. */
  onUncaught: ((error: unknown) => void) | undefined;
}

/** What follows a piece of work across its awaits, timers and callbacks. */
export interface Context {
  /** The host's number for the chain of callers. */
  readonly chain: number;
  /** In the form that a request carries. */
  readonly scopes: string;
  readonly locals: ReadonlyMap<object, unknown>;
  readonly call: RunningCall | undefined;
}

/** In force whenever the engine, and not this core, resumed the code. It holds no permission. */
export const LOST: Context = { chain: NO_CHAIN, scopes: '', locals: new Map(), call: undefined };

export let current: Context = LOST;

export function enter(context: Context): void {
  current = context;
}

export function runIn<T>(context: Context, fn: () => T): T {
  const outer = current;
  current = context;
  try {
    return fn();
  } finally {
    current = outer;
  }
}

export function bind<F extends Callable>(fn: F): F {
  const context = current;
  return function (this: unknown, ...args: unknown[]): unknown {
    return runIn(context, () => Reflect.apply(fn, this, args));
  } as Callable as F;
}
