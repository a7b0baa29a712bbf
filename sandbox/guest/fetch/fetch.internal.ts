import { inspectByEntries, webInterface } from '../helpers/web-interface.ts';
import { Content, extractBody } from './content.ts';
import { Exchange } from './exchange.ts';
import { FormData } from './form-data.ts';
import { freeze, Headers } from './headers.ts';
import { contentOf, parseUrl } from './message.ts';
import { parsedUrlOf, Request, type RequestInit, signalOf } from './request.ts';
import { headersToSend } from './request-headers.ts';
import { EMPTY_STATUSES, REDIRECT_STATUSES, Response, responseOf } from './response.ts';

export { Exchange, extractBody, FormData, Headers, Request, Response };

webInterface(FormData, 'FormData');
webInterface(Headers, 'Headers');
webInterface(Request, 'Request', ['method', 'url', 'headers', 'redirect', 'integrity', 'signal']);
webInterface(Response, 'Response', [
  'status',
  'statusText',
  'headers',
  'body',
  'bodyUsed',
  'ok',
  'redirected',
  'type',
  'url',
]);
for (const type of [FormData, Headers]) inspectByEntries(type);

const MAX_REDIRECTS = 20;
const BODY_HEADERS = ['content-encoding', 'content-language', 'content-location', 'content-type'];

// Beyond the standard's Authorization and Cookie, since many services take their key in a header of their own.
const CREDENTIAL_HEADER =
  /auth|cookie|token|secret|passw|credential|session|signature|(api|access|subscription)[-_]?key/;

interface Outgoing {
  url: URL;
  method: string;
  headers: Headers;
  content: Content | null;
}

/** As in Node, a network failure is a TypeError whose cause has the code. Refusals and limits stay what they are. */
function fetchError(cause: unknown, hasResponse: boolean): unknown {
  const { name } = cause as Error;
  if (name === 'SecurityException' || name === 'LimitException' || name === 'TypeError') return cause;
  return new TypeError(hasResponse ? 'terminated' : 'fetch failed', { cause });
}

const failure = (reason: string): TypeError => new TypeError('fetch failed', { cause: new Error(reason) });

function dataResponse(url: URL): Response {
  const [, type, base64, data] = /^data:([^,]*?)(; *base64)?,(.*)$/is.exec(url.href) ?? [];
  if (data === undefined) throw failure('The data: URL has no comma.');
  const text = data.replace(/%([\da-f]{2})/gi, (_match, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  const bytes = Uint8Array.from(base64 ? atob(text) : text, (character) => character.charCodeAt(0));
  const headers = freeze(new Headers({ 'content-type': type || 'text/plain;charset=US-ASCII' }));
  return responseOf({ statusText: 'OK', type: 'basic', url: url.href, headers }, new Content([bytes]));
}

function receivedHeaders(raw: readonly string[]): Headers {
  const headers = new Headers();
  for (let at = 0; at < raw.length; at += 2) headers.append(raw[at] ?? '', raw[at + 1] ?? '');
  return freeze(headers);
}

function redirected(from: Outgoing, status: number, location: string): Outgoing {
  // Header values arrive as Latin-1, but servers write this one in UTF-8.
  const url = parseUrl(new TextDecoder().decode(Uint8Array.from(location, (byte) => byte.charCodeAt(0))), from.url);
  if (!/^https?:$/.test(url.protocol)) throw failure('A redirect must lead to an http: or https: URL.');
  url.hash = '';
  const dropsBody =
    status === 303 ? from.method !== 'HEAD' && from.method !== 'GET' : status < 303 && from.method === 'POST';
  const keeps = (name: string): boolean =>
    !(dropsBody && BODY_HEADERS.includes(name)) && (url.origin === from.url.origin || !CREDENTIAL_HEADER.test(name));
  const headers = new Headers(from.headers);
  for (const name of from.headers.keys()) if (!keeps(name)) headers.delete(name);
  if (dropsBody) return { url, method: 'GET', headers, content: null };
  if (!from.content) return { ...from, url, headers };
  if (!from.content.parts) throw failure('A streamed body cannot be sent again after a redirect.');
  return { ...from, url, headers, content: new Content(from.content.parts) };
}

/** Each hop of a redirect is a request of its own to the host, which demands it under the same chain of callers. */
async function follow(request: Request): Promise<Response> {
  const signal = signalOf(request);
  let outgoing: Outgoing = {
    url: request.url.includes('#') ? new URL(request.url.replace(/#.*/s, '')) : parsedUrlOf(request),
    method: request.method,
    headers: request.headers,
    content: contentOf(request),
  };
  signal?.throwIfAborted();
  if (outgoing.url.protocol === 'data:') return dataResponse(outgoing.url);

  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    signal?.throwIfAborted();
    const exchange = new Exchange({ signal, explain: fetchError });
    const { url, method, headers, content } = outgoing;
    const { raw, status, statusText } = await exchange.send({
      client: 'fetch',
      url: url.href,
      method,
      headers: headersToSend(headers, url, request),
      length: content ? content.length : 0,
      body: content?.takeForSending() ?? null,
    });
    const head = { status, statusText, headers: receivedHeaders(raw) };
    const location = REDIRECT_STATUSES.includes(head.status) ? head.headers.get('location') : null;
    if (location === null || request.redirect === 'manual') {
      const empty = outgoing.method === 'HEAD' || EMPTY_STATUSES.includes(head.status);
      if (empty) exchange.cancel();
      else exchange.readAhead();
      const state = { ...head, type: 'basic', url: outgoing.url.href, redirected: hops > 0 };
      return responseOf(state, empty ? null : new Content(exchange.lend()));
    }
    exchange.cancel();
    if (request.redirect === 'error') throw failure('The server redirected, and redirect is "error".');
    outgoing = redirected(outgoing, head.status, location);
  }
  throw failure(`The server redirected more than ${MAX_REDIRECTS} times.`);
}

/** Subresource Integrity: one of the hashes of the strongest algorithm named must match. */
async function checkIntegrity(response: Response, integrity: string): Promise<void> {
  const hashes = [...integrity.matchAll(/\bsha(256|384|512)-([\w+/-]+)/g)];
  const bits = Math.max(256, ...hashes.map((hash) => Number(hash[1])));
  const digest = Buffer.from(await crypto.subtle.digest(`SHA-${bits}`, await response.clone().arrayBuffer()));
  if (!hashes.some((hash) => digest.equals(Buffer.from(hash[2] ?? '', 'base64')))) throw failure('integrity mismatch');
}

export async function fetch(input: unknown, init?: RequestInit): Promise<Response> {
  const request = new Request(input, init);
  const response = await follow(request);
  if (request.integrity) await checkIntegrity(response, request.integrity);
  return response;
}
