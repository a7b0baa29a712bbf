import { expectType, invalidValue } from '../helpers/errors.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { familyOf, withPlace } from './host.ts';
import { isIP } from './ip.ts';
import { ERROR_CODES, queryMembers, resolverClass } from './queries.ts';

interface Address {
  address: string;
  family: number;
}

interface LookupOptions {
  family?: number | string;
  all?: boolean;
  order?: string;
  verbatim?: boolean;
}

const ORDERS: Record<string, number> = { verbatim: 0, ipv4first: 1, ipv6first: -1 };
let defaultOrder = 'verbatim';

function checkOrder(order: string): string {
  if (Object.hasOwn(ORDERS, order)) return order;
  throw invalidValue('order', order, "must be one of: 'verbatim', 'ipv4first', 'ipv6first'");
}

function lookup(hostname: string, given?: LookupOptions | number | null): Promise<Address | Address[]> {
  expectType(hostname, 'string', 'hostname');
  const {
    family = 0,
    all,
    verbatim,
    order,
  } = (typeof given === 'number' ? { family: given } : (given ?? {})) as LookupOptions;
  if (family && !familyOf(family)) throw invalidValue('family', family, 'must be one of: 0, 4, 6');
  const sign =
    ORDERS[checkOrder(order ?? (verbatim === undefined ? defaultOrder : verbatim ? 'verbatim' : 'ipv4first'))];
  const found = isIP(hostname)
    ? Promise.resolve([hostname])
    : runtime.request<string[]>('socket.lookup', hostname, familyOf(family));
  return found.then(
    (addresses) => {
      const list = addresses.map((address) => ({ address, family: isIP(address) }));
      list.sort((a, b) => (sign as number) * (a.family - b.family));
      return all ? list : (list[0] as Address);
    },
    (error) => Promise.reject(withPlace(error, { hostname })),
  );
}

export default {
  ...ERROR_CODES,
  ...queryMembers('dns/promises'),
  ...unsupportedMembers('dns/promises', 'lookupService'),
  Resolver: resolverClass((error) => Promise.reject(error)),
  lookup,
  getDefaultResultOrder: (): string => defaultOrder,
  setDefaultResultOrder(order: string): void {
    defaultOrder = checkOrder(order);
  },
};
