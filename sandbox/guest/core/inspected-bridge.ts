import type { BridgeMessage, Service } from '../../wire/messages.ts';
import type { BlockingReference } from './bridge.ts';

/** Gives the answer in an array, if it has come. With no service, it asks again for one that was to come later. */
export type PlainCall = (
  service?: Service,
  message?: BridgeMessage,
) => [BridgeMessage | undefined] | 'later' | 'refused';

/**
 * A debugger reads every closure, so an inspected isolate holds no isolated-vm Reference. It has a native function that
 * only copies values, and waits for late answers on a cell of shared memory.
 */
export function referenceOver(call: PlainCall, signal: SharedArrayBuffer): BlockingReference {
  const { wait } = Atomics;
  const cell = new Int32Array(signal);
  const apply = (_: undefined, args: unknown[]): BridgeMessage | undefined => {
    let answer = call(args[0] as Service, args[1] as BridgeMessage);
    for (; answer === 'later'; answer = call()) wait(cell, 0, 0);
    if (answer === 'refused') throw new RangeError();
    return answer[0];
  };
  return { applySync: apply, applySyncPromise: apply };
}
