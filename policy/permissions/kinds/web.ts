import { orEverything, type Parts, product } from '../../algebra/lattice.ts';
import { distinct } from '../../algebra/prefix-set.ts';
import {
  hidesParentSegment,
  leniently,
  originOf,
  patternAt,
  patternOfUrl,
  readUrlPattern,
  type UrlPattern,
} from '../../evidence/url.ts';
import { ManifestException } from '../../text/errors.ts';
import { readChoice } from '../../text/literal.ts';
import { attribute, childrenNamed, element, isNamed, type XmlElement } from '../../text/xml.ts';
import { UrlSet, urlList } from '../url-set.ts';
import { dangerous, kind } from './kind.ts';

export const WEB_SCHEMES = ['https', 'http', 'wss', 'ws', 'ftp'];

/** A URL covers all below it, unless it has a query: then, even if that is a bare `?`, it covers itself alone. */
function readConnect(item: unknown): UrlPattern[] {
  const exact = readUrlPattern(item);
  readChoice(exact.scheme, 'scheme', WEB_SCHEMES);
  const pattern = /^[^#]*\?/.test(item as string) ? exact : patternAt(exact, exact.path);
  return hidesParentSegment(pattern) ? [pattern, leniently(pattern)] : [pattern];
}

function writeConnect(pattern: UrlPattern): string {
  const { path, query } = pattern;
  return originOf(pattern) + (query === undefined ? path.replace(/^\/$/, '') : path + (query || '?'));
}

/** The demand for one request: the URL as it is sent, and as a lenient server would read it. */
export function connectionTo(url: URL, byName: boolean): Parts<UrlSet> {
  const pattern = patternOfUrl(url);
  const readings = distinct([pattern, leniently(pattern)], ({ key }) => key);
  return { connect: new UrlSet(readings.map((reading) => ({ ...reading, byName }))) };
}

/** .NET holds each URL as a regular expression. */
function toExpression(pattern: UrlPattern): string {
  const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const origin = literally(originOf(pattern)).replace('\\*', '[^/:@]+');
  const { path, query } = pattern;
  return origin + (query === undefined ? `${literally(path.replace(/\/$/, ''))}/.*` : literally(path + query));
}

const SIMPLE_EXPRESSION = /^\^?(\w+\??|\(\w+(?:\|\w+)*\)):\/\/(\.[*+]|\[\^[/:@]+\][*+])?(.*?)(\.\*)?\$?$/s;

/** The URLs of an expression that is plain text but for its schemes, first label and ending. It is never run. */
function fromExpression(expression: string): string[] | undefined {
  const [, schemes, anyHost, middle = '', anyEnd] = SIMPLE_EXPRESSION.exec(expression) ?? [];
  if (!schemes || /[\\^$*+?()[\]{}|#]/.test(middle.replace(/\\\W/g, ''))) return undefined;
  const text = (anyHost ? '*' : '') + middle.replace(/\\(\W)/g, (_, one) => (one === '*' ? '%2A' : one));
  const isTree = anyEnd !== undefined || text === '*';
  const names = schemes.endsWith('?') ? [schemes.slice(0, -2), schemes.slice(0, -1)] : schemes.split(/\W/);
  const urls = names.filter(Boolean).map((scheme) => `${scheme}://${text}${isTree || text.includes('?') ? '' : '?'}`);
  try {
    urls.forEach(readConnect);
    return urls;
  } catch (error) {
    if (error instanceof ManifestException) return undefined;
    throw error;
  }
}

function read(node: XmlElement, keep: (foreign: XmlElement) => void): unknown {
  const uris = childrenNamed(node, 'ConnectAccess').flatMap((access) => access.children);
  const expressions = uris.map((uri) => attribute(uri, 'uri')?.trim() ?? '');
  const urls = expressions.map((expression) => (expression === '.*' ? [] : fromExpression(expression)));
  const unread = uris.filter((_, index) => urls[index] === undefined);
  const children = node.children.filter((child) => !isNamed(child, 'ConnectAccess'));
  if (unread.length > 0) children.unshift(element('ConnectAccess', {}, unread));
  if (children.length > 0) keep({ ...node, children });
  return { connect: expressions.includes('.*') || urls.flatMap((some) => some ?? []) };
}

export const web = kind<Parts<UrlSet | true>, { connect: readonly string[] }>({
  name: 'web',
  role: 'resource',
  values: orEverything(product('web', { connect: orEverything(urlList(readConnect, writeConnect)) })),
  xml: {
    className: 'System.Net.WebPermission',
    attributes: [],
    read,
    write({ connect }) {
      const uris = connect.flatMap(readConnect).map((pattern) => element('URI', { uri: toExpression(pattern) }));
      return { children: [element('ConnectAccess', {}, uris)] };
    },
  },
  describe: (literal) =>
    (literal === true ? ['any address'] : literal.connect).map((url) => dangerous(`Connect to ${url}`)),
});
