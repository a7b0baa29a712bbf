import { isIP } from 'node:net';
import { PermissionSet } from '../../../policy/permission-set.ts';
import type { Caller } from '../../gate/capability.ts';
import { isPublic, literalHosts } from './addresses.ts';

export interface AddressRules {
  resolve(hostname: string): Promise<readonly string[]>;
  hostAllows(address: string): boolean;
}

export function parseUrl(text: string): URL {
  if (!URL.canParse(text)) throw new TypeError('The URL cannot be parsed.');
  const url = new URL(text);
  if (url.protocol !== 'http:' && url.protocol !== 'https:') {
    throw new TypeError(`fetch supports http:, https: and data: URLs, not ${url.protocol}`);
  }
  if (url.username || url.password) throw new TypeError('A URL cannot hold credentials: send an Authorization header.');
  // The URL parser lets these through, and a demand must never read as a pattern.
  if (url.hostname.includes('*')) throw new TypeError('A host name cannot hold "*".');
  return url;
}

/** The query is left out: no grant looks at it, and it may hold secrets that have no place in an audit log. */
export function connectDemand(url: URL, host = url.hostname): PermissionSet {
  const port = url.port && `:${url.port}`;
  return PermissionSet.from({ web: { connect: [`${url.protocol}//${host}${port}${url.pathname}`] } });
}

/**
 * The addresses that a request for `url`, itself already demanded, may connect to. No wildcard covers an IP address or
 * `localhost`, so a demand for the same URL at such a host passes only if the whole chain of callers names it.
 */
export async function allowedAddresses(
  url: URL,
  caller: Pick<Caller, 'isGranted' | 'demand'>,
  rules: AddressRules,
): Promise<string[]> {
  const hostname = url.hostname.replace(/^\[|\]$/g, '');
  if (isIP(hostname)) return [hostname];
  const addresses = await rules.resolve(hostname);
  const [first] = addresses;
  if (first === undefined) throw Object.assign(new Error(`${hostname} has no address`), { code: 'ENOTFOUND' });
  const allowed = addresses.filter(
    (address) =>
      isPublic(address) ||
      rules.hostAllows(address) ||
      literalHosts(address).some((host) => caller.isGranted(connectDemand(url, host))),
  );
  if (allowed.length > 0) return allowed;
  // Refuses, with an audit event and the grant that would mend it.
  caller.demand(connectDemand(url, literalHosts(first)[0]));
  return [first];
}
