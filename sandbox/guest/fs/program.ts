import { runtime } from '../runtime.ts';

/** A request to the gate, or a value from the plugin's own code that may be a promise. */
type Step = { operation: string; args: unknown[] } | { value: unknown };

/** Each function of `fs` is written once, as the requests it makes; running it gives the blocking or the other forms. */
export type Program<T = void> = Generator<Step, T, unknown>;

export function* ask<T = void>(operation: string, ...args: unknown[]): Program<T> {
  return (yield { operation: `fileIO.${operation}`, args }) as T;
}

export function* awaiting<T>(value: T | PromiseLike<T>): Program<T> {
  return (yield { value }) as T;
}

export function runSync<T>(program: Program<T>): T {
  let next = program.next();
  while (!next.done) {
    const step = next.value;
    let answer: unknown;
    try {
      answer = 'value' in step ? step.value : runtime.requestSync(step.operation, ...step.args);
    } catch (error) {
      next = program.throw(error);
      continue;
    }
    next = program.next(answer);
  }
  return next.value;
}

/** Throws at once for bad arguments, as Node's callback forms do. */
export function start<T>(program: Program<T>): Promise<T> {
  const resume = (next: IteratorResult<Step, T>): Promise<T> => {
    if (next.done) return Promise.resolve(next.value);
    const step = next.value;
    const answer = 'value' in step ? Promise.resolve(step.value) : runtime.request(step.operation, ...step.args);
    return answer.then(
      (value) => resume(program.next(value)),
      (error) => resume(program.throw(error)),
    );
  };
  return resume(program.next());
}

export function run<T>(program: Program<T>): Promise<T> {
  try {
    return start(program);
  } catch (error) {
    return Promise.reject(error);
  }
}
