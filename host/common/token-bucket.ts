/** Allows a burst, then one more every `intervalMs`. */
export class TokenBucket {
  readonly #burst: number;
  readonly #intervalMs: number;
  #left: number;
  #filledAt = performance.now();

  constructor(burst: number, intervalMs: number) {
    this.#burst = burst;
    this.#intervalMs = intervalMs;
    this.#left = burst;
  }

  /** A large amount may leave a debt. */
  take(amount = 1): boolean {
    const now = performance.now();
    this.#left = Math.min(this.#burst, this.#left + (now - this.#filledAt) / this.#intervalMs);
    this.#filledAt = now;
    if (this.#left < 1) return false;
    this.#left -= amount;
    return true;
  }
}
