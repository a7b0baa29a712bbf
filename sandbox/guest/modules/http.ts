import { Agent, globalAgent } from '../lib/node/http-agent.ts';
import { unsupportedMembers } from '../lib/unsupported.ts';

export default {
  METHODS: HTTP_METHODS,
  STATUS_CODES: HTTP_STATUS_CODES,
  maxHeaderSize: 16_384,
  Agent,
  globalAgent,
  ...unsupportedMembers(
    'http',
    `ClientRequest CloseEvent IncomingMessage MessageEvent OutgoingMessage Server ServerResponse WebSocket
    createServer get request setGlobalProxyFromEnv setMaxIdleHTTPParsers validateHeaderName
    validateHeaderValue`,
    'Use fetch.',
  ),
};
