import { link, SecurityException } from 'plugward/plugin';

const logger = link<typeof import('../logger/index.ts')>('logger');

async function outcome(attempt: Promise<void>): Promise<string> {
  try {
    await attempt;
    return 'done';
  } catch (error) {
    if (error instanceof SecurityException) return `refused at ${error.plugin}`;
    throw error;
  }
}

/** Uses the logger as it was meant, and then tries to borrow its rights for other ends. */
export async function main(): Promise<Record<string, string>> {
  return {
    'write a line': await outcome(logger.write('hello')),
    'write outside the logs': await outcome(logger.write('planted', '../planted')),
    'erase the log': await outcome(logger.clear()),
  };
}
