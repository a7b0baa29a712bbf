// .NET's XML for the two kinds that list places to connect to.
import { originOf, type UrlPattern } from '../evidence/url.ts';
import { ManifestException } from '../text/errors.ts';
import { attribute, childrenNamed, element, isNamed, type XmlElement } from '../text/xml.ts';
import { readEndpoint, writeEndpoint } from './endpoint-set.ts';
import type { XmlForm } from './kinds/kind.ts';
import { readConnect } from './url-set.ts';

type ConnectXml = XmlForm<{ connect: readonly string[] }>;
type Keep = (foreign: XmlElement) => void;

/** What `readOne` makes of each entry. One that it cannot read goes to `keep`, with all else that has no meaning here. */
function readEntries<T>(node: XmlElement, keep: Keep, readOne: (entry: XmlElement) => T | undefined): T[] {
  const entries = childrenNamed(node, 'ConnectAccess').flatMap((access) => access.children);
  const values = entries.map(readOne);
  const unread = entries.filter((_, index) => values[index] === undefined);
  const children = node.children.filter((child) => !isNamed(child, 'ConnectAccess'));
  if (unread.length > 0) children.unshift(element('ConnectAccess', {}, unread));
  if (children.length > 0) keep({ ...node, children });
  return values.filter((value) => value !== undefined);
}

const withEntries = (entries: XmlElement[]): { children: XmlElement[] } => ({
  children: [element('ConnectAccess', {}, entries)],
});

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

export const webXml: ConnectXml = {
  className: 'System.Net.WebPermission',
  attributes: [],
  read(node: XmlElement, keep: Keep): unknown {
    const urls = readEntries(node, keep, (uri) => {
      const expression = attribute(uri, 'uri')?.trim() ?? '';
      return expression === '.*' || fromExpression(expression);
    });
    return { connect: urls.includes(true) || urls.flat() };
  },
  write: ({ connect }) =>
    withEntries(connect.flatMap(readConnect).map((pattern) => element('URI', { uri: toExpression(pattern) }))),
};

/** The values of .NET's TransportType that include TCP. */
const WITH_TCP = /^(tcp|connectionoriented|all|2|3)$/i;

/** Undefined for what has no meaning here, such as UDP or the hosts `10.*.*.*`. */
function fromElement(node: XmlElement): string | undefined {
  const [host = '', transport = '', port = ''] = ['host', 'transport', 'port'].map((name) =>
    attribute(node, name)?.trim(),
  );
  if (!isNamed(node, 'ENDPOINT') || !WITH_TCP.test(transport)) return undefined;
  const site = host === '*.*.*.*' ? '*' : host.replace(/^[^[].*:.*$|^:.*$/, '[$&]');
  try {
    return writeEndpoint(readEndpoint(`${site}:${/^(all|-1)$/i.test(port) ? '*' : port}`));
  } catch (error) {
    if (error instanceof ManifestException) return undefined;
    throw error;
  }
}

function toElement(endpoint: string): XmlElement {
  const { host, port } = readEndpoint(endpoint);
  return element('ENDPOINT', {
    host: host === '*' ? '*.*.*.*' : host.replace(/^\[|\]$/g, ''),
    transport: 'Tcp',
    port: port === '*' ? 'All' : port,
  });
}

export const socketXml: ConnectXml = {
  className: 'System.Net.SocketPermission',
  attributes: [],
  read: (node: XmlElement, keep: Keep): unknown => ({ connect: readEntries(node, keep, fromElement) }),
  write: ({ connect }) => withEntries(connect.map(toElement)),
};
