import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

export default withLazy(
  {
    DEFAULT_MIN_VERSION: 'TLSv1.2',
    DEFAULT_MAX_VERSION: 'TLSv1.3',
    ...unsupportedMembers('tls', 'Server createServer', 'A plugin cannot listen.'),
    ...unsupportedMembers(
      'tls',
      'convertALPNProtocols getCACertificates getCertificateCompressionAlgorithms getCiphers setDefaultCACertificates',
    ),
  },
  {
    ...exportsOf('internal/tls', 'SecureContext', 'TLSSocket', 'checkServerIdentity', 'connect', 'createSecureContext'),
    rootCertificates: () => Object.freeze(runtime.requestSync<string[]>('socket.roots')),
  },
);
