/**
 * The base class of Plugward's own errors, which `code` tells apart. Its message is safe to show to a plugin unless a
 * subclass says otherwise.
 */
export class PlugwardError extends Error {
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

const plainMessages = new WeakMap<Error, string>();

/** @internal Keeps the error's message and cause for the application. Plugins are told `message` instead. */
export function hideDetail<T extends PlugwardError>(error: T, message: string): T {
  plainMessages.set(error, message);
  return error;
}

/** @internal Undefined for an error that has nothing to hide. */
export const messageForPlugins = (error: Error): string | undefined => plainMessages.get(error);

/** Policy does not let the plugin run, or cannot be resolved. */
export class PolicyException extends PlugwardError {
  override readonly name = 'PolicyException';

  constructor(message: string, options?: ErrorOptions) {
    super('ERR_POLICY', message, options);
  }
}

/** Lines and columns count from 1. */
export interface SourcePosition {
  file?: string | undefined;
  line?: number | undefined;
  column?: number | undefined;
}

/** A bad manifest, policy file, permission or bundle. The message starts with the position. */
export class ManifestException extends PlugwardError {
  override readonly name = 'ManifestException';
  /** The message without its position. */
  readonly reason: string;
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly column: number | undefined;

  constructor(reason: string, position: SourcePosition = {}, options?: ErrorOptions) {
    const where = [position.file, position.line, position.column].filter((part) => part !== undefined).join(':');
    super('ERR_MANIFEST', where ? `${where}: ${reason}` : reason, options);
    this.reason = reason;
    this.file = position.file;
    this.line = position.line;
    this.column = position.column;
  }
}
