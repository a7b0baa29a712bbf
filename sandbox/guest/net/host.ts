import { runtime } from '../runtime.ts';

/** Adds what Node says of a failed system call. Refusals and limits stay what they are. */
export const withPlace = (error: NodeJS.ErrnoException, place: object): Error =>
  error.syscall ? Object.assign(error, place) : error;

export function familyOf(given: unknown): 0 | 4 | 6 {
  return given === 4 || given === 'IPv4' ? 4 : given === 6 || given === 'IPv6' ? 6 : 0;
}

/** Calls back outside the promise, so that what a listener throws is an uncaught error and not a failure of `work`. */
export function whenDone<T>(work: Promise<T>, done: (value: T) => void, failed: (error: Error) => void): void {
  work.then(
    (value) => runtime.nextTick(done, value),
    (error) => runtime.nextTick(failed, error),
  );
}
