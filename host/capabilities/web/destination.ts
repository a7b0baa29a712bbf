import { isIP } from 'node:net';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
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
  return url;
}

/** A demand for `url` at this host, which no wildcard satisfies. The walk asks it of every caller in the chain. */
function namedDemand(url: URL, host: string): PermissionSet {
  const moved = new URL(url);
  moved.hostname = host;
  return PermissionSet.forUrl(moved, { byName: true });
}

/** The addresses that a request for `url`, itself already demanded, may connect to. */
export async function allowedAddresses(
  url: URL,
  caller: Pick<Caller, 'isGranted' | 'demand' | 'refuse'>,
  rules: AddressRules,
): Promise<string[]> {
  const hostname = url.hostname.replace(/^\[|\]$/g, '');
  const addresses = isIP(hostname) ? [hostname] : await rules.resolve(hostname);
  const [first] = addresses;
  if (first === undefined) throw Object.assign(new Error(`${hostname} has no address`), { code: 'ENOTFOUND' });
  const hostsFor = (address: string): [string, ...string[]] =>
    isIP(hostname) ? [url.hostname] : literalHosts(address);
  const allowed = addresses.filter(
    (address) =>
      isPublic(address) ||
      rules.hostAllows(address) ||
      hostsFor(address).some((host) => caller.isGranted(namedDemand(url, host))),
  );
  if (allowed.length > 0) return allowed;
  if (isIP(hostname) || (hostname === 'localhost' && hostsFor(first).includes(hostname))) {
    // Refuses, with the grant that would mend it.
    caller.demand(namedDemand(url, url.hostname));
    return [first];
  }
  // The host's exception and audit event have the address in `demanded`. The plugin is not told it.
  return caller.refuse(
    namedDemand(url, hostsFor(first)[0]),
    `${hostname} resolves to a loopback or private address. To allow it, grant that address too, with the same scheme ` +
      'and port (in policy, in load(), or with --allow-net), or list it in web.allowAddresses of createHost().',
    { web: { connect: [url.origin + url.pathname] } },
  );
}
