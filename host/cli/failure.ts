import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { messageForPlugins, PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { framesOf } from '../../sandbox/wire/errors.ts';
import { LimitException } from '../common/errors.ts';
import { hasPluginStack, isFromPlugin } from '../runtime/values.ts';
import { MAX_CAUSES } from './causes.ts';
import { toJson, writeNotice } from './output.ts';

export const EXIT = { threw: 1, usage: 2, refused: 3, limit: 4 } as const;

const REFUSALS = new Set(['ERR_SECURITY', 'ERR_POLICY', 'ERR_SIGNATURE']);

/** By class before code: a plugin can give its errors any code. */
export function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  if (error instanceof LimitException) return EXIT.limit;
  if (!(error instanceof PlugwardError)) return isBadInput(error) ? EXIT.usage : EXIT.threw;
  if (REFUSALS.has(error.code)) return EXIT.refused;
  // An operation of the plugin's failed in the host.
  if (error.name === 'Error' && hasPluginStack(error) && messageForPlugins(error)) return EXIT.threw;
  if (error.name === 'IsolatedStorageException') return error.code === 'ERR_QUOTA' ? EXIT.limit : EXIT.threw;
  return EXIT.usage;
}

/** An option out of range, or a file that the command itself could not use. */
function isBadInput(error: unknown): boolean {
  const { code, syscall } = Object(error);
  return error instanceof Error && !isFromPlugin(error) && (code === 'ERR_INVALID_OPTION' || syscall !== undefined);
}

function describe(error: unknown, depth: number): string {
  if (!(error instanceof Error))
    return `${depth === 0 ? 'The plugin threw: ' : ''}${inspect(error, { depth: 3, maxArrayLength: 20 })}`;
  const isOurs = error instanceof PlugwardError || isBadInput(error);
  const title = isOurs && !error.name.endsWith('Exception') ? 'plugward' : printableLine(error.name, 100);
  // Further lines of a plugin's message are indented, so that they cannot pass for another report.
  const message = isFromPlugin(error) ? error.message.replaceAll('\n', '\n  | ') : error.message;
  const frames = isOurs && !hasPluginStack(error) ? [] : framesOf(error.stack);
  const { cause } = error;
  const isNews =
    cause !== undefined && depth < MAX_CAUSES && !(cause instanceof Error && error.message.includes(cause.message));
  return [`${title}: ${message}`, ...frames, ...(isNews ? [`Caused by ${describe(cause, depth + 1)}`] : [])].join('\n');
}

export function reportFailure(error: unknown, format: 'text' | 'json'): void {
  // Commander has had its say.
  if (error instanceof CommanderError) return;
  try {
    writeNotice(format === 'json' ? toJson({ error }) : describe(error, 0));
  } catch (tooLarge) {
    if (!(tooLarge instanceof LimitException)) throw tooLarge;
    reportFailure(tooLarge, format);
  }
}
