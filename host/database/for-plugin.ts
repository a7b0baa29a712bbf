import type { PlugwardError } from '../../policy/text/errors.ts';
import type { Log } from '../common/logger.ts';
import { DatabaseError } from './driver.ts';

/** Runs `act` for a plugin: a failure of the database goes to the log, and the plugin hears only that there was one. */
export async function forPlugin<T>(
  act: () => T | Promise<T>,
  logger: Log,
  Failure: new (code: string, message: string) => PlugwardError,
): Promise<T> {
  try {
    return await act();
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    logger.error({ err: error }, 'A database failed');
    throw new Failure(error.code, "The host cannot use its database. The host's log says why.");
  }
}
