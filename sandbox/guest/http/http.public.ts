import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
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
  get WebSocket(): unknown {
    return runtime.require<Record<string, unknown>>('internal/websocket').WebSocket;
  },
  get CloseEvent(): unknown {
    return runtime.require<Record<string, unknown>>('internal/websocket').CloseEvent;
  },
  get MessageEvent(): unknown {
    return runtime.require<Record<string, unknown>>('internal/messaging').MessageEvent;
  },
  ...unsupportedMembers(
    'http',
    'OutgoingMessage Server ServerResponse createServer setGlobalProxyFromEnv setMaxIdleHTTPParsers',
  ),
};
