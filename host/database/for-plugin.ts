import { hideDetail, type PlugwardError } from '../../policy/text/errors.ts';
import type { Log } from '../common/logger.ts';
import { DatabaseError } from './driver.ts';

/** Runs `act` for a plugin: it hears only that the database failed. The application gets the cause. */
export async function forPlugin<T>(
  act: () => T | Promise<T>,
  logger: Log,
  Failure: new (code: string, message: string, options: ErrorOptions) => PlugwardError,
): Promise<T> {
  try {
    return await act();
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    logger.error({ err: error }, 'A database failed');
    throw hideDetail(new Failure(error.code, error.message, { cause: error }), 'The host cannot use its database.');
  }
}
