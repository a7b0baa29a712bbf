import { constants } from 'node:os';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { codeOf } from '../../common/system-errors.ts';

/** Worded as Node words it, but with `place` as the plugin spelled it: Node's own message names the host's addresses. */
export function socketError(error: unknown, syscall: string, place?: string): PlugwardError {
  if (error instanceof PlugwardError) return error;
  const code = codeOf(error) ?? 'ERR_NETWORK';
  const number = (constants.errno as Record<string, number | undefined>)[code];
  const { errno = number && -number, syscall: call = syscall } = error as NodeJS.ErrnoException;
  return Object.assign(new PlugwardError(code, `${call} ${code}${place ? ` ${place}` : ''}`), { errno, syscall: call });
}

/** What TLS says names no address, and is all that tells a plugin what is wrong with a certificate. */
export function tlsError(error: unknown): PlugwardError {
  if (error instanceof PlugwardError || (error as NodeJS.ErrnoException).syscall) return socketError(error, 'read');
  return new PlugwardError(codeOf(error) ?? 'ERR_TLS', printableLine((error as Error).message, 1000));
}
