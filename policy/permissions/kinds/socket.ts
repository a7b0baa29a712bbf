import { orEverything, type Parts, product } from '../../algebra/lattice.ts';
import { ManifestException } from '../../text/errors.ts';
import { attribute, childrenNamed, element, isNamed, type XmlElement } from '../../text/xml.ts';
import { EndpointSet, endpointList, LOOKUP_PORT, readEndpoint, writeEndpoint } from '../endpoint-set.ts';
import { dangerous, kind } from './kind.ts';

/** The values of .NET's TransportType that include TCP. */
const WITH_TCP = /^(tcp|connectionoriented|all|2|3)$/i;

/** The demand for one connection. */
export function socketTo(endpoint: string, byName: boolean): Parts<EndpointSet> {
  return { connect: new EndpointSet([{ ...readEndpoint(endpoint), byName }]) };
}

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

function read(node: XmlElement, keep: (foreign: XmlElement) => void): unknown {
  const elements = childrenNamed(node, 'ConnectAccess').flatMap((access) => access.children);
  const endpoints = elements.map(fromElement);
  const unread = elements.filter((_, index) => endpoints[index] === undefined);
  const children = node.children.filter((child) => !isNamed(child, 'ConnectAccess'));
  if (unread.length > 0) children.unshift(element('ConnectAccess', {}, unread));
  if (children.length > 0) keep({ ...node, children });
  return { connect: endpoints.filter((endpoint) => endpoint !== undefined) };
}

function toElement(endpoint: string): XmlElement {
  const { host, port } = readEndpoint(endpoint);
  return element('ENDPOINT', {
    host: host === '*' ? '*.*.*.*' : host.replace(/^\[|\]$/g, ''),
    transport: 'Tcp',
    port: port === '*' ? 'All' : port,
  });
}

function inWords(endpoint: string): string {
  const { host, port } = readEndpoint(endpoint);
  const where = host === '*' ? 'any public host' : host;
  if (port === LOOKUP_PORT) return `Look up the address of ${where}`;
  return `Send and receive any data with ${where}, on ${port === '*' ? 'any port' : `port ${port}`}`;
}

export const socket = kind<Parts<EndpointSet | true>, { connect: readonly string[] }>({
  name: 'socket',
  role: 'resource',
  values: orEverything(product('socket', { connect: orEverything(endpointList) })),
  xml: {
    className: 'System.Net.SocketPermission',
    attributes: [],
    read,
    write: ({ connect }) => ({ children: [element('ConnectAccess', {}, connect.map(toElement))] }),
  },
  describe: (literal) =>
    literal === true
      ? [dangerous('Send and receive any data with any host, this machine and its network included')]
      : literal.connect.map((endpoint) => dangerous(inWords(endpoint))),
});
