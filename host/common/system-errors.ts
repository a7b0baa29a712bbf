import { getSystemErrorMap } from 'node:util';
import { PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { LimitException } from './errors.ts';

/** What a Node error says of the failed call. Paths are as the plugin spelled them. */
export interface Call {
  syscall: string;
  path?: string;
  dest?: string;
}

let systemErrors: Map<string, { errno: number; text: string }> | undefined;

function describe(code: string): { errno: number; text: string } | undefined {
  systemErrors ??= new Map([...getSystemErrorMap()].map(([errno, [name, text]]) => [name, { errno, text }]));
  return systemErrors.get(code);
}

/** An error worded as Node words it. */
export function systemError(code: string, call: Call, reason?: string): PlugwardError {
  const known = describe(code);
  const paths = [call.path, call.dest].flatMap((path) => (path === undefined ? [] : ` '${printableLine(path)}'`));
  const message = `${code}: ${reason ?? known?.text ?? 'unknown error'}, ${call.syscall}${paths.join(' ->')}`;
  return Object.assign(new PlugwardError(code, message), { errno: known?.errno }, call);
}

/** Fails as a system call would; `spelledAs` adds the call and the path. */
export function fail(code: string, reason?: string): never {
  throw Object.assign(new Error(code), { code, reason });
}

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** For `catch`: these codes give undefined, and all others are thrown on. */
export const ignoring =
  (...codes: string[]) =>
  (error: unknown): undefined => {
    if (!codes.includes(codeOf(error) ?? '')) throw error;
  };

/** Runs `act`, and rewords what the system says, which names host paths. */
export async function spelledAs<T>(call: Call, act: () => Promise<T>): Promise<T> {
  try {
    return await act();
  } catch (error) {
    const code = codeOf(error);
    if (error instanceof PlugwardError || code === undefined || !describe(code)) throw error;
    throw systemError(code, call, (error as { reason?: string }).reason);
  }
}

export function tooBig(what: string, valueMb: number, remedy: string): LimitException {
  return new LimitException('ERR_LIMIT', `${what} is larger than ${valueMb} MB (limits.valueMb). ${remedy}`);
}
