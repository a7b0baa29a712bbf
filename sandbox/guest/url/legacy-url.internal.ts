import querystring, { type ParsedUrlQueryInput } from 'node:querystring';
import { expectType, nodeError } from '../helpers/errors.ts';
import { toASCII } from './idna.internal.ts';

const FIELDS = 'protocol slashes auth host port hostname hash search query pathname path href'.split(' ');
const ALWAYS_HAS_HOST = /^(?:https?|ftp|gopher|file|wss?):$/;

type Text = 'protocol' | 'auth' | 'host' | 'port' | 'hostname' | 'hash' | 'search' | 'pathname' | 'path' | 'href';
type Parts = { [K in Text]?: string | null } & {
  slashes?: boolean | null;
  query?: string | ParsedUrlQueryInput | null;
};

const percent = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** Splits off the first `mark` and all after it. */
function cut(text: string, mark: RegExp): [before: string, from: string] {
  const at = text.search(mark);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at)];
}

/** Fills in the user, host and port, and returns what follows them. */
function parseAuthority(url: Parts, text: string): string {
  const [authority, tail] = cut(text, /[/?#]/);
  const cleaned = authority.replace(/[\t\n\r]/g, '');
  const at = cleaned.lastIndexOf('@');
  if (at >= 0) url.auth = decodeURIComponent(cleaned.slice(0, at));
  const [host, stray] = cut(cleaned.slice(at + 1), /[ "%';<>\\^`{|}]/);
  const [name, port] = cut(host, /:\d*$/);
  const bracketed = /^\[.*\]$/.test(name);
  const hostname = bracketed ? name.toLowerCase() : toASCII(name);
  if (hostname === null || (!bracketed && /[#%/:<>?@[\\\]^|]/.test(hostname))) {
    throw nodeError(TypeError, 'ERR_INVALID_URL', 'Invalid URL');
  }
  url.port = port.slice(1) || null;
  url.host = url.port ? `${hostname}:${url.port}` : hostname;
  url.hostname = bracketed ? hostname.slice(1, -1) : hostname;
  return stray + tail;
}

function parseInto(url: Parts, input: string, parseQuery = false, slashesDenoteHost = false): Parts {
  expectType(input, 'string', 'url');
  const [start, end] = cut(input.trim(), /[?#]/);
  let rest = start.replaceAll('\\', '/') + end;
  const scheme = /^[a-z0-9.+-]+:/i.exec(rest)?.[0] ?? '';
  const protocol = scheme.toLowerCase();
  url.protocol = protocol || null;
  rest = rest.slice(scheme.length);
  if (protocol !== 'javascript:') {
    if (rest.startsWith('//') && (protocol || slashesDenoteHost || /^\/\/[^@/]+@[^@/]/.test(rest))) {
      url.slashes = true;
      rest = rest.slice(2);
    }
    if (url.slashes || (protocol && !ALWAYS_HAS_HOST.test(protocol))) rest = parseAuthority(url, rest);
    rest = rest.replace(/[\t\n\r "'<>\\^`{|}]/g, percent);
  }
  const [path, hash] = cut(rest, /#/);
  const [pathname, search] = cut(path, /\?/);
  url.hash = hash || null;
  url.search = search || null;
  url.query = parseQuery ? querystring.parse(search.slice(1)) : search ? search.slice(1) : null;
  url.pathname = pathname || (url.hostname && ALWAYS_HAS_HOST.test(protocol) ? '/' : null);
  url.path = (url.pathname ?? '') + search || null;
  url.href = format(url);
  return url;
}

export function format(url: Parts | string): string {
  if (typeof url === 'string') return format(parse(url));
  expectType(url, 'object', 'urlObject');
  const prefixed = (mark: string, text?: string | null): string =>
    !text || text.startsWith(mark) ? (text ?? '') : mark + text;
  const protocol = url.protocol ? url.protocol.replace(/:?$/, ':') : '';
  const name = url.hostname?.includes(':') && !url.hostname.startsWith('[') ? `[${url.hostname}]` : url.hostname;
  const server = url.host || (name ? name + (url.port ? `:${url.port}` : '') : '');
  const host = server && url.auth ? `${encodeURIComponent(url.auth).replaceAll('%3A', ':')}@${server}` : server;
  const query = url.query && typeof url.query === 'object' ? querystring.stringify(url.query) : '';
  const pathname = (url.pathname ?? '').replace(/[#?]/g, percent);
  const slashed = url.slashes || (host && ALWAYS_HAS_HOST.test(protocol));
  const location = slashed ? `//${host}${prefixed('/', pathname)}` : (protocol === 'file:' ? '//' : host) + pathname;
  return protocol + location + prefixed('?', url.search || query).replaceAll('#', '%23') + prefixed('#', url.hash);
}

function withoutDots(path: string): string {
  const rooted = path.startsWith('/');
  const names = path.split('/').slice(rooted ? 1 : 0);
  const kept: string[] = [];
  for (const name of names) {
    if (name === '..' && kept.length > 0 && kept.at(-1) !== '..') kept.pop();
    else if (name !== '.' && !(name === '..' && rooted)) kept.push(name);
  }
  if (/^\.\.?$/.test(names.at(-1) ?? '')) kept.push('');
  return (rooted ? '/' : '') + kept.join('/');
}

export function resolve(from: string, to: string): string {
  const [base, target] = [parse(from, false, true), parse(to, false, true)];
  if (target.protocol && target.protocol !== base.protocol) return format(target);
  if (target.slashes) {
    const pathname = withoutDots(target.pathname ?? (ALWAYS_HAS_HOST.test(base.protocol ?? '') ? '/' : ''));
    return format({ ...target, protocol: base.protocol, pathname });
  }
  if (!target.pathname) return format({ ...base, search: target.search ?? base.search, hash: target.hash });
  const basePath = base.pathname ?? (base.host ? '/' : '');
  const folder = target.pathname.startsWith('/') ? '' : basePath.slice(0, basePath.lastIndexOf('/') + 1);
  return format({ ...base, pathname: withoutDots(folder + target.pathname), search: target.search, hash: target.hash });
}

export class Url {
  constructor() {
    for (const field of FIELDS) Object.assign(this, { [field]: null });
  }

  parse(input: string, parseQuery?: boolean, slashesDenoteHost?: boolean): Parts {
    return parseInto(this as Parts, input, parseQuery, slashesDenoteHost);
  }
  format(): string {
    return format(this as Parts);
  }
  resolve(to: string): string {
    return resolve(this.format(), to);
  }
  resolveObject(to: string | Parts): Parts {
    return resolveObject(this.format(), to);
  }
}

export function parse(input: string | Url, parseQuery?: boolean, slashesDenoteHost?: boolean): Parts {
  return input instanceof Url ? (input as Parts) : new Url().parse(input, parseQuery, slashesDenoteHost);
}

export const resolveObject = (from: string | Parts, to: string | Parts): Parts =>
  parse(resolve(format(from), format(to)));
