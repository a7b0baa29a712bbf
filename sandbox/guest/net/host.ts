import { runtime } from '../runtime.ts';

/** A failure of the network is a plain Error, as in Node. Refusals and limits stay what they are. */
export function asNodeError(thrown: unknown, fields?: object): Error {
  const error = thrown as Error;
  if (error.name !== 'PlugwardError') return error;
  const { code, errno, syscall } = error as NodeJS.ErrnoException;
  return Object.assign(new Error(error.message), syscall ? { errno, code, syscall, ...fields } : { code });
}

export function familyOf(given: unknown): 0 | 4 | 6 {
  return given === 4 || given === 'IPv4' ? 4 : given === 6 || given === 'IPv6' ? 6 : 0;
}

/** Calls back outside the promise, so that what a listener throws is an uncaught error and not a failure of `work`. */
export function whenDone<T>(work: Promise<T>, done: (value: T) => void, failed: (error: Error) => void): void {
  work.then(
    (value) => runtime.nextTick(done, value),
    (error) => runtime.nextTick(failed, asNodeError(error)),
  );
}
