import fc from 'fast-check';
import { CodeGroup, definePermission, PermissionSet, PolicyLevel } from '../../policy/index.ts';
import { SECURITY_FLAGS } from '../../policy/permissions/kinds/security.ts';

// Few values, so that two random sets often overlap or contain each other.
const pick = fc.constantFrom;
const some = (item) => fc.array(item, { maxLength: 4 });
const orAll = (value) => fc.oneof({ weight: 8, arbitrary: value }, { weight: 1, arbitrary: fc.constant(true) });
const someOf = (model) => fc.record(model, { requiredKeys: [] });
const lists = (accesses, item) => someOf(Object.fromEntries(accesses.map((access) => [access, orAll(some(item))])));
const below = (root, segment, separator) =>
  fc.tuple(root, fc.array(segment, { maxLength: 3 })).map(([first, rest]) => [first, ...rest].join(separator));

export const KEYS = [Buffer.alloc(32, 1).toString('base64url'), Buffer.alloc(32, 0xfb).toString('base64url')];
export const DIGESTS = ['a'.repeat(64), 'b'.repeat(64)];

const path = below(
  pick('/a', '/', '.', '..', '${plugin}', '$AppDir$', 'C:\\a'),
  pick('a', 'a', 'ab', 'b', '..', 'x;y', ' é<&"\n', '\u0001', '$T$'),
  '/',
);
const site = pick(
  'example.com',
  'a.example.com',
  '*.example.com',
  '*.a.example.com',
  '*.com',
  '*',
  '10.0.0.1',
  '[::1]',
);
const origin = fc.tuple(pick('http', 'https'), site, pick('', '', ':8080')).map(([a, b, c]) => `${a}://${b}${c}`);
const url = below(origin, pick('a', 'a', 'ab', '%61', 'a%2Fb', '', '(b)', '..%2F'), '/');
const ending = (...endings) => fc.tuple(url, pick(...endings)).map((parts) => parts.join(''));
const endpoint = fc.tuple(site, pick(25, 25, 5432, '*')).map((parts) => parts.join(':'));
const strongName = fc
  .tuple(pick(...KEYS), pick({}, { name: 'a' }, { name: 'ab' }, { name: 'a', version: '1.0.0' }))
  .map(([publicKey, rest]) => ({ publicKey, ...rest }));
const publisher = pick({ subject: 'CN=A' }, { thumbprint: DIGESTS[0] }, { publicKeyHash: DIGESTS[0] });

definePermission('notes', { flags: ['read', 'write', 'a, b'] });
definePermission('clearance', { levels: ['Public', 'Internal', 'Secret'] });
definePermission('tables', { names: true });
definePermission('topics', { names: { separator: '.' } });
definePermission('rate', { parse: Number, union: Math.max, intersect: Math.min, isSubsetOf: (a, b) => a <= b });

export const LITERALS = {
  security: orAll(fc.subarray([...SECURITY_FLAGS])),
  fileIO: orAll(lists(['read', 'write', 'append', 'pathDiscovery'], path)),
  fileDialog: orAll(fc.subarray(['Open', 'Save'])),
  isolatedStorage: orAll(
    fc.record({
      allowed: pick('None', 'DomainIsolationByUser', 'AssemblyIsolationByUser', 'UnrestrictedIsolatedStorage'),
      quota: pick(0, 1024, 5e9, 2 ** 63),
    }),
  ),
  ui: orAll(
    someOf({
      window: pick('NoWindows', 'SafeSubWindows', 'AllWindows'),
      clipboard: pick('OwnClipboard', 'AllClipboard'),
    }),
  ),
  registry: orAll(
    lists(
      ['read', 'write', 'create'],
      below(pick('HKCU', 'HKEY_CURRENT_USER', 'hklm'), pick('A', 'a', 'AB', 'x;y'), '\\'),
    ),
  ),
  environment: orAll(lists(['read', 'write'], pick('PATH', 'PATHEXT', 'Path', 'A;B', 'C D'))),
  web: orAll(lists(['connect'], ending('', '', '/*', '?', '?q=1', '?q=1*'))),
  socket: orAll(lists(['connect'], endpoint)),
  zoneIdentity: orAll(fc.subarray(['MyComputer', 'Intranet', 'Trusted', 'Internet', 'Untrusted'])),
  urlIdentity: orAll(some(ending('', '/*', '?q=1'))),
  siteIdentity: orAll(some(site)),
  strongNameIdentity: orAll(some(strongName)),
  publisherIdentity: orAll(some(publisher)),
  dotnet: some(pick('<IPermission class="Acme.A" x="&lt;"/>', '<IPermission class="Acme.B"><C>d</C></IPermission>')),
  notes: orAll(fc.subarray(['read', 'write', 'a, b'])),
  clearance: orAll(pick('None', 'Public', 'Internal', 'Secret')),
  tables: orAll(some(pick('a', 'ab', 'a;b'))),
  topics: orAll(some(pick('a', 'a.b', 'a.bc', 'ab'))),
  rate: orAll(fc.nat(5)),
};

export const setsOf = (kind) => LITERALS[kind].map((literal) => PermissionSet.from({ [kind]: literal }));

export const anySet = fc.oneof(
  { weight: 10, arbitrary: someOf(LITERALS).map((literal) => PermissionSet.from(literal)) },
  { weight: 1, arbitrary: pick(PermissionSet.empty, PermissionSet.unrestricted) },
);

const condition = fc.oneof(
  pick('all', 'applicationDirectory', { zone: 'Internet' }, { hash: DIGESTS[0] }, { url: '$AppDirUrl$/a/*' }),
  pick({ site: '[*.]example.com' }, { custom: { team: ['a', { b: null }] } }),
  pick({ strongName: { publicKey: KEYS[0], version: '>=1 <3' } }, { dotnet: '<IMembershipCondition class="Acme.C"/>' }),
  fc.record({ site }),
  fc.record({ url: ending('', '/*') }),
  fc.record({ strongName }),
  fc.record({ publisher }),
);

const group = fc.memo((depth) =>
  fc
    .tuple(
      someOf({
        name: pick('A', 'B <&>"\n'),
        description: pick('why'),
        exclusive: fc.boolean(),
        levelFinal: fc.boolean(),
      }),
      fc.oneof(
        fc.record({ type: pick('union', 'firstMatch'), grant: fc.oneof(pick('Internet', 'Own'), setsOf('fileIO')) }),
        pick({ type: 'net' }, { type: 'file' }, { type: 'file', access: [] }, { type: 'file', access: ['write'] }),
      ),
      fc.record({ condition, children: depth > 1 ? fc.array(group(), { maxLength: 3 }) : fc.constant([]) }),
    )
    .map((parts) => CodeGroup.from(Object.assign({}, ...parts))),
);

export const anyLevel = fc.tuple(group(3), anySet).map(([root, Own]) => PolicyLevel.from({ root, sets: { Own } }));
