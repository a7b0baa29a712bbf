import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { isIP, isIPv4, isIPv6 } from './ip.ts';

type Sockets = typeof import('./socket.internal.ts');

// Most packages want only isIP, and so never load the streams that a socket is made of.
const sockets = (): Sockets => runtime.require<Sockets>('internal/socket');
const connect = (...args: unknown[]): unknown => sockets().connect(...args);

export default withLazy(
  {
    isIP,
    isIPv4,
    isIPv6,
    connect,
    createConnection: connect,
    getDefaultAutoSelectFamily: (): boolean => true,
    ...unsupportedMembers('net', 'BoundSocket Server createServer', 'A plugin cannot listen.'),
    ...unsupportedMembers(
      'net',
      `BlockList SocketAddress getDefaultAutoSelectFamilyAttemptTimeout setDefaultAutoSelectFamily
      setDefaultAutoSelectFamilyAttemptTimeout`,
    ),
  },
  { ...exportsOf('internal/socket', 'Socket'), Stream: () => sockets().Socket },
);
