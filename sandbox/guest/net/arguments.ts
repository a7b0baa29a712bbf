import { invalidType, nodeError } from '../helpers/errors.ts';
import { inspect } from '../helpers/lazy.ts';
import { unsupportedError } from '../helpers/unsupported.ts';

type Found = (error: Error | null, address: string | { address: string }[]) => void;

export interface ConnectOptions {
  host?: string;
  port?: number | string;
  path?: string;
  family?: number | string;
  timeout?: number;
  noDelay?: boolean;
  keepAlive?: boolean;
  keepAliveInitialDelay?: number;
  lookup?(host: string, options: object, callback: Found): void;
}

/** Reads `(options)`, `(path)` or `(port, host?)`, each with a listener at its end. */
export function connectArguments(args: unknown[]): [ConnectOptions, (() => void) | undefined] {
  const [first, second] = args;
  const last = args.at(-1);
  const listener = typeof last === 'function' ? (last as () => void) : undefined;
  if (typeof first === 'object' && first !== null) return [first, listener];
  if (typeof first === 'string' && !(Number(first) >= 0)) return [{ path: first }, listener];
  return [{ port: first as number, ...(typeof second === 'string' && { host: second }) }, listener];
}

export function portOf({ port }: ConnectOptions): number {
  if (port === undefined) {
    throw nodeError(TypeError, 'ERR_MISSING_ARGS', 'The "options" or "port" or "path" argument must be specified');
  }
  if (typeof port !== 'number' && typeof port !== 'string') {
    throw invalidType('options.port', 'one of type number or string', port);
  }
  const number = Number(port);
  if (Number.isInteger(number) && number > 0 && number < 65_536) return number;
  const received = `type ${typeof port} (${inspect(port)})`;
  throw nodeError(RangeError, 'ERR_SOCKET_BAD_PORT', `Port should be > 0 and < 65536. Received ${received}.`);
}

/** Throws for the first of these options that is set, since passing over it would change what the socket does. */
export function refuseOptions(owner: string, options: object, ...names: string[]): void {
  const name = names.find((one) => Reflect.get(options, one) || (one === 'fd' && Reflect.get(options, one) === 0));
  if (name === 'path') throw unsupportedError(`${owner} to a Unix socket or a pipe`, 'Give a host and a port.');
  if (name) throw unsupportedError(`The option ${name} of ${owner}`);
}
