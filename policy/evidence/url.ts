import { pathToFileURL } from 'node:url';
import { ALONE } from '../algebra/prefix-set.ts';
import { invalid, readText } from '../text/literal.ts';
import { quoted } from '../text/printable.ts';

/** One URL, or a path and all below it, on one host or on all the hosts of a wildcard. */
export interface UrlPattern {
  readonly scheme: string;
  /** A canonical name or address, `*.suffix` or `*`. */
  readonly host: string;
  /** Empty for the default port of the scheme. */
  readonly port: string;
  readonly path: string;
  /** Undefined for a path and all below it; else this URL alone, with its `?` if it has a query. */
  readonly query: string | undefined;
  /** The same for every spelling of the path and query. */
  readonly key: string;
  /** In a demand: no wildcard covers it, though one still overlaps it. */
  readonly byName?: boolean;
}

type Origin = Pick<UrlPattern, 'scheme' | 'host' | 'port'>;

const MAX_HOST_LENGTH = 253;
// Stands in for a wildcard while the URL parser makes the rest of the host canonical.
const STAND_IN = 'any';

function canonicalHost(hostname: string): string {
  const mapped = /^\[::ffff:([\da-f]{1,4}):([\da-f]{1,4})\]$/.exec(hostname);
  if (mapped) {
    const halves = mapped.slice(1).map((half) => Number.parseInt(half, 16));
    return halves.flatMap((half) => [half >> 8, half & 0xff]).join('.');
  }
  if (hostname.length > MAX_HOST_LENGTH + 1) invalid(`A host name has at most ${MAX_HOST_LENGTH} characters.`);
  if (hostname.includes('*')) invalid('In a host name, * can only be the whole first label, as in *.example.com.');
  const host = hostname.toLowerCase().replace(/\.$/, '');
  if (hostname !== '' && host.split('.').includes('')) invalid(`The host name ${quoted(hostname)} has an empty label.`);
  return host;
}

/** `host`, which may itself be a pattern, and then every other pattern that covers it. */
export function hostsCovering(host: string): string[] {
  const patterns = new Set([host, '*']);
  for (let dot = host.indexOf('.'); dot >= 0; dot = host.indexOf('.', dot + 1)) patterns.add(`*${host.slice(dot)}`);
  return [...patterns];
}

/** Decodes each escape to its byte, but for those that would change the structure. */
function pathKey(path: string): string {
  const decoded = path.replace(/%([\da-f]{2})?/gi, (_, hex = '25') =>
    /00|25|2f/i.test(hex) ? `%${hex.toUpperCase()}` : String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return decoded.endsWith('/') ? decoded : `${decoded}/`;
}

export function patternAt(origin: Origin, path: string, query?: string): UrlPattern {
  const { scheme, host, port } = origin;
  const folded = scheme === 'file' && process.platform === 'win32' ? path.toLowerCase() : path;
  const key = pathKey(folded) + (query === undefined ? '' : ALONE + query + ALONE);
  return { scheme, host, port, path, query, key };
}

/** That URL alone. A `*` in it is only a character. */
export function patternOfUrl(url: URL): UrlPattern {
  const origin = { scheme: url.protocol.slice(0, -1), host: canonicalHost(url.hostname), port: url.port };
  return patternAt(origin, url.pathname.replaceAll('*', '%2A') || '/', url.search);
}

function lenientSegments(path: string): string[] {
  const decoded = path.replace(/%(?:25)*(2e|2f|3b|5c)/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return decoded.split(/[/\\]/).map((segment) => segment.split(';', 1)[0] as string);
}

/** As a server reads it that decodes slashes, merges them and drops `;parameters` before it resolves `..`. */
export function leniently(pattern: UrlPattern): UrlPattern {
  if (pattern.scheme === 'file') return pattern;
  const segments: string[] = [];
  for (const segment of lenientSegments(pattern.path)) {
    if (segment === '..') segments.pop();
    else if (segment !== '' && segment !== '.') segments.push(segment);
  }
  return patternAt(pattern, `/${segments.join('/')}`, pattern.query);
}

export const hidesParentSegment = (pattern: UrlPattern): boolean => lenientSegments(pattern.path).includes('..');

export function patternCovers(pattern: UrlPattern, other: UrlPattern): boolean {
  if (pattern.scheme !== other.scheme || pattern.port !== other.port) return false;
  return hostCovers(pattern.host, other.host) && other.key.startsWith(pattern.key);
}

export function hostCovers(pattern: string, host: string): boolean {
  return pattern.startsWith('*') ? host.endsWith(pattern.slice(1)) : pattern === host;
}

export const originOf = ({ scheme, host, port }: Origin): string => `${scheme}://${host}${port && `:${port}`}`;

/** Reads a URL that may start its host with `*.` and end in `/*`. Without that ending, the pattern is the URL alone. */
export function readUrlPattern(value: unknown): UrlPattern {
  const text = readText(value, 'a URL').trim();
  const [, scheme, star, rest = ''] = /^([a-z][a-z\d+.-]*:\/\/)(\*(?=[.:/?]|$))?(.*)$/is.exec(text) ?? [];
  if (!scheme) invalid(`${quoted(text)} is not a full URL. Start it with its scheme, as in https://example.com.`);
  const url = URL.parse(scheme + (star ? STAND_IN : '') + rest) ?? invalid(`${quoted(text)} is not a valid URL.`);
  if (url.username || url.password) invalid('A URL here cannot hold a user name or a password.');
  const exact = patternOfUrl(url);
  if (star && rest.startsWith('.') && exact.host === STAND_IN) invalid(`${quoted(text)} names no domain after "*.".`);
  const origin = { ...exact, host: star ? `*${exact.host.slice(STAND_IN.length)}` : exact.host };
  const isTree = url.pathname.endsWith('/*') && url.search === '';
  if (url.pathname.slice(0, isTree ? -1 : undefined).includes('*')) {
    invalid(`In the path of ${quoted(text)}, * can only be the whole last segment. For the character, write %2A.`);
  }
  return isTree ? patternAt(origin, url.pathname.slice(0, -1)) : patternAt(origin, exact.path, exact.query);
}

/** The form that `readUrlPattern` reads. */
export function writeUrlPattern(pattern: UrlPattern): string {
  const { path, query } = pattern;
  return originOf(pattern) + (query === undefined ? `${path.replace(/\/$/, '')}/*` : path + query);
}

/** Reads `example.com`, `*.example.com` or `*`. */
export function readSitePattern(value: unknown): string {
  const text = readText(value, 'a site').trim();
  if (!/^(\[[\da-f:.]+\]|[^\s/\\:@?#]+)$/i.test(text)) {
    invalid(`${quoted(text)} is not a site. A site is a host name alone, such as example.com or *.example.com.`);
  }
  return readUrlPattern(`http://${text}`).host;
}

/** Reads a URL, or an absolute path as its `file:` URL. */
export function readLocation(value: unknown): URL {
  const text = Object(value)[Symbol.toStringTag] === 'URL' ? (value as URL).href : readText(value, 'a URL');
  const drive = /^[a-z]:[\\/]/i.test(text);
  if (text.startsWith('/') || (drive && process.platform === 'win32')) return pathToFileURL(text);
  return URL.parse(drive ? `file:///${text}` : text) ?? invalid(`${quoted(text)} is not a URL or an absolute path.`);
}
