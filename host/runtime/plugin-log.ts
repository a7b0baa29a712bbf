import { printableText } from '../../policy/text/printable.ts';
import type { SecurityException } from '../../policy/walk/security-exception.ts';
import type { LogLevel } from '../../sandbox/wire/messages.ts';
import type { Bundle } from '../bundling/bundle.ts';
import type { Log } from '../common/logger.ts';
import { TokenBucket } from '../common/token-bucket.ts';
import type { OpenCall } from '../gate/interfaces.ts';
import { withSourceFrames } from './source-frames.ts';

const MAX_CHARS = 65 * 1024;
const CHARS_PER_LINE = 1000;
const REFUSALS_IN_A_BURST = 1000;

/** Allows a burst, and a tenth of it each second after that. */
const budgetOf = (burst: number): TokenBucket => new TokenBucket(burst, 10_000 / burst);

/** What a plugin writes, and what the host has to say of it, under the plugin's name. */
export class PluginLog {
  readonly #parent: Log;
  readonly #plugin: { readonly bundle: Bundle };
  readonly #burst: number;
  readonly #refusals = budgetOf(REFUSALS_IN_A_BURST);
  #lines: TokenBucket;
  #child: Log | undefined;

  constructor(parent: Log, plugin: { readonly bundle: Bundle }, logLines: number) {
    this.#parent = parent;
    this.#plugin = plugin;
    this.#burst = logLines;
    this.#lines = budgetOf(logLines);
  }

  get #logger(): Log {
    this.#child ??= this.#parent.child({ plugin: this.#plugin.bundle.name });
    return this.#child;
  }

  /** A plugin that starts afresh may say why, even if it was stopped for a flood. */
  renew(): void {
    this.#lines = budgetOf(this.#burst);
  }

  /** False, with nothing written, once the plugin is past its limit. */
  write(level: LogLevel, text: string, call: OpenCall | undefined): boolean {
    if (!this.#lines.take(Math.max(1, text.length / CHARS_PER_LINE))) return false;
    if (!call?.onLog && !this.#parent.isEnabled(level)) return true;
    const { bundle } = this.#plugin;
    const message = withSourceFrames(printableText(text, MAX_CHARS), bundle);
    this.#logger.write(level, { origin: 'plugin', call: call?.id }, message);
    const tell = async (): Promise<unknown> =>
      call?.onLog?.({ level, message, plugin: bundle.name, time: new Date(), call: call.id });
    if (call?.onLog) tell().catch((error) => this.trouble(error, 'An onLog listener failed'));
    return true;
  }

  refusal({ message, code, action, reason }: SecurityException): void {
    if (this.#parent.isEnabled('warn') && this.#refusals.take()) this.#logger.warn({ code, action, reason }, message);
  }

  trouble(error: unknown, message: string): void {
    this.#logger.error({ err: error }, message);
  }
}
