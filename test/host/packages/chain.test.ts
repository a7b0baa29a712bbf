import { spawnSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { chainProblem, issuerGraph } from '../../../host/packages/chain.ts';
import { tempDir } from '../../support.ts';
import { certify, critical, der, named, nonCritical, SERVER_ONLY, sequence } from './certificates.ts';

const FLAGS = ['-auth_level', '2', '-partial_chain', '-trusted', 'roots.pem'];
const hasOpenSsl = /^OpenSSL [3-9]/.test(spawnSync('openssl', ['version'], { encoding: 'utf8' }).stdout ?? '');

function opensslAccepts([own, ...others], roots) {
  const text = (list) => list.map(({ pem }) => pem).join('');
  const cwd = tempDir({ 'own.pem': own.pem, 'others.pem': text(others), 'roots.pem': text(roots) });
  const untrusted = others.length > 0 ? ['-untrusted', 'others.pem'] : [];
  const { status } = spawnSync('openssl', ['verify', ...FLAGS, ...untrusted, 'own.pem'], { cwd });
  expect(status).toBeOneOf([0, 2]);
  return status === 0;
}

async function verdict(chain, trusted) {
  const [certificates, roots] = [chain, trusted].map((list) => list.map(({ certificate }) => certificate));
  return (await chainProblem(issuerGraph(certificates, roots), roots, Date.now())) ?? SOUND;
}

const SOUND = 'sound';
const [OUTSIDE, WEAK, MAY_NOT] = ['name constraints', 'weak or unknown', 'may not issue'];
const EXPIRED = { from: -9, to: -2 };
const authority = (name, issuer?, options?) => certify(name, { issuer, ca: true, ...options });
const leaf = (issuer, options?) => certify('Leaf', { issuer, ...options });
const rsa = (modulusLength) => generateKeyPairSync('rsa', { modulusLength });
const curve = (namedCurve, options?) => generateKeyPairSync('ec', { namedCurve, ...options });
const keyUsage = (bits) => critical('551d0f', der(3, bits));

const root = authority('Root');
const middle = authority('Middle', root);
const rsaRoot = authority('RSA', undefined, { keys: rsa(2048), algorithm: 'rsa sha256' });
const ecRoot = authority('EC', undefined, { keys: curve('P-256'), algorithm: 'ec sha256' });
const shortRoot = authority('Short', undefined, { pathLength: 0 });
const rollover = authority('Short', shortRoot);
const again = (old, issuer, options) => authority(old.name, issuer, { keys: old.keys, ...options });

// Each of these gives the package's certificates and the roots.
const direct = (issuer, options?) => [[leaf(issuer, options)], [issuer]];
const under = (issuer, roots, options?) => [[leaf(issuer, options), issuer], roots];
const withMiddle = (options, leafOptions?) => under(authority('Middle', root, options), [root], leafOptions);
const signed = (algorithm) => direct(algorithm.startsWith('ec') ? ecRoot : rsaRoot, { algorithm });

const text = (tag) => (value) => der(tag, Buffer.from(value));
const [email, dns, uri] = [text(0x81), text(0x82), text(0x86)];
const directory = (name) => der(0xa4, named(name));
const ip = (hex) => der(0x87, hex);
const subtrees =
  (tag) =>
  (...bases) =>
    der(tag, ...bases.map((base) => sequence(base)));
const [permit, exclude] = [subtrees(0xa0), subtrees(0xa1)];
const constraint = (trees, mark = nonCritical) => ({ extra: [mark('551d1e', sequence(trees))] });
const ACME = permit(directory('O=Acme'));

function constrained(trees, name, altName?, mark?) {
  const issuer = authority('Middle', root, constraint(trees, mark));
  const extra = altName ? [nonCritical('551d11', sequence(altName))] : [];
  return [[certify(name, { issuer, extra }), issuer], [root]];
}
const alt = (trees, altName) => constrained(trees, 'Leaf', altName);
const acmeRoot = authority('Acme root', undefined, constraint(ACME));
const belowAcme = (name) => {
  const issuer = authority(name, acmeRoot);
  return [[certify('O=Acme/CN=Leaf', { issuer }), issuer], [acmeRoot]];
};
const [upper, lower] = ((one) => [one, authority('Lower', one)])(authority('Upper', root, { pathLength: 1 }));

const AS_OPENSSL = [
  ['a plain chain', SOUND, under(middle, [root])],
  ['issuers out of order, and the root too', SOUND, [[leaf(lower), root, upper, lower], [root]]],
  ['an intermediate as the root', SOUND, direct(middle)],
  ['a listed publisher', SOUND, ((own) => [[own], [own]])(leaf(middle))],
  ['a missing link', 'no chain', [[leaf(middle)], [root]]],
  ['another root of the same name', 'no chain', under(middle, [authority('Root')])],
  ['an expired issuer', 'expired', withMiddle(EXPIRED)],
  ['an expired root', 'expired', direct(authority('Root', undefined, EXPIRED))],
  ['an expired issuer before its renewal', SOUND, [[leaf(middle), again(middle, root, EXPIRED), middle], [root]]],
  ['a future issuer before the current', SOUND, [[leaf(middle), again(middle, root, { from: 2 }), middle], [root]]],
  ['an expired root before its renewal', SOUND, [[leaf(root)], [again(root, undefined, EXPIRED), root]]],

  ['a rollover under path length 0', SOUND, under(rollover, [shortRoot])],
  ['an authority under path length 0', MAY_NOT, under(authority('Other', shortRoot), [shortRoot])],
  [
    'an authority below a rollover',
    MAY_NOT,
    ((one) => [[leaf(one), one, rollover], [shortRoot]])(authority('Other', rollover)),
  ],
  [
    'two authorities under path length 1',
    MAY_NOT,
    ((one) => [[leaf(one), one, lower, upper], [root]])(authority('Third', lower)),
  ],
  ['an issuer that is no authority', MAY_NOT, withMiddle({ ca: false })],
  ['an issuer without basic constraints', MAY_NOT, withMiddle({ basicConstraints: false, extra: [keyUsage('0204')] })],
  ['an issuer whose key may not certify', 'no chain', withMiddle({ extra: [keyUsage('0780')] })],
  ['a root of version 1', SOUND, direct(certify('Old', { version: 1 }))],
  [
    'a root with only a key usage',
    SOUND,
    direct(certify('Old', { basicConstraints: false, extra: [keyUsage('0204')] })),
  ],
  ['a root with neither', MAY_NOT, direct(certify('Old', { basicConstraints: false }))],
  ['an issuer of version 1', MAY_NOT, withMiddle({ version: 1 })],

  ...['rsa md5', 'rsa sha1', 'rsa ripemd160', 'pss sha1', 'ec sha1'].map((one) => [one, WEAK, signed(one)]),
  ...['rsa sha224', 'rsa sha256', 'rsa sha3-256', 'pss sha256', 'ec sha256'].map((one) => [one, SOUND, signed(one)]),
  ['an issuer signed with SHA-1', WEAK, under(authority('Middle', rsaRoot, { algorithm: 'pss sha1' }), [rsaRoot])],
  [
    'a root that signed itself with SHA-1',
    SOUND,
    direct(again(rsaRoot, undefined, { algorithm: 'rsa sha1' }), { algorithm: 'rsa sha256' }),
  ],
  ...['secp112r1', 'secp160r1', 'prime192v1', 'sect163k1'].map((name) => [
    name,
    '224 bits',
    direct(root, { keys: curve(name) }),
  ]),
  ...['secp224r1', 'secp384r1', 'brainpoolP256r1'].map((name) => [name, SOUND, direct(root, { keys: curve(name) })]),
  ['an issuer on a small curve', '224 bits', withMiddle({ keys: curve('secp112r1') }, { algorithm: 'ec sha256' })],
  ['a curve without a name', 'without a name', direct(root, { keys: curve('P-256', { paramEncoding: 'explicit' }) })],
  ['RSA of 1024 bits', '2048 bits', direct(root, { keys: rsa(1024) })],
  [
    'RSA-PSS of 1024 bits',
    '2048 bits',
    direct(root, { keys: generateKeyPairSync('rsa-pss', { modulusLength: 1024 }) }),
  ],
  [
    'a root of 1024 bits',
    '2048 bits',
    direct(authority('Small', undefined, { keys: rsa(1024), algorithm: 'rsa sha256' }), { algorithm: 'rsa sha256' }),
  ],

  ['an unknown extension', SOUND, direct(root, { extra: [nonCritical('2a0304', '0500')] })],
  ['an unknown critical extension', '(1.2.3.4)', direct(root, { extra: [critical('2a0304', '0500')] })],
  ['the same in the root', '(1.2.3.4)', direct(authority('Root', undefined, { extra: [critical('2a0304', '0500')] }))],
  ['a critical inhibitAnyPolicy', SOUND, withMiddle({ extra: [critical('551d36', '020100')] })],
  ['critical policy constraints', SOUND, withMiddle({ extra: [critical('551d24', sequence('810100'))] })],
  ['repeated basic constraints', 'certificate of', withMiddle({ extra: [critical('551d13', sequence('0101ff'))] })],
  ['malformed name constraints', 'certificate of', withMiddle({ extra: [nonCritical('551d1e', '0500')] })],
  [
    'a proxy certificate',
    'certificate of',
    direct(root, { extra: [nonCritical('2b0601050507010e', sequence(sequence('06082b06010505071501')))] }),
  ],

  ['a subject within a constraint', SOUND, constrained(ACME, 'O=Acme/CN=Leaf')],
  ['a subject within a critical constraint', SOUND, constrained(ACME, 'O=Acme/CN=Leaf', undefined, critical)],
  ['a subject outside a constraint', OUTSIDE, constrained(ACME, 'O=Other/CN=Leaf')],
  ['a subject that only begins alike', OUTSIDE, constrained(ACME, 'O=Acme2/CN=Leaf')],
  ['a subject in another order', OUTSIDE, constrained(ACME, 'CN=Leaf/O=Acme')],
  [
    'an excluded subject, spelt otherwise',
    OUTSIDE,
    constrained(exclude(directory('O=Big Bank')), 'O= BIG  bank /CN=Leaf'),
  ],
  ['a second name outside', OUTSIDE, constrained(ACME, 'O=Acme/CN=Leaf', directory('O=Other'))],
  ["an issuer within the root's constraint", SOUND, belowAcme('O=Acme/CN=Middle')],
  ["an issuer outside the root's constraint", OUTSIDE, belowAcme('O=Other')],
  ['a rollover outside its own constraint', SOUND, belowAcme('Acme root')],
  ["a publisher with its issuer's name", OUTSIDE, constrained(ACME, 'Middle')],
  ['a constraint on another form of name', SOUND, constrained(permit(dns('a.example')), 'Leaf')],
  ['a common name that is a host within', SOUND, constrained(permit(dns('a.example')), 'www.a.example')],
  ['a common name that is a host outside', OUTSIDE, constrained(permit(dns('a.example')), 'b.example')],
  ['the same beside a host within', SOUND, constrained(permit(dns('a.example')), 'b.example', dns('a.example'))],
  ['a host within the second subtree', SOUND, alt(permit(dns('b.example'), dns('a.example')), dns('X.A.example'))],
  ['a host that only ends alike', OUTSIDE, alt(permit(dns('a.example')), dns('aa.example'))],
  ['a host where only those below count', OUTSIDE, alt(permit(dns('.a.example')), dns('a.example'))],
  ['a host where all are excluded', OUTSIDE, alt(exclude(dns('')), dns('a.example'))],
  ['an address at the host', SOUND, alt(permit(email('a.example')), email('me@A.example'))],
  ['an address below the host', OUTSIDE, alt(permit(email('a.example')), email('me@x.a.example'))],
  ['another mailbox', OUTSIDE, alt(permit(email('me@a.example')), email('you@a.example'))],
  ['an address in the subject', OUTSIDE, constrained(permit(email('a.example')), 'CN=Leaf/E=me@b.example')],
  ['a URI within', SOUND, alt(permit(uri('.a.example')), uri('https://x.a.example:8/p'))],
  ['a URI outside', OUTSIDE, alt(permit(uri('.a.example')), uri('https://b.example/x.a.example'))],
  ['a URI without a host', OUTSIDE, alt(exclude(uri('a.example')), uri('urn:a'))],
  ['an IP address within', SOUND, alt(permit(ip('c0000200ffffff00')), ip('c0000207'))],
  ['an IP address outside', OUTSIDE, alt(permit(ip('c0000200ffffff00')), ip('c6336407'))],
  ['IPv6 where all is excluded', OUTSIDE, alt(exclude(ip('00'.repeat(32))), ip(`20010db8${'01'.repeat(12)}`))],
  ['a form that cannot be compared', OUTSIDE, alt(exclude(der(0x88, '2a0304')), der(0x88, '2a0305'))],
  ['a subtree with a maximum', OUTSIDE, alt(der(0xa0, sequence(dns('a.example'), '810101')), dns('a.example'))],
];

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const hosts = (count) => many(count, (index) => dns(`h${index}.example`));

/** `openssl verify` is asked about no purpose, has other limits, and gives up on the first issuer that it picks. */
const UNLIKE_OPENSSL = [
  ['a certificate for a web server', 'not for signing code', direct(root, { extra: [SERVER_ONLY] })],
  ['an issuer for web servers', 'not for signing code', withMiddle({ extra: [SERVER_ONLY] })],
  ['a key that may only encrypt', 'not for signing code', direct(root, { extra: [keyUsage('0520')] })],
  [
    'a dead end before the way to the root',
    SOUND,
    [[leaf(middle), again(middle, authority('Elsewhere')), middle], [root]],
  ],
  [
    'a constrained issuer before a free one',
    SOUND,
    [[leaf(middle), again(middle, root, constraint(ACME)), middle], [root]],
  ],
  ['a certificate over 64 KB', '64 KB', direct(root, { extra: [nonCritical('2a0304', der(4, Buffer.alloc(65_536)))] })],
  ['too many names and constraints', OUTSIDE, alt(permit(...hosts(65)), Buffer.concat(hosts(65)))],
];

test.each([...AS_OPENSSL, ...UNLIKE_OPENSSL])('%s: %s', async (_, expected, [chain, roots]) => {
  expect(await verdict(chain, roots)).toContain(expected);
});

test.runIf(hasOpenSsl).each(AS_OPENSSL)('openssl agrees on %s', (_, expected, [chain, roots]) => {
  expect(opensslAccepts(chain, roots)).toBe(expected === SOUND);
});

test.runIf(hasOpenSsl).each(UNLIKE_OPENSSL)('openssl differs on %s', (_, expected, [chain, roots]) => {
  expect(opensslAccepts(chain, roots)).toBe(expected !== SOUND);
});

test('issuers that all certify one another are searched within a bound, the short paths first', async () => {
  const ring = many(6, () => again(middle, middle));
  expect(await verdict([leaf(middle), ...ring, middle], [root])).toBe(SOUND);
  expect(await verdict([leaf(middle), ...ring, again(middle, root, EXPIRED)], [root])).toContain('first 100 paths');
});
