import { captureContext, runInContext } from '../../common/async-context.ts';
import { LimitException } from '../../common/errors.ts';
import type { Log } from '../../common/logger.ts';
import { TokenBucket } from '../../common/token-bucket.ts';
import type { Resource } from '../../gate/capability.ts';
import type { ProgressBar } from '../../ui/provider.ts';

const UPDATE_MS = 100;
const MAX_OPEN_BARS = 8;

export class BarLimit {
  open = 0;
  readonly shown = new TokenBucket(30, UPDATE_MS);
}

/** Passes a plugin's updates on at a pace that a person can read. The latest always arrives. */
export class PacedProgress implements Resource {
  readonly #limit: BarLimit;
  readonly #logger: Log;
  readonly #show: () => ProgressBar | undefined;
  /** The bar belongs to the call that opened it, whoever updates or closes it. */
  readonly #context = captureContext();
  #bar: ProgressBar | undefined;
  #latest: [fraction: number | undefined, status: string] | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(show: () => ProgressBar | undefined, limit: BarLimit, logger: Log) {
    if (limit.open >= MAX_OPEN_BARS) {
      throw new LimitException('ERR_LIMIT', `A plugin may have ${MAX_OPEN_BARS} progress bars open. Close one first.`);
    }
    limit.open++;
    this.#show = show;
    this.#limit = limit;
    this.#logger = logger;
    this.#draw(() => {});
  }

  update(fraction: number | undefined, status: string): void {
    this.#latest = [fraction, status];
    if (!this.#timer) this.#tick();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#flush();
    if (this.#bar) this.#draw((bar) => bar.close());
    this.#limit.open--;
  }

  #tick(): void {
    this.#timer = this.#latest && setTimeout(() => this.#tick(), UPDATE_MS).unref();
    this.#flush();
  }

  #flush(): void {
    const latest = this.#latest;
    this.#latest = undefined;
    if (latest) this.#draw((bar) => bar.update(...latest));
  }

  // This also runs from a timer, where a throw would end the application.
  #draw(draw: (bar: ProgressBar) => void): void {
    runInContext(this.#context, () => {
      try {
        // In a flood of short-lived bars, most are never shown.
        if (!this.#bar && this.#limit.shown.take()) this.#bar = this.#show();
        if (this.#bar) draw(this.#bar);
      } catch (error) {
        this.#logger.error({ err: error }, 'the UI provider failed to draw a progress bar');
      }
    });
  }
}
