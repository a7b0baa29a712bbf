import { printableText } from '../../policy/text/printable.ts';
import type { SecurityException } from '../../policy/walk/security-exception.ts';
import type { LogLevel } from '../../sandbox/wire/messages.ts';
import type { Bundle } from '../bundling/bundle.ts';
import type { Log } from '../common/logger.ts';
import { withSourceFrames } from './source-frames.ts';

const MAX_CHARS = 65 * 1024;
const CHARS_PER_LINE = 1000;
const REFUSALS_IN_A_BURST = 1000;

/** Allows a burst, and a tenth of it each second after that. */
class Budget {
  readonly #burst: number;
  #left: number;
  #filledAt = performance.now();

  constructor(burst: number) {
    this.#burst = burst;
    this.#left = burst;
  }

  take(amount: number): boolean {
    const now = performance.now();
    this.#left = Math.min(this.#burst, this.#left + ((now - this.#filledAt) * this.#burst) / 10_000);
    this.#filledAt = now;
    if (this.#left < 1) return false;
    this.#left -= amount;
    return true;
  }
}

/** What a plugin writes, and what the host has to say of it, under the plugin's name. */
export class PluginLog {
  readonly #parent: Log;
  readonly #plugin: { readonly bundle: Bundle };
  readonly #burst: number;
  readonly #refusals = new Budget(REFUSALS_IN_A_BURST);
  #lines: Budget;
  #child: Log | undefined;

  constructor(parent: Log, plugin: { readonly bundle: Bundle }, logLines: number) {
    this.#parent = parent;
    this.#plugin = plugin;
    this.#burst = logLines;
    this.#lines = new Budget(logLines);
  }

  get #logger(): Log {
    this.#child ??= this.#parent.child({ plugin: this.#plugin.bundle.name });
    return this.#child;
  }

  /** A plugin that starts afresh may say why, even if it was stopped for a flood. */
  renew(): void {
    this.#lines = new Budget(this.#burst);
  }

  /** False, with nothing written, once the plugin is past its limit. */
  write(level: LogLevel, text: string): boolean {
    if (!this.#lines.take(Math.max(1, text.length / CHARS_PER_LINE))) return false;
    if (this.#parent.isEnabled(level)) {
      this.#logger.write(
        level,
        { origin: 'plugin' },
        withSourceFrames(printableText(text, MAX_CHARS), this.#plugin.bundle),
      );
    }
    return true;
  }

  refusal({ message, code, action, reason }: SecurityException): void {
    if (this.#parent.isEnabled('warn') && this.#refusals.take(1)) this.#logger.warn({ code, action, reason }, message);
  }

  trouble(error: unknown, message: string): void {
    this.#logger.error({ err: error }, message);
  }
}
