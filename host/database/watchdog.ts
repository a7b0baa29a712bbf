/**
 * Calls `expire` after `seconds` without a `reset`. It counts ticks and reads no clock, so time in which this process
 * was itself blocked or suspended is not held against the other side. It keeps no process alive.
 */
export class Watchdog {
  readonly #timer: NodeJS.Timeout;
  #ticks = 0;

  constructor(seconds: number, expire: () => void) {
    this.#timer = setInterval(() => {
      if (++this.#ticks < seconds) return;
      this.reset();
      expire();
    }, 1000).unref();
  }

  reset(): void {
    this.#ticks = 0;
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
