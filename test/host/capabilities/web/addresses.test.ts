import { describe, expect, test } from 'vitest';
import { addressRanges, isPublic } from '../../../../host/capabilities/web/addresses.ts';
import { allowedAddresses, parseUrl } from '../../../../host/capabilities/web/destination.ts';
import { PermissionSet } from '../../../../policy/permissions/permission-set.ts';

// Nothing in this file opens a socket or asks DNS.

test.each(
  `127.0.0.1 127.9.9.9 0.0.0.0 10.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 100.64.0.1 198.18.0.1 224.0.0.1
   255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fc00::1 fd00::1 fec0::1 ff02::1 ::ffff:127.0.0.1 ::ffff:a00:1 ::7f00:1
   64:ff9b::a00:1 64:ff9b:1::1 2002:a00:1:: 2001::1`.split(/\s+/),
)('%s is not public', (address) => {
  expect(isPublic(address)).toBe(false);
});

test.each(['11.0.0.1', '172.32.0.1', '2a00::1', '::ffff:11.0.0.1', '64:ff9b::b00:1'])('%s is public', (address) => {
  expect(isPublic(address)).toBe(true);
});

test("the host's list takes addresses and ranges, and names a bad entry", () => {
  const allows = addressRanges(['10.0.0.0/8', '192.168.1.7', 'fd00::/8']);
  expect(['10.9.9.9', '::ffff:10.9.9.9', '192.168.1.7', 'fd00::2'].filter((address) => !allows(address))).toEqual([]);
  expect(['192.168.1.8', '::1', 'fe80::1'].filter(allows)).toEqual([]);
  expect(() => addressRanges(['intranet'])).toThrow(/"intranet"/);
});

describe('where a request may connect', () => {
  /** Does what the gate does for a chain with these grants, on a resolver that gives `addresses`. */
  async function reach(text, addresses, chain, allowAddresses = []) {
    const grants = chain.map((connect) => PermissionSet.from({ web: connect === true || { connect } }));
    const isGranted = (demanded) => grants.every((grant) => demanded.isSubsetOf(grant));
    const demand = (demanded) => {
      if (!isGranted(demanded)) throw new Error(`refused ${demanded}`);
    };
    const url = parseUrl(text);
    demand(PermissionSet.forUrl(url));
    const rules = { resolve: async () => addresses, hostAllows: addressRanges(allowAddresses) };
    return allowedAddresses(url, { isGranted, demand, refuse: demand }, rules);
  }
  const NAME = 'http://a.example';

  test.each([
    [NAME, ['11.0.0.1'], [[NAME]], ['11.0.0.1']],
    [NAME, ['10.0.0.1', '11.0.0.1'], [['http://*']], ['11.0.0.1']],
    [NAME, ['10.0.0.1'], [[NAME, 'http://10.0.0.1']], ['10.0.0.1']],
    ['http://11.0.0.1', [], [['http://*']], ['11.0.0.1']],
    [NAME, ['10.0.0.1'], [true], ['10.0.0.1']],
    ['http://localhost', ['::1', '127.0.0.1', '10.0.0.1'], [['http://localhost']], ['::1', '127.0.0.1']],
    ['http://[::1]', [], [['http://[::1]']], ['::1']],
    ['http://0x7f.1', [], [['http://127.0.0.1']], ['127.0.0.1']],
  ])('%s at %j under %j reaches %j', async (url, addresses, chain, expected) => {
    expect(await reach(url, addresses, chain)).toEqual(expected);
  });

  test.each([
    [NAME, ['127.0.0.1'], [[NAME]]],
    [NAME, ['::ffff:10.0.0.1'], [['http://*.example']]],
    [NAME, ['fe80::1%eth0'], [['http://*']]],
    [NAME, ['127.0.0.1'], [['http://*']]],
    [NAME, ['10.0.0.1'], [[NAME, 'http://10.0.0.1:81']]],
    [NAME, ['10.0.0.1'], [true, [NAME]]],
    ['http://10.0.0.1', [], [['http://10.0.0.1'], ['http://*']]],
    ['http://2130706433', [], [['http://*']]],
    ['http://[::ffff:127.0.0.1]', [], [['http://*']]],
    ['http://localhost', ['127.0.0.1'], [['http://*']]],
    ['http://localhost.', ['127.0.0.1'], [['http://*']]],
    ['http://a.localhost', ['127.0.0.1'], [['http://*']]],
  ])('%s at %j under %j is refused', async (url, addresses, chain) => {
    await expect(reach(url, addresses, chain)).rejects.toThrow(/^refused/);
  });

  test('the host can open a range to host names', async () => {
    expect(await reach(NAME, ['10.0.0.1', '127.0.0.1'], [[NAME]], ['10.0.0.0/8'])).toEqual(['10.0.0.1']);
  });
});
