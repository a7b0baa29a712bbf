import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { type PermissionLiteral, PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { Caller } from '../../gate/capability.ts';
import { addressRanges, isPublic, literalHosts } from './addresses.ts';

export interface AddressRules {
  resolve(hostname: string): Promise<readonly string[]>;
  hostAllows(address: string): boolean;
}

const systemResolver = async (hostname: string): Promise<string[]> =>
  (await lookup(hostname, { all: true })).map(({ address }) => address);

export function addressRules(
  allowed: readonly string[] = [],
  resolve: AddressRules['resolve'] = systemResolver,
): AddressRules {
  return { resolve, hostAllows: addressRanges(allowed) };
}

export type AddressJudge = Pick<Caller, 'isGranted' | 'demand' | 'refuse'>;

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
  if (host === url.hostname) return PermissionSet.forUrl(url, { byName: true });
  const moved = new URL(url);
  moved.hostname = host;
  return PermissionSet.forUrl(moved, { byName: true });
}

/** Where a plugin wants to go, in the terms of the permission that lets it. */
export interface Destination {
  /** As in a URL: canonical, and an IPv6 address in brackets. */
  readonly host: string;
  /** A demand for the same place at another host, which no wildcard satisfies. */
  namedDemand(host: string): PermissionSet;
  /** What a grant of its address must have in common with it, and the flag that gives one. */
  readonly remedy: { readonly same: string; readonly flag: string };
  readonly shown: PermissionLiteral;
}

function destinationOf(url: URL): Destination {
  return {
    host: url.hostname,
    namedDemand: (host) => namedDemand(url, host),
    remedy: { same: 'scheme and port', flag: '--allow-net' },
    shown: { web: { connect: [url.origin + url.pathname] } },
  };
}

/** The addresses that a request or a socket, itself already demanded, may connect to. */
export async function allowedAddresses(
  target: URL | Destination,
  caller: AddressJudge,
  rules: AddressRules,
): Promise<string[]> {
  const destination = target instanceof URL ? destinationOf(target) : target;
  const hostname = destination.host.replace(/^\[|\]$/g, '');
  const addresses = isIP(hostname) ? [hostname] : await rules.resolve(hostname);
  const [first] = addresses;
  if (first === undefined) throw Object.assign(new Error(`${hostname} has no address`), { code: 'ENOTFOUND' });
  const hostsFor = (address: string): [string, ...string[]] =>
    isIP(hostname) ? [destination.host] : literalHosts(address);
  const allowed = addresses.filter(
    (address) =>
      isPublic(address) ||
      rules.hostAllows(address) ||
      hostsFor(address).some((host) => caller.isGranted(destination.namedDemand(host))),
  );
  if (allowed.length > 0) return allowed;
  if (isIP(hostname) || (hostname === 'localhost' && hostsFor(first).includes(hostname))) {
    // Refuses, with the grant that would fix it.
    caller.demand(destination.namedDemand(destination.host));
    return [first];
  }
  const { same, flag } = destination.remedy;
  // The host's exception and audit event have the address in `demanded`. The plugin is not told it.
  return caller.refuse(
    destination.namedDemand(hostsFor(first)[0]),
    `${hostname} resolves to a loopback or private address. To allow it, grant that address too, with the same ${same} ` +
      `(in policy, in load(), or with ${flag}), or list it in web.allowAddresses of createHost().`,
    destination.shown,
  );
}
