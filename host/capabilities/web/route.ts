import { isIP } from 'node:net';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { Caller, Resource } from '../../gate/capability.ts';
import { type AddressJudge, type AddressRules, allowedAddresses } from './destination.ts';
import type { Route } from './pool.ts';
import { bareHost } from './proxy.ts';

/** Behind a proxy, a name may be one that only the proxy can resolve. Whatever is known of it here is judged. */
async function addressesBehindProxy(url: URL, caller: AddressJudge, rules: AddressRules): Promise<string[]> {
  if (isIP(bareHost(url))) return allowedAddresses(url, caller, rules);
  const unknown = /(^|\.)localhost\.?$/.test(url.hostname) ? ['127.0.0.1'] : [];
  const resolved = await (async () => rules.resolve(url.hostname))().catch(() => []);
  const known = resolved.length > 0 ? resolved : unknown;
  // The proxy may pick any of them, so each must pass.
  for (const address of known) await allowedAddresses(url, caller, { ...rules, resolve: async () => [address] });
  return [];
}

/** Applies the address rules to a request whose URL has been demanded. */
export async function judgeRoute(
  wanted: Omit<Route, 'addresses' | 'hold'>,
  { url, demand }: { url: URL; demand: PermissionSet },
  caller: Caller,
  rules: AddressRules,
): Promise<Route> {
  // The grants of addresses that let it pass. The connection must not outlive those either.
  const reliedOn: PermissionSet[] = [];
  const addresses = await (wanted.proxy ? addressesBehindProxy : allowedAddresses)(
    url,
    {
      isGranted: (named) => caller.isGranted(named) && reliedOn.push(named) > 0,
      demand: (...args) => caller.demand(...args),
      refuse: (...args) => caller.refuse(...args),
    },
    rules,
  );
  // For an address in the URL, the demand that names it is the same one, made stricter.
  const needs = (isIP(bareHost(url)) && reliedOn[0]) || PermissionSet.unionOf([...reliedOn, demand]);
  const { handles } = caller;
  const hold = (resource: Resource): (() => void) => {
    const handle = handles.add(resource, needs);
    return () => void handles.close(handle);
  };
  return { ...wanted, addresses, hold };
}
