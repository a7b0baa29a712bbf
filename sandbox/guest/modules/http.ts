import { Agent, globalAgent } from '../lib/node/http-agent.ts';
import { client, requestsOver } from '../lib/node/http-face.ts';
import { validateHeaderName, validateHeaderValue } from '../lib/node/http-headers.ts';
import { unsupportedMembers } from '../lib/unsupported.ts';

export default {
  validateHeaderName,
  validateHeaderValue,
  METHODS: HTTP_METHODS,
  STATUS_CODES: HTTP_STATUS_CODES,
  maxHeaderSize: 16_384,
  Agent,
  globalAgent,
  ...requestsOver('http:'),
  get ClientRequest(): unknown {
    return client().ClientRequest;
  },
  get IncomingMessage(): unknown {
    return client().IncomingMessage;
  },
  ...unsupportedMembers(
    'http',
    `CloseEvent MessageEvent OutgoingMessage Server ServerResponse WebSocket createServer setGlobalProxyFromEnv
    setMaxIdleHTTPParsers`,
  ),
};
