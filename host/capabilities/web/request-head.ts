import { validateHeaderName, validateHeaderValue } from 'node:http';

const MAX_HEADER_BYTES = 64 * 1024;
const FORBIDDEN_METHODS = new Set(['CONNECT', 'TRACE', 'TRACK']);
const METHOD_OVERRIDE = /^x-(http-method|http-method-override|method-override)$/;

// These choose the site behind an address, frame the message or change the protocol, all of which are the host's job.
const FORBIDDEN_HEADERS =
  /^(host|connection|content-length|expect|http2-settings|keep-alive|te|trailer|transfer-encoding|upgrade|proxy-.*)$/;

// Some servers take the site or path from these, in place of the one that was demanded.
const REROUTING_HEADERS = /^x-(forwarded-host|original-url|rewrite-url)$/;

const DEFAULT_HEADERS = { accept: '*/*', 'accept-encoding': 'gzip, deflate, br', 'user-agent': 'plugward' };

export function checkMethod(method: string): void {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(method) || FORBIDDEN_METHODS.has(method.toUpperCase())) {
    throw new TypeError(`${JSON.stringify(method)} is not a method that fetch can send.`);
  }
}

/** Forbidden headers are dropped, as the Fetch standard has it: HTTP clients set some of them as a matter of course. */
export function outgoingHeaders(given: readonly (readonly [string, string])[]): Record<string, string> {
  if (given.reduce((size, [name, value]) => size + name.length + value.length, 0) > MAX_HEADER_BYTES) {
    throw new TypeError(`The request's headers are larger than ${MAX_HEADER_BYTES} bytes.`);
  }
  const headers = new Map<string, string>(Object.entries(DEFAULT_HEADERS));
  for (const [spelled, value] of given) {
    validateHeaderName(spelled);
    validateHeaderValue(spelled, value);
    const name = spelled.toLowerCase();
    const overrides = METHOD_OVERRIDE.test(name) ? value.toUpperCase().split(',') : [];
    if (FORBIDDEN_HEADERS.test(name) || REROUTING_HEADERS.test(name)) continue;
    if (overrides.some((method) => FORBIDDEN_METHODS.has(method.trim()))) continue;
    headers.set(name, value);
  }
  return Object.fromEntries(headers);
}
