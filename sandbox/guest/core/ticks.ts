import type { Callable } from '../../wire/tokens.ts';
import { type Context, current, runIn } from './context.ts';
import { whenSettled } from './promises.ts';
import { reportError } from './requests.ts';

export interface Job {
  readonly callback: Callable;
  readonly args: unknown[];
  readonly context: Context;
}

export function toJob(callback: unknown, args: unknown[]): Job {
  if (typeof callback === 'function') return { callback: callback as Callable, args, context: current };
  throw Object.assign(new TypeError('The "callback" argument must be a function'), { code: 'ERR_INVALID_ARG_TYPE' });
}

export function runJob({ callback, args, context }: Job, self?: unknown): void {
  runIn(context, () => {
    try {
      Reflect.apply(callback, self, args);
    } catch (error) {
      reportError(error);
    }
  });
}

let ticks: Job[] = [];

/** Called when a task's own code ends, so that ticks run before promises, as in Node. */
export function runTicks(): void {
  while (ticks.length > 0) {
    const due = ticks;
    ticks = [];
    for (const job of due) runJob(job);
  }
}

export function nextTick(callback: Callable, ...args: unknown[]): void {
  if (ticks.push(toJob(callback, args)) === 1) whenSettled(undefined, runTicks);
}

export function queueMicrotask(callback: Callable): void {
  const job = toJob(callback, []);
  whenSettled(undefined, () => runJob(job));
}
