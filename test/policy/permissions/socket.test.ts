import { expect, test } from 'vitest';
import { describePermissions, PermissionSet } from '../../../policy/index.ts';

const to = (...connect) => PermissionSet.from({ socket: { connect } });
const { forSocket } = PermissionSet;

test.each([
  ['DB.Example.com.:05432', 'db.example.com:5432', true],
  ['db.example.com:5432', 'db.example.com:5433', false],
  ['db.example.com:*', 'db.example.com:1', true],
  ['*.example.com:25', 'a.b.example.com:25', true],
  ['*.example.com:25', 'example.com:25', false],
  ['*.example.com:25', 'badexample.com:25', false],
  ['[::ffff:10.0.0.1]:25', '10.0.0.1:25', true],
  ['db.example.com:5432', 'db.example.com:0', true],
  ['db.example.com:0', 'db.example.com:5432', false],
])('%s covers %s: %s', (grant, demand, covers) => {
  expect(forSocket(demand).isSubsetOf(to(grant))).toBe(covers);
});

test.each(['db.example.com', 'tcp://db:1', '::1:25', 'db:65536', 'a*.com:1', ':1', 5432])('%s is an error', (item) => {
  expect(() => to(item)).toThrow(expect.objectContaining({ name: 'ManifestException' }));
});

test('only FullTrust implies it', () => {
  const implying = [{ web: true }, 'Everything', 'FullTrust'].filter((spec) => to('a.test:1').isSubsetOf(spec));
  expect(implying).toEqual(['FullTrust']);
});

test('an address stays named beside a wildcard, and does not become named by being cut out of one', () => {
  const demand = forSocket('10.0.0.5:25', { byName: true });
  const [wide, named] = [to('*:*'), to('10.0.0.5:25')];
  const sets = [wide.union(named), wide.intersect(named), named.intersect(wide), wide.union(named).intersect(named)];
  expect(sets.map((set) => demand.isSubsetOf(set))).toEqual([true, false, false, true]);
});

test('refusing one port leaves the look-up', () => {
  expect(['*:25', '*:*'].map((refused) => forSocket('a.test:0').overlaps(to(refused)))).toEqual([false, true]);
});

test("reads .NET's XML, and keeps what it cannot grant", () => {
  const set = PermissionSet.fromXml(`<IPermission class="System.Net.SocketPermission, System" version="1">
    <ConnectAccess>
      <ENDPOINT host="db.example.com" transport="Tcp" port="5432"/><ENDPOINT host="::1" transport="All" port="All"/>
      <ENDPOINT host="ns.example.com" transport="Udp" port="53"/><ENDPOINT host="10.*.*.*" transport="Tcp" port="25"/>
    </ConnectAccess>
    <AcceptAccess><ENDPOINT host="localhost" transport="Tcp" port="80"/></AcceptAccess>
  </IPermission>`);
  expect(describePermissions(set).map(({ text, dangerous }) => [text, dangerous])).toEqual([
    ['Send and receive any data with db.example.com, on port 5432', true],
    ['Send and receive any data with [::1], on any port', true],
    ['System.Net.SocketPermission (no effect)', false],
  ]);
  expect(set.toXml()).toContain('<ENDPOINT host="db.example.com" transport="Tcp" port="5432"/>');
  expect(set.toXml()).toMatch(/Udp.*10\.\*.*AcceptAccess/s);
  expect(PermissionSet.fromXml(set.toXml()).toJSON()).toEqual(set.toJSON());
});
