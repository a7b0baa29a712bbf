import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  rootCertificates: [],
  ...unsupportedMembers(
    'tls',
    `SecureContext Server TLSSocket checkServerIdentity connect convertALPNProtocols createSecureContext
    createServer getCACertificates getCertificateCompressionAlgorithms getCiphers setDefaultCACertificates`,
    'Use fetch.',
  ),
};
