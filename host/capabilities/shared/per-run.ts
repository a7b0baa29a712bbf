import type { Caller } from '../../gate/capability.ts';

/** A value for each run of a plugin, which goes when the run does. */
export function perRun<T>(create: () => T): (caller: Caller) => T {
  const values = new WeakMap<AbortSignal, T>();
  return ({ stopped }) => {
    const value = values.get(stopped) ?? create();
    values.set(stopped, value);
    return value;
  };
}

/** Allows a burst, then one more every `intervalMs`. */
export class Allowance {
  readonly #burst: number;
  readonly #intervalMs: number;
  #left: number;
  #at = performance.now();

  constructor(burst: number, intervalMs: number) {
    this.#burst = burst;
    this.#intervalMs = intervalMs;
    this.#left = burst;
  }

  take(): boolean {
    const now = performance.now();
    this.#left = Math.min(this.#burst, this.#left + (now - this.#at) / this.#intervalMs);
    this.#at = now;
    if (this.#left < 1) return false;
    this.#left--;
    return true;
  }
}
