import { orEverything, type Parts, product } from '../../algebra/lattice.ts';
import { socketXml } from '../connect-xml.ts';
import { EndpointSet, endpointList, LOOKUP_PORT, readEndpoint } from '../endpoint-set.ts';
import { dangerous, kind } from './kind.ts';

/** The demand for one connection. */
export function socketTo(endpoint: string, byName: boolean): Parts<EndpointSet> {
  return { connect: new EndpointSet([{ ...readEndpoint(endpoint), byName }]) };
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
  xml: socketXml,
  describe: (literal) =>
    literal === true
      ? [dangerous('Send and receive any data with any host, this machine and its network included')]
      : literal.connect.map((endpoint) => dangerous(inWords(endpoint))),
});
