import { nodeError } from '../lib/node/errors.ts';
import { Agent, globalAgent } from '../lib/node/http-agent.ts';
import { unsupportedMembers } from '../lib/unsupported.ts';

function validateHeaderName(name: string): void {
  if (typeof name === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(name)) return;
  throw nodeError(TypeError, 'ERR_INVALID_HTTP_TOKEN', `Header name must be a valid HTTP token ["${name}"]`);
}

function validateHeaderValue(name: string, value: unknown): void {
  if (value === undefined) {
    throw nodeError(TypeError, 'ERR_HTTP_INVALID_HEADER_VALUE', `Invalid value "undefined" for header "${name}"`);
  }
  if (/[^\t -~\x80-\xff]/.test(`${value}`)) {
    throw nodeError(TypeError, 'ERR_INVALID_CHAR', `Invalid character in header content ["${name}"]`);
  }
}

export default {
  validateHeaderName,
  validateHeaderValue,
  METHODS: HTTP_METHODS,
  STATUS_CODES: HTTP_STATUS_CODES,
  maxHeaderSize: 16_384,
  Agent,
  globalAgent,
  ...unsupportedMembers(
    'http',
    `ClientRequest CloseEvent IncomingMessage MessageEvent OutgoingMessage Server ServerResponse WebSocket
    createServer get request setGlobalProxyFromEnv setMaxIdleHTTPParsers`,
    'Use fetch.',
  ),
};
