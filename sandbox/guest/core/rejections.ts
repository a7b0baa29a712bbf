import { blankError, fillError, framesOf, setStack } from '../../wire/errors.ts';
import { tell } from './bridge.ts';
import { LOST } from './context.ts';
import { NativePromise, whenSettled } from './promises.ts';
import { runJob } from './ticks.ts';

/** Returns whether anyone heard. */
export type RejectionListener = (reason: unknown, promise: Promise<unknown>) => boolean;

let listener: RejectionListener | undefined;

/** From now on the process sends unhandled rejections here, and not to the host. */
export function hearRejections(given: RejectionListener): void {
  if (!listener) tell('rejections', '');
  listener = given;
}

/** The engine tells only the process, and only a copy of the reason. So the promise is a stand-in, and there is no chain. */
export function receiveRejection(json: string): void {
  const callback = (): void => {
    const { value, error } = JSON.parse(json);
    const reason = error ? blankError(error.name) : value;
    if (error) {
      fillError(reason, error);
      setStack(reason, framesOf(error.stack));
    }
    const promise = NativePromise.reject(reason);
    whenSettled(promise, Boolean, Boolean);
    if (!listener?.(reason, promise)) throw reason;
  };
  runJob({ callback, args: [], context: LOST });
}
