import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

const GLOBAL_UNICAST = ipaddr.parseCIDR('2000::/3');
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');

/** An IPv4 address in IPv6 clothing is judged as the IPv4 address that it reaches. */
function unwrap(text: string): Address {
  const address = ipaddr.process(text.replace(/%.*/, ''));
  const translated = address.kind() === 'ipv6' && address.match(NAT64);
  return translated ? ipaddr.fromByteArray(address.toByteArray().slice(12)) : address;
}

/** False for loopback, private, link-local, multicast and every other range set aside from the Internet. */
export function isPublic(text: string): boolean {
  const address = unwrap(text);
  return address.range() === 'unicast' && (address.kind() === 'ipv4' || address.match(GLOBAL_UNICAST));
}

/** The URL hosts by which a grant can name this address. */
export function literalHosts(text: string): [string, ...string[]] {
  const address = unwrap(text);
  const host = address.kind() === 'ipv6' ? `[${address}]` : `${address}`;
  return address.range() === 'loopback' ? [host, 'localhost'] : [host];
}

/** Makes a test for membership in any of these addresses and CIDR ranges. */
export function addressRanges(ranges: readonly string[]): (address: string) => boolean {
  const parsed = ranges.map((range): [Address, number] => {
    if (ipaddr.isValidCIDR(range)) return ipaddr.parseCIDR(range);
    if (ipaddr.isValid(range)) return [unwrap(range), unwrap(range).kind() === 'ipv4' ? 32 : 128];
    throw new TypeError(`web.allowAddresses: "${range}" is neither an IP address nor a range such as 10.0.0.0/8.`);
  });
  return (text) => {
    const address = unwrap(text);
    return parsed.some((range) => range[0].kind() === address.kind() && address.match(range));
  };
}
