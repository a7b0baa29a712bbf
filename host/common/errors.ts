import { PlugwardError } from '../../policy/text/errors.ts';

/** A signature or hash does not verify. */
export class SignatureException extends PlugwardError {
  override readonly name = 'SignatureException';

  constructor(message: string, options?: ErrorOptions) {
    super('ERR_SIGNATURE', message, options);
  }
}

/** A store operation failed: `code` is ERR_QUOTA or one of the file system's, such as ENOENT. */
export class IsolatedStorageException extends PlugwardError {
  override readonly name = 'IsolatedStorageException';
}

export type LimitCode = 'ERR_TIMEOUT' | 'ERR_MEMORY' | 'ERR_CRASH' | 'ERR_LIMIT';

/** A limit was passed. */
export class LimitException extends PlugwardError {
  override readonly name = 'LimitException';
  declare readonly code: LimitCode;

  constructor(code: LimitCode, message: string, options?: ErrorOptions) {
    super(code, message, options);
  }
}
