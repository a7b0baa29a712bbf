import { describe, expect, test } from 'vitest';
import { definePermission, describePermissions, ManifestException, PermissionSet } from '../../../policy/index.ts';
import { literalPathOf } from '../../../policy/permissions/permission-set.ts';

const { from, fromXml, forPath, forUrl } = PermissionSet;
const reading = (...read) => from({ fileIO: { read } });
const connecting = (...connect) => from({ web: { connect } });
const inXml = (body) => `<PermissionSet class="System.Security.PermissionSet" version="1">\n${body}</PermissionSet>`;

describe('paths', () => {
  test.each([
    ['/data', '/data/a/b', true],
    ['/data/', '/data', true],
    ['/', '/etc', true],
    ['/data', '//data/./x/../y', true],
    ['.', 'docs', true],
    ['C:\\Data', 'c:/data/x', true],
    ['/data', '/data2', false],
    ['/data', '/data/../etc', false],
    ['/data/a', '/data', false],
    ['.', '../x', false],
    ['..', '../../x', false],
    ['.', '/etc', false],
    ['.', '${plugin}', false],
    ['${plugin}', '${plugin}/../other', false],
    ['${plugin}', './${plugin}', false],
  ])('%s covers %s: %s', (granted, demanded, covered) => {
    expect(reading(demanded).isSubsetOf(reading(granted))).toBe(covered);
  });

  test('a denied file blocks a demand for the tree above it, but not for that folder alone', () => {
    const denied = reading('/data/secret');
    expect(forPath('fileIO', ['read'], '/data', 'tree').overlaps(denied)).toBe(true);
    expect(forPath('fileIO', ['read'], '/data', 'path').overlaps(denied)).toBe(false);
    expect(forPath('fileIO', ['read'], '/data/secret/x', 'path').overlaps(denied)).toBe(true);
    expect(forPath('fileIO', ['write'], '/data/secret', 'path').overlaps(denied)).toBe(false);
  });

  test('a path below another is still bound, since it may be a link', () => {
    const bound = reading('data', 'data/link').mapPaths((path) => (path === 'data' ? '/app/data' : '/elsewhere'));
    expect(bound.toJSON()).toEqual({ fileIO: { read: ['/app/data', '/elsewhere'] } });
  });

  test('each of 10,000 paths is found, and none between them', () => {
    const granted = reading(...Array.from({ length: 10_000 }, (_, n) => `/d/${2 * n}`));
    const found = Array.from({ length: 20_000 }, (_, n) => n).filter((n) =>
      forPath('fileIO', ['read'], `/d/${n}/x`, 'path').isSubsetOf(granted),
    );
    expect(found).toEqual(Array.from({ length: 10_000 }, (_, n) => 2 * n));
  });

  test('registry keys ignore case and may abbreviate the hive', () => {
    const granted = from({ registry: { read: ['hkcu\\Software\\Acme\\'] } });
    const covers = (key) => forPath('registry', ['read'], `HKEY_CURRENT_USER\\${key}`, 'path').isSubsetOf(granted);
    expect(['ſOFTWARE\\acme\\x', 'Software\\Acme2', 'Software\\Acme/x'].map(covers)).toEqual([true, false, false]);
  });
});

describe('URLs', () => {
  test.each([
    ['https://example.com', 'HTTPS://EXAMPLE.COM.:443/a?b#c', true],
    ['https://bücher.example', 'https://xn--bcher-kva.example/', true],
    ['https://*.example.com', 'https://a.b.example.com/', true],
    ['https://example.com/v1/', 'https://example.com/v1/a%2Fb', true],
    ['https://example.com/v1/*', 'https://example.com/%761/*/x', true],
    ['https://example.com/a?k=1', 'https://example.com/a?k=1', true],
    ['https://example.com/a?k=1', 'https://example.com/a?k=12', false],
    ['https://example.com/a?k=1', 'https://example.com/a/b', false],
    ['https://example.com', 'http://example.com/', false],
    ['https://example.com', 'https://example.com:8443/', false],
    ['https://example.com', 'https://example.com.evil.test/', false],
    ['https://example.com', 'https://example.com@evil.test/', false],
    ['https://example.com', 'https://evil.test\\@example.com/', false],
    ['https://example.com', 'https://a.example.com/', false],
    ['https://*.example.com', 'https://example.com/', false],
    ['https://*.example.com', 'https://badexample.com/', false],
    ['https://*.example.com', 'https://evil.test/.example.com', false],
    ['https://example.com/v1', 'https://example.com/v10', false],
    ['https://example.com/v1', 'https://example.com/v1%2Fa', false],
    ['https://example.com/v1/', 'https://example.com/v1/%2e%2E/admin', false],
    ['https://example.com/v1/', 'https://example.com/v1/..%2Fadmin', false],
    ['https://example.com/v1/', 'https://example.com/v1/..%255cadmin', false],
    ['https://example.com/v1/', 'https://example.com/v1/..;x/admin', false],
  ])('%s covers %s: %s', (granted, url, covered) => {
    expect(forUrl(url).isSubsetOf(connecting(granted))).toBe(covered);
  });

  test.each([
    ['http://example.com/admin', 'http://example.com//admin', true],
    ['http://example.com/admin', 'http://example.com/%61dmin;x/y', true],
    ['http://example.com/admin', 'http://example.com/a/..%2fadmin', true],
    ['http://10.0.0.1', 'http://0xa000001/', true],
    ['http://10.0.0.1', 'http://[::ffff:10.0.0.1]/', true],
    ['http://*', 'http://10.0.0.1/', true],
    ['http://example.com/admin', 'http://example.com/', false],
    ['http://example.com/admin', 'http://example.com/administer', false],
  ])('refusing %s refuses %s: %s', (refused, url, blocked) => {
    expect(forUrl(url).overlaps(connecting(refused))).toBe(blocked);
  });

  test('an intersection takes the narrower host and the narrower path', () => {
    const shared = connecting('https://*.example.com/v1').intersect(
      connecting('https://a.example.com', 'https://b.test'),
    );
    expect(shared.toJSON()).toEqual({ web: { connect: ['https://a.example.com/v1'] } });
  });

  test("only the plain among .NET's regular expressions grant anything", () => {
    const read = (uri) =>
      fromXml(
        inXml(`<IPermission class="WebPermission"><ConnectAccess><URI uri="${uri}"/></ConnectAccess></IPermission>`),
      );
    expect(read('https?://a\\.test/v1/.*').toJSON().web).toEqual({
      connect: ['http://a.test/v1/', 'https://a.test/v1/'],
    });
    expect(read('https://a\\.test/page').toJSON().web).toEqual({ connect: ['https://a.test/page?'] });
    for (const uri of ['https://a\\.test/\\d+/.*', 'https://.*a\\.test/.*', '(a+)+$', '$OriginHost$']) {
      expect(read(uri).kindNames()).toEqual(['dotnet']);
    }
  });
});

test.each([
  [{ fileIo: {} }, /Did you mean "fileIO"/, ['fileIo']],
  [{ fileIO: { raed: [] } }, /Did you mean "read"/, ['fileIO', 'raed']],
  [{ fileIO: { read: ['a', ''] } }, /Expected a path/, ['fileIO', 'read', 1]],
  [{ fileIO: { read: ['${plugn}/a'] } }, /Unknown variable/, ['fileIO', 'read', 0]],
  [{ fileIO: ['a'] }, /object with read, write/, ['fileIO']],
  [{ fileIO: null }, /found null/, ['fileIO']],
  [{ security: ['Execute'] }, /Did you mean "Execution"/, ['security', 0]],
  [{ ui: { window: 'AllWindow' } }, /Did you mean "AllWindows"/, ['ui', 'window']],
  [{ isolatedStorage: { quota: 5 } }, /needs "allowed"/, ['isolatedStorage']],
  [{ isolatedStorage: { allowed: 'None', quota: -1 } }, /whole number/, ['isolatedStorage', 'quota']],
  [{ registry: { read: ['Software\\Acme'] } }, /HKEY_CURRENT_USER/, ['registry', 'read', 0]],
  [{ web: { connect: ['example.com'] } }, /Start it with its scheme/, ['web', 'connect', 0]],
  [{ web: { connect: ['https://*example.com'] } }, /whole first label/, ['web', 'connect', 0]],
  [{ web: { connect: ['https://example.com*'] } }, /whole first label/, ['web', 'connect', 0]],
  [{ web: { connect: ['https://*.'] } }, /names no domain/, ['web', 'connect', 0]],
  [{ web: { connect: ['https://a.test/v*'] } }, /whole last segment/, ['web', 'connect', 0]],
  [{ web: { connect: ['https://a.test@b.test'] } }, /user name/, ['web', 'connect', 0]],
  [{ web: { connect: ['file:///etc'] } }, /Unknown scheme/, ['web', 'connect', 0]],
  [{ unrestricted: 'false' }, /true or false/, ['unrestricted']],
  [JSON.parse('{"__proto__":true}'), /Unknown permission/, ['__proto__']],
  [new Map([['fileIO', true]]), /Expected permissions/, []],
  ['Intrenet', /Did you mean "Internet"/, []],
  ['constructor', /Unknown permission set/, []],
])('%j is refused, with its place', (spec, message, path) => {
  expect.assertions(3);
  try {
    from(spec);
  } catch (error) {
    expect(error).toBeInstanceOf(ManifestException);
    expect(error.message).toMatch(message);
    expect(literalPathOf(error)).toEqual(path);
  }
});

test('a variable name with a space around it is an error, and not a name that matches nothing', () => {
  expect(() => PermissionSet.from({ environment: { read: ['TOKEN '] } })).toThrow('no space around it');
  expect(PermissionSet.from({ environment: { read: ['TOKEN'] } }).isEmpty).toBe(false);
});

test('the built-in sets', () => {
  expect(from('Internet').isSubsetOf('LocalIntranet')).toBe(true);
  expect(from('LocalIntranet').isSubsetOf('Everything')).toBe(true);
  expect(from('SkipVerification').isSubsetOf('Everything')).toBe(false);
  expect(['Nothing', 'Internet', 'LocalIntranet', 'FullTrust'].map((name) => from(name).storageQuota())).toEqual([
    0,
    1_024_000,
    Infinity,
    Infinity,
  ]);
});

test('neither a literal nor the result of toJSON is a way to change a set', () => {
  const literal = { security: ['Execution'], fileIO: { read: ['/a'] } };
  const set = from(literal);
  literal.fileIO.read.push('/');
  set.toJSON().security.push('Assertion');
  expect(set.toJSON()).toEqual({ security: ['Execution'], fileIO: { read: ['/a'] } });
});

test('deep equality tells sets apart', () => {
  expect(reading('/a')).toEqual(reading('/a/'));
  expect(reading('/a')).not.toEqual(reading('/b'));
});

test('descriptions put the dangerous first, and cannot steer a terminal', () => {
  expect(describePermissions(from({ security: ['Execution'], fileIO: { write: ['/a\u001b[2J'] } }))).toEqual([
    { kind: 'fileIO', text: 'Change or delete /a\\u001b[2J', dangerous: true },
    { kind: 'security', text: 'Run', dangerous: false },
  ]);
});

describe('XML', () => {
  test('repeated permissions are united, and class names may be wrapped', () => {
    const set = fromXml(
      inXml(`<IPermission class="System.Security.Permissions.
          FileIOPermission, mscorlib,
          Version=2.0.0.0" Read="/a; /b;"/><IPermission class="FileIOPermission" AllFiles="PathDiscovery" read="/c"/>`),
    );
    expect(set.toJSON()).toEqual({ fileIO: { read: ['/a', '/b', '/c'], pathDiscovery: true } });
  });

  test('a namesake class in another namespace grants nothing, and is written back', () => {
    const set = fromXml(inXml('<IPermission class="Acme.FileIOPermission" Unrestricted="true"/>'));
    expect(reading('/a').isSubsetOf(set)).toBe(false);
    expect(set.toXml()).toContain('<IPermission class="Acme.FileIOPermission" Unrestricted="true"/>');
  });

  test.each([
    ['<IPermission class="SecurityPermission" Flags="Executon"/>', /^p.xml:2:1: .*Did you mean "Execution"/],
    ['<IPermission class="FileIOPermission" Raed="/a"/>', /^p.xml:2:1: .*Did you mean "Read"/],
    ['<IPermission class="UIPermission" Unrestricted="yes"/>', /^p.xml:2:1: .*true, false/],
    ['<IPermision class="UIPermission"/>', /^p.xml:2:1: .*Did you mean "IPermission"/],
    ['<IPermission class="&x;"/>', /^p.xml:2:\d+: Not valid XML/],
    ['<a>'.repeat(200), /nest at most/],
  ])('%.60s is refused', (body, message) => {
    expect(() => fromXml(inXml(body), { file: 'p.xml' })).toThrow(message);
  });

  test('a DTD is refused', () => {
    expect(() => fromXml(`<!DOCTYPE a [<!ENTITY x "y">]>${inXml('')}`)).toThrow(/DTD is not allowed/);
  });

  test('a manifest gives its default request, or nothing if that names no set', () => {
    const manifest = (id) => `<v1:assembly xmlns:v1="urn:x"><trustInfo><security><applicationRequestMinimum>
      <PermissionSet ID="All" Unrestricted="true"/>
      <PermissionSet ID="Some"><IPermission class="FileDialogPermission" Access="Open"/></PermissionSet>
      <defaultAssemblyRequest permissionSetReference="${id}"/>
    </applicationRequestMinimum></security></trustInfo></v1:assembly>`;
    expect(fromXml(manifest('Some')).toJSON()).toEqual({ fileDialog: ['Open'] });
    expect(fromXml(manifest('Other')).isEmpty).toBe(true);
    expect(() => fromXml('<assembly/>')).toThrow(/applicationRequestMinimum/);
  });
});

describe('definePermission', () => {
  test('flags, levels and names', () => {
    definePermission('notes', { flags: ['read', 'write'] });
    definePermission({
      name: 'clearance',
      levels: ['Public', 'Secret'],
      dangerous: true,
      describe: (to) => `See ${to}`,
    });
    definePermission('topics', { names: { separator: '.' } });
    const granted = from({ notes: ['read'], clearance: 'Public', topics: ['orders'] });
    const demands = [
      { notes: 'read' },
      { topics: 'orders.new' },
      { notes: true },
      { clearance: 'Secret' },
      { topics: 'orders2' },
    ];
    expect(demands.map((demand) => from(demand).isSubsetOf(granted))).toEqual([true, true, false, false, false]);
    expect(from({ clearance: 'Public' }).isSubsetOf({})).toBe(false);
    expect(describePermissions(granted)[0]).toEqual({ kind: 'clearance', text: 'See Public', dangerous: true });
    expect(() => from({ notes: ['raed'] })).toThrow(/Did you mean "read"/);
  });

  test('a list of every flag stays a list, so that a flag added later is not granted', () => {
    const kinds = [definePermission('tasks', { flags: ['read'] })];
    definePermission('tasks', { flags: ['read', 'delete'] });
    const saved = from({ tasks: ['read'] }, { kinds }).toJSON();
    expect(from({ tasks: ['delete'] }).isSubsetOf(saved)).toBe(false);
  });

  test.each([
    ['fileIO', { flags: ['a'] }, /is taken/],
    ['a b', { flags: ['a'] }, /cannot name/],
    ['x', { flags: [] }, /list of different names/],
    ['x', { flgas: ['a'] }, /Did you mean "flags"/],
    ['x', { flags: ['a'], levels: ['b'] }, /only one of/],
    ['x', {}, /needs flags, levels or names/],
  ])('%s %j is refused', (name, definition, message) => {
    expect(() => definePermission(name, definition)).toThrow(message);
  });
});
