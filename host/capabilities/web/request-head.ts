import { validateHeaderName, validateHeaderValue } from 'node:http';
import { PlugwardError } from '../../../policy/text/errors.ts';
import type { HeaderList, WebRequest } from '../../../sandbox/wire/web.ts';
import { portOf } from './proxy.ts';

const MAX_HEADER_BYTES = 64 * 1024;
const FORBIDDEN_METHODS = new Set(['CONNECT', 'TRACE', 'TRACK']);
const METHOD_OVERRIDE = /^x-(http-method|http-method-override|method-override)$/;

// These are about one hop, which is the host's.
const HOP_HEADERS = /^(http2-settings|keep-alive|te|trailer|proxy-.*)$/;

// Some servers take the site or path from these, in place of the one that was demanded.
const REROUTING_HEADERS = /^x-(forwarded-host|original-url|rewrite-url)$/;

export function checkMethod(method: string): void {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(method) || FORBIDDEN_METHODS.has(method.toUpperCase())) {
    throw new TypeError(`${JSON.stringify(method)} is not a method that a plugin can send.`);
  }
}

const valuesOf = (headers: HeaderList, name: string): string[] =>
  headers.filter(([spelled]) => spelled.toLowerCase() === name).map(([, value]) => value);

/**
 * The key of a WebSocket handshake, or undefined if no upgrade is asked for. Any other protocol, such as h2c, could
 * carry requests for URLs that nobody demanded.
 */
export function webSocketKey({ client, method, headers, length }: WebRequest): string | undefined {
  const protocols = valuesOf(headers, 'upgrade').join();
  if (client === 'fetch' || !protocols) return undefined;
  const key = valuesOf(headers, 'sec-websocket-key').join();
  if (protocols.toLowerCase() === 'websocket' && method === 'GET' && length === 0 && /^[\w+/]{22}==$/.test(key)) {
    return key;
  }
  throw new PlugwardError(
    'ERR_NOT_SUPPORTED',
    'A plugin can upgrade only to WebSocket, by a GET with a Sec-WebSocket-Key and no body. Other protocols need a socket.',
  );
}

/** The headers that choose the site, frame the message or change the protocol. Undefined drops the plugin's. */
function hostsHeaders(request: WebRequest, url: URL, isUpgrade: boolean): [string, string | undefined][] {
  const { client, headers, length } = request;
  const asked = (name: string, allowed: RegExp): string | undefined =>
    client === 'http' ? valuesOf(headers, name).find((value) => allowed.test(value)) : undefined;
  // A signature may cover the Host header, with the default port spelled out.
  const withPort = `${url.hostname}:${portOf(url)}`;
  const statesLength = length !== null && (length > 0 || asked('content-length', /^0$/));
  return [
    ['Host', valuesOf(headers, 'host').includes(withPort) ? withPort : url.host],
    ['Connection', isUpgrade ? 'Upgrade' : asked('connection', /^(close|keep-alive)$/i)],
    ['Upgrade', isUpgrade ? 'websocket' : undefined],
    ['Expect', asked('expect', /^100-continue$/i)],
    ['Content-Length', statesLength ? String(length) : undefined],
    ['Transfer-Encoding', length === null ? 'chunked' : undefined],
  ];
}

function isDropped(name: string, value: string): boolean {
  const overrides = METHOD_OVERRIDE.test(name) ? value.toUpperCase().split(',') : [];
  return (
    HOP_HEADERS.test(name) ||
    REROUTING_HEADERS.test(name) ||
    overrides.some((method) => FORBIDDEN_METHODS.has(method.trim()))
  );
}

/**
 * The plugin's headers in their order and spelling, with the host's values for those that are the host's to set.
 * Forbidden ones are dropped, as the Fetch standard has it: HTTP clients set some of them as a matter of course.
 */
export function outgoingHeaders(request: WebRequest, url: URL, isUpgrade: boolean): HeaderList {
  if (request.headers.reduce((size, [name, value]) => size + name.length + value.length, 0) > MAX_HEADER_BYTES) {
    throw new TypeError(`The request's headers are larger than ${MAX_HEADER_BYTES} bytes.`);
  }
  const hosts = new Map(hostsHeaders(request, url, isUpgrade).map((header) => [header[0].toLowerCase(), header]));
  const headers: HeaderList = [];
  for (const [spelled, value] of request.headers) {
    validateHeaderName(spelled);
    validateHeaderValue(spelled, value);
    const name = spelled.toLowerCase();
    const own = hosts.get(name);
    if (own) {
      if (own[1] !== undefined) headers.push([spelled, own[1]]);
      own[1] = undefined;
    } else if (!isDropped(name, value)) headers.push([spelled, value]);
  }
  for (const [name, value] of hosts.values()) if (value !== undefined) headers.push([name, value]);
  return headers;
}

/** As `http.request` takes them. A name that repeats keeps its first spelling. */
export function groupHeaders(headers: HeaderList): Record<string, string | string[]> {
  const groups = new Map<string, [string, string | string[]]>();
  for (const [name, value] of headers) {
    const earlier = groups.get(name.toLowerCase());
    groups.set(name.toLowerCase(), earlier ? [earlier[0], [earlier[1], value].flat()] : [name, value]);
  }
  return Object.fromEntries(groups.values());
}
