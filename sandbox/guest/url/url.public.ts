import { compute } from '../encoding/compute.ts';
import { expectType, invalidType, nodeError } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

type Legacy = typeof import('./legacy-url.internal.ts');
type PathOptions = { windows?: boolean };

const converter =
  (name: string) =>
  (...args: unknown[]): string => {
    if (args.length === 0) throw nodeError(TypeError, 'ERR_MISSING_ARGS', 'The "domain" argument must be specified');
    return compute('url.domain', name, `${args[0]}`);
  };
const toUnicode = converter('domainToUnicode');
const pathModule = (name: string): typeof import('node:path') => runtime.require(name);

/** What ES modules pass at start-up, to find their own folder: not worth loading the URL parser for. */
const PLAIN_FILE_URL = /^file:\/\/(?:\/\.?[\w@+-][\w@+.-]*)+$/;

function fileURLToPath(input: string | URL, options?: PathOptions): string {
  const windows = options?.windows;
  if (typeof input === 'string' && !windows && PLAIN_FILE_URL.test(input)) return input.slice('file://'.length);
  const url = typeof input === 'string' ? new URL(input) : input;
  if (!url?.href) throw invalidType('path', 'of type string or an instance of URL', input);
  if (url.protocol !== 'file:') throw nodeError(TypeError, 'ERR_INVALID_URL_SCHEME', 'The URL must be of scheme file');
  if ((windows ? /%2f|%5c/i : /%2f/i).test(url.pathname)) {
    throw nodeError(TypeError, 'ERR_INVALID_FILE_URL_PATH', 'File URL path must not include encoded / characters');
  }
  const path = decodeURIComponent(url.pathname);
  if (windows) return (url.hostname ? `//${url.hostname}${path}` : path.slice(1)).replaceAll('/', '\\');
  if (url.hostname)
    throw nodeError(TypeError, 'ERR_INVALID_FILE_URL_HOST', 'File URL host must be "localhost" or empty');
  return path;
}

function pathToFileURL(path: string, options?: PathOptions): URL {
  const windows = options?.windows;
  expectType(path, 'string', 'path');
  const { resolve, sep } = pathModule(windows ? 'path/win32' : 'path');
  let absolute = resolve(path).replaceAll(sep, '/');
  if ((path.endsWith('/') || path.endsWith(sep)) && !absolute.endsWith('/')) absolute += '/';
  const escaped = absolute.replace(/[%\\\n\r\t ?#[\]^|]/g, encodeURIComponent).replaceAll('~', '%7E');
  return new URL(absolute.startsWith('//') ? `file:${escaped}` : `file:///${escaped.replace(/^\//, '')}`);
}

function format(url: Parameters<Legacy['format']>[0] | URL, options: Record<string, boolean> = {}): string {
  if (Object.prototype.toString.call(url) !== '[object URL]') {
    return runtime.require<Legacy>('internal/legacy-url').format(url);
  }
  if (options) expectType(options, 'object', 'options');
  const { auth = true, fragment = true, search = true, unicode = false } = options || {};
  const copy = new URL(`${url}`);
  if (!auth) Object.assign(copy, { username: '', password: '' });
  if (!fragment) copy.hash = '';
  if (!search) copy.search = '';
  return unicode ? copy.href.replace(copy.hostname, toUnicode(copy.hostname)) : copy.href;
}

function urlToHttpOptions(url: URL): object {
  expectType(url, 'object', 'url');
  const { protocol, hostname, hash, search, pathname, href, port, username, password } = url;
  return {
    __proto__: null,
    ...url,
    ...{
      protocol,
      hostname: hostname?.replace(/^\[(.*)\]$/, '$1'),
      hash,
      search,
      pathname,
      path: `${pathname || ''}${search || ''}`,
      href,
    },
    ...(port ? { port: Number(port) } : {}),
    ...(username || password ? { auth: `${decodeURIComponent(username)}:${decodeURIComponent(password)}` } : {}),
  };
}

export default withLazy(
  {
    fileURLToPath,
    pathToFileURL,
    format,
    urlToHttpOptions,
    domainToASCII: converter('domainToASCII'),
    domainToUnicode: toUnicode,
    ...unsupportedMembers('url', 'URLPattern fileURLToPathBuffer'),
  },
  {
    ...exportsOf('internal/url', 'URL', 'URLSearchParams'),
    ...exportsOf('internal/legacy-url', 'Url', 'parse', 'resolve', 'resolveObject'),
  },
);
