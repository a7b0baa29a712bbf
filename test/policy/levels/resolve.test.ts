import { describe, expect, test } from 'vitest';
import {
  CodeGroup,
  defaultLevel,
  Evidence,
  explainPolicy,
  MembershipCondition,
  PermissionSet,
  PolicyException,
  PolicyLevel,
  resolvePolicy,
} from '../../../policy/index.ts';
import { DIGESTS, KEYS } from '../arbitraries.ts';

const { from } = PermissionSet;
const reading = (...read) => from({ security: ['Execution'], fileIO: { read } });
const levelOf = (root) => PolicyLevel.from({ root: { condition: 'all', ...root } });
const all = (grant, more = {}) => ({ condition: 'all', grant, ...more });
const strongName = { publicKey: KEYS[0], name: 'report', version: '1.2.0' };
const publisher = { subject: 'CN=Acme', thumbprint: DIGESTS[0], publicKeyHash: DIGESTS[1] };
const internet = { zone: 'Internet' };
const resources = ({ grant, identity }) => grant.lacking(identity).toJSON();

describe('conditions', () => {
  const app = { applicationDirectory: '/srv/my app' };
  test.each([
    [{ zone: 'Internet' }, internet, true],
    [{ zone: 'Internet' }, { assembly: internet }, false],
    [{ site: '*.example.com' }, { url: 'https://A.b.Example.com./p' }, true],
    [{ site: '*.example.com' }, { site: 'example.com' }, false],
    [{ site: '[*.]example.com' }, { site: 'example.com' }, true],
    [{ site: '[*.]example.com' }, { site: 'badexample.com' }, false],
    [{ site: 'example.com' }, { url: 'https://example.com@evil.test/' }, false],
    [{ site: '*' }, { url: 'file:///p' }, false],
    [{ url: 'https://a.test/app/*' }, { url: 'https://a.test:443/%61pp/lib/p' }, true],
    [{ url: 'https://a.test/app/*' }, { url: 'https://a.test/app2/p' }, false],
    [{ url: 'https://a.test/app/*' }, { url: 'https://a.test/app/..%2Fuploads/p' }, false],
    [{ url: 'https://a.test/app/*' }, { url: 'http://a.test/app/p' }, false],
    [{ url: 'https://a.test/app' }, { url: 'https://a.test/app/p' }, false],
    [{ url: 'https://a.test/get' }, { url: 'https://a.test/get?file=other' }, false],
    [{ url: 'https://a.test/a%2Fb/p' }, { url: 'https://a.test/a%2fb/p' }, true],
    [{ url: '/srv/my app/*' }, { url: 'file:///srv/my%20app/' }, true],
    [{ url: '$AppDirUrl$/bin/*' }, { ...app, url: '/srv/my app/bin/p.js' }, true],
    [{ url: '$AppDirUrl$/*' }, { url: '/srv/my app/p.js' }, false],
    ['applicationDirectory', { ...app, url: '/srv/my app/p.js' }, true],
    ['applicationDirectory', { ...app, url: '/srv/my app2/p.js' }, false],
    [{ hash: DIGESTS[0].toUpperCase() }, { hash: DIGESTS[0] }, true],
    [{ hash: DIGESTS[0] }, { hash: DIGESTS[1] }, false],
    [{ strongName: { publicKey: KEYS[0], name: 'report', version: '^1.1' } }, { strongName }, true],
    [{ strongName: { publicKey: KEYS[0], version: '^2' } }, { strongName }, false],
    [{ strongName: { publicKey: KEYS[0], name: 'other' } }, { strongName }, false],
    [{ strongName: KEYS[1] }, { strongName }, false],
    [{ publisher: { publicKeyHash: DIGESTS[1] } }, { publisher }, true],
    [{ publisher: { subject: 'CN=Acme', thumbprint: DIGESTS[1] } }, { publisher }, false],
    [{ publisher: DIGESTS[0] }, { assembly: { publisher } }, false],
    [{ custom: { team: 'a' } }, { custom: { team: 'a', reviewed: true } }, true],
    [{ custom: { team: 'a' } }, { assembly: { team: 'a' } }, false],
  ])('%j on %j: %s', (condition, evidence, matches) => {
    expect(MembershipCondition.from(condition).matches(evidence)).toBe(matches);
  });

  test.each([
    {},
    { custom: {} },
    { publisher: {} },
    { all: false },
    { zone: 'Internet', site: 'a.test' },
    { site: 'a.test/b' },
  ])('%j is refused rather than matching too much', (condition) => {
    expect(() => MembershipCondition.from(condition)).toThrow(expect.objectContaining({ code: 'ERR_MANIFEST' }));
  });

  test('a condition in code grants nothing if it throws or is async', () => {
    const withPredicate = (predicate) =>
      explainPolicy({
        evidence: internet,
        levels: { machine: levelOf({ condition: MembershipCondition.where('mine', predicate), grant: 'FullTrust' }) },
      });
    expect(withPredicate(() => true).grant.isUnrestricted).toBe(true);
    for (const predicate of [async () => false, () => JSON.parse('')]) {
      const { grant, error } = withPredicate(predicate);
      expect([grant.isEmpty, error.message]).toEqual([true, expect.stringContaining('"mine" failed')]);
    }
  });

  test('a new URL replaces the site that came from the old one', () => {
    expect(Evidence.from({ url: 'https://a.test/p' }).with({ url: 'https://u:pw@b.test/p' }).toJSON()).toEqual({
      url: 'https://b.test/p',
      site: 'b.test',
    });
  });
});

describe('the default policy', () => {
  const beyond = (set, evidence) => resolvePolicy({ evidence }).allowed.lacking(set).toJSON();

  test('grants by zone, with the same site and directory', () => {
    expect(resolvePolicy({ evidence: { zone: 'MyComputer' } }).grant.isUnrestricted).toBe(true);
    expect(beyond('Internet', { ...internet, url: 'file:///p/a.js' })).toEqual({});
    expect(beyond('Internet', { ...internet, url: 'https://a.test:8443/p' })).toEqual({
      web: { connect: ['https://a.test:8443'] },
    });
    expect(beyond('Internet', { ...internet, url: 'http://a.test/p' }).web.connect).toHaveLength(2);
    for (const url of ['file:///p/my%20q/a.js', 'file:///p/my%20q/']) {
      expect(beyond('LocalIntranet', { zone: 'Intranet', url })).toEqual({
        fileIO: { read: ['/p/my q'], pathDiscovery: ['/p/my q'] },
      });
    }
  });

  test.each([{ zone: 'Untrusted' }, {}, { assembly: { zone: 'MyComputer' } }])('does not let %j run', (evidence) => {
    expect(() => resolvePolicy({ evidence })).toThrow(/needs {"security":\["Execution"\]} to run/);
  });
});

describe('groups and levels', () => {
  test('a first-match group gives its own set and that of the first matching child', () => {
    const children = [{ condition: { zone: 'Trusted' }, grant: reading('/b') }, all(reading('/c')), all(reading('/d'))];
    const level = levelOf({ type: 'firstMatch', grant: reading('/a'), children });
    expect(level.resolve(internet).permissions.equals(reading('/a', '/c'))).toBe(true);
    expect(level.root.resolveMatchingCodeGroups(internet).children).toEqual([level.root.children[1]]);
  });

  test('an exclusive group and its children replace the rest; two are an error', () => {
    const only = all(reading('/b'), { name: 'Only', exclusive: true, children: [all(reading('/c'))] });
    const level = levelOf({ grant: 'FullTrust', children: [only] });
    expect(level.resolve(internet)).toMatchObject({ exclusive: true, levelFinal: false });
    expect(level.resolve(internet).permissions.equals(reading('/b', '/c'))).toBe(true);
    const user = level.addGroup({ ...only, name: 'Too' });
    expect(() => user.resolve(internet)).toThrow(PolicyException);
    const { error, grant } = explainPolicy({ evidence: internet, levels: { user }, added: from('FullTrust') });
    expect(error.message).toMatch(/"Only" \(1.1\) and "Too" \(1.2\) of the User level/);
    expect(grant.isEmpty).toBe(true);
  });

  test('levels intersect, and a final one skips all below it but the domain', () => {
    const resolve = (levelFinal) =>
      resolvePolicy({
        evidence: {},
        levels: {
          machine: levelOf({ grant: reading('/a', '/b', '/c'), levelFinal }),
          user: levelOf({ grant: reading('/a') }),
          appDomain: levelOf({ grant: reading('/a', '/b', '/d') }),
        },
      }).grant;
    expect(resolve(false).equals(reading('/a'))).toBe(true);
    expect(resolve(true).equals(reading('/a', '/b'))).toBe(true);
  });

  test('consent lifts a plugin above the machine, but not above the enterprise', () => {
    const levels = { enterprise: levelOf({ grant: reading('/a') }) };
    expect(
      resolvePolicy({ evidence: {}, levels, consented: reading('/a/b', '/c') }).grant.equals(reading('/a/b')),
    ).toBe(true);
  });

  test('groups are values', () => {
    const parent = CodeGroup.from(all('Internet', { name: 'P' }));
    const grown = parent.addChild(all('Nothing', { name: 'C' }));
    expect([parent.children.length, grown.equals(parent), grown.copy().equals(grown)]).toEqual([0, false, true]);
    expect(grown.removeChild('C').equals(parent)).toBe(true);
    expect(() => grown.children.pop()).toThrow(TypeError);
  });

  test('10,000 matching groups all count', () => {
    const paths = Array.from({ length: 10_000 }, (_, n) => `/d/${n}`);
    const level = levelOf({ children: paths.map((path) => all(reading(path))) });
    expect(level.resolve({}).permissions.equals(reading(...paths))).toBe(true);
  });
});

describe('requests', () => {
  const request = (asked, allowed = reading('/data')) => explainPolicy({ evidence: internet, allowed, request: asked });

  test('minimum or optional caps the grant; Execution comes along', () => {
    expect(resources(request({}))).toEqual(reading('/data').toJSON());
    expect(resources(request({ minimum: from({}) }))).toEqual({ security: ['Execution'] });
    const optional = from({ fileIO: { read: ['/data/a', '/etc'] } });
    expect(resources(request({ optional }))).toEqual(reading('/data/a').toJSON());
  });

  test('a refused folder inside a granted one stays refused; one around it removes it', () => {
    const refusing = (path) => request({ refuse: from({ fileIO: { read: [path] } }) });
    expect(resources(refusing('/data/secret'))).toEqual(reading('/data').toJSON());
    expect(refusing('/data/secret').refused.overlaps(reading('/data/secret/a'))).toBe(true);
    expect(resources(refusing('/'))).toEqual({ security: ['Execution'] });
    expect(request({ refuse: from('Execution') }).error.message).toMatch(/refuses Execution/);
  });

  test('a right to write meets a request to append, but not the other way round', () => {
    const [write, append] = ['write', 'append'].map((access) => reading().union({ fileIO: { [access]: ['/log'] } }));
    expect(resources(request({ minimum: append }, write))).toEqual(append.toJSON());
    expect(request({ minimum: write }, append).error).toBeInstanceOf(PolicyException);
  });

  test('paths are made real before they meet', () => {
    const real = { 'data/link': '/etc', data: '/app/data', '${plugin}/x': '/app/data/x' };
    const explanation = resolvePolicy({
      evidence: {},
      levels: { machine: levelOf({ grant: reading('data') }) },
      request: { optional: reading('data/link', '${plugin}/x') },
      bind: (set) => set.mapPaths((path) => real[path]),
    });
    expect(resources(explanation)).toEqual(reading('/app/data/x').toJSON());
  });

  test('SameSite keeps what policy gives of the site, and asks for no more', () => {
    const grantOf = (url, sameSite) =>
      resources(resolvePolicy({ evidence: { ...internet, url }, request: { minimum: from({}), sameSite } }));
    expect(grantOf('https://a.test/p', true).web).toEqual({ connect: ['https://a.test'] });
    expect(grantOf('https://a.test/p', false).web).toBeUndefined();
    expect(grantOf('file:///p/a.js', true)).toEqual({ security: ['Execution'] });
  });

  test("what is another system's is neither granted nor missed, and is listed", () => {
    const foreign = reading('\\\\server\\share', '$CodeGen$/x').union({
      dotnet: ['<IPermission class="DnsPermission"/>'],
    });
    for (const explanation of [request({ minimum: foreign }), request({}, foreign)]) {
      expect(resources(explanation)).toEqual({ security: ['Execution'] });
      expect(explanation.ignored).toHaveLength(3);
    }
  });

  test('a missing minimum names what is missing, and a command for each level that withholds it', () => {
    const user = levelOf({ grant: 'FullTrust', children: [all('Internet', { name: 'Cap', exclusive: true })] });
    const { error } = explainPolicy({
      name: 'a; b',
      evidence: { ...internet, hash: DIGESTS[0] },
      levels: { user },
      request: { minimum: reading("/it's") },
    });
    const rest = `--hash ${DIGESTS[0]} --grant '{"fileIO":{"read":["/it'\\''s"]}}'`;
    expect(error.message.split('\n')).toEqual([
      `The plugin "a; b" needs {"fileIO":{"read":["/it's"]}} as its minimum request, and is not granted it.`,
      'The Machine level withholds it, in the group "Internet_Zone" (1.3). To allow it, as an administrator:',
      `  plugward policy add-group Allow_a_b_aaaaaa --level machine ${rest}`,
      'The User level withholds it, in the exclusive group "Cap" (1.1). To allow it:',
      `  plugward policy add-group Allow_a_b_aaaaaa --level user --parent 1.1 ${rest}`,
    ]);
  });
});

describe('identity', () => {
  const evidence = { ...internet, url: 'https://a.test/app/p.plugin', strongName, publisher };
  const stranger = from({ strongNameIdentity: { publicKey: KEYS[1] } });

  test('follows from evidence, and no request takes it away', () => {
    const own = {
      zoneIdentity: 'Internet',
      siteIdentity: 'a.test',
      urlIdentity: evidence.url,
      publisherIdentity: DIGESTS[0],
    };
    const { grant, refused } = resolvePolicy({ evidence, request: { minimum: from({}), refuse: from(own) } });
    expect(from({ ...own, strongNameIdentity: strongName }).isSubsetOf(grant)).toBe(true);
    expect(refused.isEmpty).toBe(true);
  });

  test('a demand for a key is met by every plugin signed with it', () => {
    const { grant, identity } = resolvePolicy({ evidence });
    const meets = (demand) => [from(demand).isSubsetOf(grant), from(demand).isSubsetOf(identity)];
    expect(meets({ strongNameIdentity: KEYS[0] })).toEqual([true, true]);
    expect(meets({ strongNameIdentity: { publicKey: KEYS[0], name: 'report' } })).toEqual([true, true]);
    expect(meets({ strongNameIdentity: { publicKey: KEYS[0], name: 'other' } })).toEqual([false, false]);
    expect(meets({ siteIdentity: 'A.test' })).toEqual([true, true]);
    expect(meets({ siteIdentity: '*.a.test' })).toEqual([false, false]);
    expect(meets({ siteIdentity: 'b.test' })).toEqual([false, false]);
    expect(meets({ urlIdentity: 'https://a.test/other/*' })).toEqual([false, false]);
  });

  test.each([
    { allowed: from('FullTrust'), request: { optional: stranger } },
    { allowed: stranger, execution: true },
    { added: stranger },
    { consented: stranger },
    { levels: { machine: levelOf({ grant: stranger.union('Execution') }) } },
  ])('cannot be had from anywhere else: %#', (input) => {
    expect(stranger.isSubsetOf(resolvePolicy({ evidence, ...input }).grant)).toBe(false);
  });

  test('FullTrust meets any demand for it, but not a minimum request', () => {
    const { grant, identity } = resolvePolicy({ evidence, allowed: from('FullTrust') });
    expect([grant.isUnrestricted, stranger.isSubsetOf(identity)]).toEqual([true, false]);
    expect(explainPolicy({ evidence, allowed: grant, request: { minimum: stranger } }).error.message).toMatch(
      /identity/,
    );
  });
});

test('an explanation shows the groups, and what each level and the request took away', () => {
  const explanation = explainPolicy({
    name: 'report\u001b',
    evidence: internet,
    levels: {
      machine: levelOf({ children: [{ name: 'Web', condition: internet, grant: reading('/a', '/b', '/c') }] }),
      user: levelOf({ grant: reading('/a', '/b') }),
    },
    request: { optional: reading('/a') },
  });
  const text = explanation.toString();
  expect(text).toMatch(/^report\\u001b\n.*Evidence\n.*zone: Internet/);
  expect(text).toMatch(/1.1 Web: zone Internet[\s\S]*User level[\s\S]*Takes away\n.*"\/c"[\s\S]*Takes away\n.*"\/b"/);
  expect(JSON.parse(JSON.stringify(explanation))).toMatchObject({
    levels: [{}, { matched: { children: [{ name: 'Web', label: '1.1' }] } }, { removed: { fileIO: { read: ['/c'] } } }],
    request: { removed: { fileIO: { read: ['/b'] } } },
    grant: { fileIO: { read: ['/a'] }, zoneIdentity: ['Internet'] },
  });
});

describe('a slip in a call', () => {
  const evidence = { zone: 'MyComputer' };
  const level = PolicyLevel.from({ root: { condition: 'all', grant: 'Execution' } });

  test.each([
    [{ evidence, machine: level }, 'Unknown key'],
    [{ evidence, levels: [level] }, 'an object with enterprise, machine'],
    [{ evidence, levels: { Machine: level } }, 'Did you mean "machine"'],
    [{ evidence, levels: { user: null } }, 'a PolicyLevel'],
    [{ evidence, request: { refused: { fileIO: true } } }, 'Did you mean "refuse"'],
    [{ levels: {} }, '"evidence"'],
    [Evidence.from(evidence), '{ evidence, levels }'],
  ])('is an error, and not a wider grant: %#', (input, message) => {
    expect(() => resolvePolicy(input)).toThrow(message);
  });

  test('skips no check', () => {
    expect(() => defaultLevel('Machine')).toThrow('Did you mean "machine"');
    expect(() => new Evidence({ zone: 'Moon' })).toThrow('Unknown zone');
    expect(() => new CodeGroup({ condition: 'all', exclusiv: true })).toThrow('Did you mean "exclusive"');
    expect(() => new PermissionSet({ fileIO: true })).toThrow('PermissionSet.from');
    expect(resolvePolicy({ evidence: {}, allowed: 'Internet' }).grant.equals('Internet')).toBe(true);
  });
});
