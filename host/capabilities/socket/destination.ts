import { isIP } from 'node:net';
import { readSitePattern } from '../../../policy/evidence/url.ts';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { quoted } from '../../../policy/text/printable.ts';
import type { Caller } from '../../gate/capability.ts';
import { isPublic, literalHosts } from '../web/addresses.ts';
import { type AddressRules, allowedAddresses } from '../web/destination.ts';

/** As a grant spells it. What is demanded, looked up and connected to is this, and never the plugin's own text. */
export function canonicalHost(text: string): string {
  try {
    const host = readSitePattern(isIP(text) === 6 ? `[${text}]` : text);
    if (!host.includes('*')) return host;
  } catch {}
  throw Object.assign(new TypeError(`${quoted(text)} is not a host name or an IP address.`), {
    code: 'ERR_INVALID_ARG_VALUE',
  });
}

export interface Route {
  readonly addresses: string[];
  /** The grants of private addresses that it relies on. */
  readonly named: PermissionSet[];
}

/** The addresses of `host:port`, itself already demanded, that pass the rules of `web`. */
export async function routeTo(host: string, port: number, caller: Caller, rules: AddressRules): Promise<Route> {
  const namedDemand = (at: string): PermissionSet => PermissionSet.forSocket(`${at}:${port}`, { byName: true });
  const remedy = { same: 'port', flag: '--allow-socket' };
  const shown = { socket: { connect: [`${host}:${port}`] } };
  const addresses = await allowedAddresses({ host, namedDemand, remedy, shown }, caller, rules);
  const named = addresses
    .filter((address) => !isPublic(address) && !rules.hostAllows(address))
    .map((address) => {
      const hosts = literalHosts(address);
      const isItself = hosts.includes(host) || isIP(host.replace(/^\[|\]$/g, '')) !== 0;
      const demands = (isItself ? [host, ...hosts] : hosts).map(namedDemand);
      const demand = demands.find((one) => caller.isGranted(one)) ?? namedDemand(hosts[0]);
      // Audited, so that what `learn` writes holds the address too.
      caller.demand(demand, shown);
      return demand;
    });
  return { addresses, named };
}
