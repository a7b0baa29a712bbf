import { nodeError } from '../helpers/errors.ts';
import { unsupportedError } from '../helpers/unsupported.ts';
import { isToken } from './headers.ts';

export type HeaderValue = string | number | readonly string[];

export interface RequestOptions {
  protocol?: string;
  host?: string;
  hostname?: string;
  port?: number | string;
  defaultPort?: number;
  path?: string;
  method?: string;
  auth?: string;
  headers?: Record<string, HeaderValue> | readonly unknown[];
  timeout?: number;
  signal?: AbortSignal;
  agent?: { options?: object; keepAlive?: boolean } | boolean;
}

const isUrl = (value: unknown): value is URL =>
  typeof value === 'object' && value !== null && (value as Record<symbol, unknown>)[Symbol.toStringTag] === 'URL';

function optionsOfUrl({ protocol, hostname, port, pathname, search, username, password }: URL): RequestOptions {
  const auth = username || password ? { auth: `${decodeURIComponent(username)}:${decodeURIComponent(password)}` } : {};
  return { protocol, hostname, port, path: pathname + search, ...auth };
}

/** From any of `(url, options?, callback?)` and `(options, callback?)`. */
export function readArguments(args: unknown[]): [RequestOptions, callback?: (response: unknown) => void] {
  const [first, second] = args;
  const url = typeof first === 'string' ? new URL(first) : isUrl(first) ? first : undefined;
  const given = url ? second : first;
  const options = { ...(url && optionsOfUrl(url)), ...(typeof given === 'object' && given) };
  return [options, args.find((each) => typeof each === 'function') as () => void];
}

export function withProtocol(protocol: string, args: unknown[]): ReturnType<typeof readArguments> {
  const [options, callback] = readArguments(args);
  if (options.protocol && options.protocol !== protocol) {
    throw nodeError(
      TypeError,
      'ERR_INVALID_PROTOCOL',
      `Protocol "${options.protocol}" not supported. Expected "${protocol}"`,
    );
  }
  return [{ ...options, protocol }, callback];
}

/** A request's options with its agent's, which win as they do in Node. */
export const settingsOf = (options: RequestOptions): Record<string, unknown> => ({
  ...options,
  ...(typeof options.agent === 'object' && options.agent?.options),
});

export function targetOf(options: RequestOptions): { url: URL; method: string; path: string } {
  // To pass over these would send a request elsewhere than its author meant. WebSocket clients, though, give a
  // createConnection only to stay out of the agent's pool.
  const { socketPath, createConnection } = settingsOf(options);
  const isUpgrade = headerEntries(options).some(([name]) => /^upgrade$/i.test(name));
  if (socketPath || (createConnection && !isUpgrade)) {
    const name = socketPath ? 'socketPath' : 'createConnection';
    throw unsupportedError(`The request option ${name}`, 'The host makes each connection.');
  }

  const method = options.method || 'GET';
  if (!isToken(method)) {
    throw nodeError(TypeError, 'ERR_INVALID_HTTP_TOKEN', `Method must be a valid HTTP token ["${method}"]`);
  }
  const path = options.path || '/';
  if (/[^!-\xff]/.test(path)) {
    throw nodeError(TypeError, 'ERR_UNESCAPED_CHARACTERS', 'Request path contains unescaped characters');
  }
  if (!/^[/?]/.test(path))
    throw unsupportedError(
      'A request through a proxy',
      'Its path must start with "/". The application can set web.proxy.',
    );

  const name = options.hostname || options.host || 'localhost';
  const port = options.port || options.defaultPort;
  const host = `${/^[^[].*:|^:/.test(name) ? `[${name}]` : name}${port ? `:${port}` : ''}`;
  if (/[/\\?#@]/.test(host)) throw nodeError(TypeError, 'ERR_INVALID_URL', `Invalid host "${host}"`);
  const url = new URL(`${options.protocol || 'http:'}//${host}${path.replaceAll('#', '%23')}`);
  return { url, method: method.toUpperCase(), path };
}

/** Headers come as an object, as pairs, or as names and values in turn. */
export function headerEntries({ headers }: RequestOptions): [string, HeaderValue][] {
  if (!Array.isArray(headers)) return Object.entries(headers ?? {}) as [string, HeaderValue][];
  return Array.isArray(headers[0]) ? headers : headers.flatMap((name, at) => (at % 2 ? [] : [[name, headers[at + 1]]]));
}
