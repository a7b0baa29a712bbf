import { unsupportedMembers } from '../helpers/unsupported.ts';
import { Agent, globalAgent } from './agent.ts';
import { validateHeaderName, validateHeaderValue } from './headers.ts';
import { client, requestsOver } from './requests.ts';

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
