import { isArrayBuffer } from 'node:util/types';
import type { Service } from '../wire/messages.ts';

export type Serve = (service: Service, text: string, bytes?: ArrayBuffer) => unknown;

const isPlainBuffer = (bytes: unknown): bytes is ArrayBuffer =>
  isArrayBuffer(bytes) && !Reflect.get(bytes, 'resizable');

/**
 * The process's end of sandbox/guest/core/inspected-bridge.ts. A debugger can call it with anything, so it checks what
 * the guest's bridge otherwise would, and never throws: the error would carry this process's stack into the isolate.
 */
export class InspectedBridge {
  readonly signal = new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT);
  readonly #cell = new Int32Array(this.signal);
  readonly #serve: Serve;
  readonly #onFree: () => void;
  #late: [unknown] | 'later' | undefined;

  constructor(serve: Serve, onFree: () => void) {
    this.#serve = serve;
    this.#onFree = onFree;
  }

  /** Whether the isolate stands still for an answer. */
  get isBusy(): boolean {
    return this.#late !== undefined;
  }

  readonly call = (service?: unknown, message?: unknown): unknown => {
    if (service === undefined) return this.#takeLate();
    const [text, bytes]: unknown[] = Array.isArray(message) ? message : [message];
    if (this.isBusy || typeof text !== 'string' || (bytes !== undefined && !isPlainBuffer(bytes))) return 'refused';
    try {
      const answer = this.#serve(service as Service, text, bytes);
      if (!(answer instanceof Promise)) return [answer];
      this.#late = 'later';
      Atomics.store(this.#cell, 0, 0);
      void answer.then((late) => {
        this.#late = [late];
        Atomics.store(this.#cell, 0, 1);
        Atomics.notify(this.#cell, 0);
      });
      return 'later';
    } catch {
      return 'refused';
    }
  };

  #takeLate(): unknown {
    const late = this.#late ?? 'refused';
    if (!Array.isArray(late)) return late;
    this.#late = undefined;
    setImmediate(this.#onFree);
    return late;
  }
}
