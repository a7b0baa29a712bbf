import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  constants: {},
  ...unsupportedMembers(
    'http2',
    `Http2ServerRequest Http2ServerResponse connect createSecureServer createServer getDefaultSettings
    getPackedSettings getUnpackedSettings performServerHandshake`,
    'Use fetch.',
  ),
};
