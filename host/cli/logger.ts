import { printableLine } from '../../policy/text/printable.ts';
import type { Logger } from '../common/logger.ts';
import { withCauses } from './causes.ts';
import { writeNotice } from './output.ts';

interface Fields {
  readonly plugin?: string;
  readonly origin?: string;
  readonly code?: string;
  readonly err?: unknown;
}

function write({ plugin = '', origin, code, err }: Fields, message: string, isWarning: boolean): void {
  if (origin === 'plugin') {
    // Every line of a plugin bears its name, so that none can pass for Plugward's own.
    writeNotice(message.replace(/^/gm, () => `[${printableLine(plugin)}] `));
    return;
  }
  const reason = withCauses(err)
    .map((error) => error.message)
    .join(': ');
  // Refusals and stops reach the user as the call's own error.
  if (isWarning && code !== 'ERR_SECURITY' && reason !== message)
    writeNotice(`plugward: ${message}${reason && `: ${reason}`}`);
}

/** Prints what plugins log, and Plugward's own warnings and errors. */
export function terminalLogger(bound: Fields = {}): Logger & { child(fields: Fields): Logger } {
  const inform = (fields: Fields, message: string): void => write({ ...bound, ...fields }, message, false);
  const warn = (fields: Fields, message: string): void => write({ ...bound, ...fields }, message, true);
  return { debug: inform, info: inform, warn, error: warn, child: (fields) => terminalLogger({ ...bound, ...fields }) };
}
