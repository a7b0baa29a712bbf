import { inspect } from 'node:util';
import { printableLine, printableText } from '../../policy/text/printable.ts';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;

type Level = (typeof LOG_LEVELS)[number];
type Fields = Readonly<Record<string, unknown>>;

/**
 * `console`, a pino logger, or anything like either. One that has `child` is called as pino is, with fields and a
 * message. Any other gets one string. What it throws is ignored.
 */
// biome-ignore lint/suspicious/noExplicitAny: each logger has its own parameters
export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (...args: any[]) => unknown>;

type AnyLogger = Record<Level, (...args: unknown[]) => unknown> & {
  child?(fields: Fields): AnyLogger;
  isLevelEnabled?(level: Level): boolean;
};

/** Each line starts with its source, so that a plugin cannot write one that passes for another's. */
function asText({ plugin, err }: Fields, message: string): string {
  const prefix = `[${plugin === undefined ? 'plugward' : printableLine(String(plugin))}] `;
  const cause = err === undefined || Object(err).message === message ? '' : `\n${inspect(err)}`;
  return prefix + printableText(message + cause).replaceAll('\n', `\n${prefix}`);
}

/** Writes to the application's logger, if it has one, and never throws. */
export class Log {
  readonly #logger: AnyLogger | undefined;
  readonly #fields: Fields | undefined;
  #child: AnyLogger | undefined;

  constructor(logger?: Logger, fields?: Fields) {
    this.#logger = logger as AnyLogger | undefined;
    this.#fields = fields;
  }

  child(fields: Fields): Log {
    return new Log(this.#logger, { ...this.#fields, ...fields });
  }

  isEnabled(level: Level): boolean {
    try {
      return this.#logger !== undefined && this.#logger.isLevelEnabled?.(level) !== false;
    } catch {
      return false;
    }
  }

  debug(fields: Fields, message: string): void {
    this.write('debug', fields, message);
  }

  warn(fields: Fields, message: string): void {
    this.write('warn', fields, message);
  }

  error(fields: Fields, message: string): void {
    this.write('error', fields, message);
  }

  write(level: Level, fields: Fields, message: string): void {
    const logger = this.#logger;
    if (!logger || !this.isEnabled(level)) return;
    try {
      this.#child ??= logger.child && (this.#fields ? logger.child(this.#fields) : logger);
      const written = this.#child
        ? this.#child[level](fields, message)
        : logger[level](asText({ ...this.#fields, ...fields }, message));
      if (written !== undefined) Promise.resolve(written).catch(() => {});
    } catch {
      // There is nowhere left to say so.
    }
  }
}
