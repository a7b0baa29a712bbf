import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { afterEach, expect, test, vi } from 'vitest';
import { storedEntry } from '../../../host/packages/archive.ts';
import { generateKey, pack, verify } from '../../../host/packages/index.ts';
import { sealArchive } from '../../../host/packages/pack.ts';
import { parseCertificates, parsePrivateKey } from '../../../host/packages/pem.ts';
import { loaderIn, tree, write } from '../bundling/harness.ts';
import { certify, critical, SERVER_ONLY } from './certificates.ts';

const root = certify('Root', { ca: true });
const middle = certify('Middle', { issuer: root, ca: true, pathLength: 0 });
const acme = certify('Acme', { issuer: middle, to: 10 });
const folder = tree({ 'index.js': '' });
const signedBy = async (...chain) =>
  (await pack(folder, { key: chain[0].key, certificate: chain.map(({ pem }) => pem).join('') })).bytes;
const signerOf = async (bytes, publishers = { roots: [root.pem] }) => (await verify(bytes, { publishers })).signer;
const good = await signedBy(acme, middle);

afterEach(() => vi.useRealTimers());

test('a chain to a root gives Publisher evidence', async () => {
  const thumbprint = acme.certificate.fingerprint256.replaceAll(':', '').toLowerCase();
  expect((await signerOf(good)).publisher).toMatchObject({ subject: 'CN=Acme', thumbprint });
  expect((await signerOf(good, { roots: [acme.certificate.raw] })).publisher).toMatchObject({ thumbprint });
});

test('the certificate may be for a second key, of another kind', async () => {
  const other = certify('Other', { issuer: root, keys: generateKeyPairSync('ec', { namedCurve: 'P-256' }) });
  const options = { key: generateKey().privateKey, certificate: other.pem };
  await expect(pack(folder, options)).rejects.toThrow('The certificate is for another key');
  const { bytes } = await pack(folder, { ...options, certificateKey: other.key });
  expect((await signerOf(bytes)).publisher.subject).toBe('CN=Other');
});

const under = (issuer, options) => certify('Leaf', { issuer, ...options });
const expiredMiddle = certify('Old', { issuer: root, ca: true, from: -9, to: -2 });
const tooDeep = certify('Deep', { issuer: middle, ca: true });
const constrained = certify('Constrained', { issuer: root, ca: true, extra: [critical('2a0304', '0500')] });
const impostor = certify('Root', { ca: true });

test.each([
  ['signs itself', [certify('Acme')], 'no chain'],
  ['lacks the link to the root', [acme], 'no chain'],
  ['is under a root of the same name', [under(impostor), impostor], 'no chain'],
  ['has expired', [under(root, { from: -9, to: -2 })], 'expired'],
  ['is not valid yet', [under(root, { from: 2 })], 'not valid before'],
  ['has an expired issuer', [under(expiredMiddle), expiredMiddle], '"CN=Old" expired'],
  ['was issued by one that is no authority', [under(acme), acme, middle], '"CN=Acme" may not issue'],
  ['lies deeper than its issuer allows', [under(tooDeep), tooDeep, middle], '"CN=Middle" may not issue'],
  ['is for a web server', [under(root, { extra: [SERVER_ONLY] })], 'not for signing code'],
  ['is under a constraint that is not checked', [under(constrained), constrained], 'critical extension'],
])('a certificate that %s gives none, and says why', async (_, chain, problem) => {
  const { publisher, publisherProblem } = await signerOf(await signedBy(...chain));
  expect([publisher, publisherProblem]).toEqual([undefined, expect.stringContaining(problem)]);
});

test("another's certificate is of no use without its key", async () => {
  const key = createPrivateKey(generateKey().privateKey);
  const body = Object.entries({ 'plugward.json': '{"name":"a","version":"1.0.0"}', 'bundle.js': '' }).map(
    ([name, text]) => storedEntry(name, Buffer.from(text)),
  );
  const withKey = (certificateKey) =>
    sealArchive(body, { key, certificateKey, certificates: [acme.certificate, middle.certificate] });
  for (const wrong of [key, undefined])
    await expect(signerOf(await withKey(wrong))).rejects.toThrow("publisher's signature");
  expect((await signerOf(await withKey(acme.key))).publisher.subject).toBe('CN=Acme');
});

test.each([
  ['its certificate', acme.pem],
  ['its issuer', middle.pem],
  ['its root', root.pem],
  ['its thumbprint', acme.certificate.fingerprint256],
  ['an earlier certificate for its key', certify('Acme', { keys: acme.keys }).pem],
])('a publisher that is distrusted by %s is refused', async (_, entry) => {
  await expect(signerOf(good, { roots: [root.pem], distrusted: [entry] })).rejects.toMatchObject({
    code: 'ERR_SIGNATURE',
  });
});

test('leaving the certificate out does not escape distrust, and distrust of another does no harm', async () => {
  const { bytes } = await pack(folder, { key: acme.key });
  await expect(signerOf(bytes, { distrusted: [acme.pem] })).rejects.toThrow('distrusts');
  expect((await signerOf(good, { roots: [root.pem], distrusted: [impostor.pem] })).publisher).toBeDefined();
});

test('a cached package follows the data folder and the calendar', async () => {
  const app = tree({ 'a.plugin': good });
  const loader = loaderIn(app);
  const publisher = async () => (await loader.load('a.plugin')).signer.publisher?.subject;
  expect(await publisher()).toBeUndefined();
  write(app, { 'data-dir/publishers/roots/root.pem': root.pem });
  expect(await publisher()).toBe('CN=Acme');
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 11 * 86_400_000 });
  expect(await publisher()).toBeUndefined();
  write(app, { 'data-dir/publishers/distrusted/acme.pem': acme.pem.slice(0, -30) });
  await expect(publisher()).rejects.toMatchObject({ code: 'ERR_MANIFEST' });
  write(app, { 'data-dir/publishers/distrusted/acme.pem': acme.pem });
  await expect(publisher()).rejects.toThrow('distrusts');
});

test.each([
  ['UTF-16', (pem) => Buffer.from(`\ufeff${pem}`, 'utf16le')],
  ['CRLF and text around it', (pem) => `Bag Attributes\r\n${pem.replaceAll('\n', ' \r\n')}end`],
  ['one line', (pem) => pem.replaceAll('\n', ' ')],
  ['escaped newlines', (pem) => pem.replaceAll('\n', '\\n')],
])('PEM with %s reads the same', (_, save) => {
  expect(parsePrivateKey(save(acme.key.export({ format: 'pem', type: 'pkcs8' }))).equals(acme.key)).toBe(true);
  expect(parseCertificates(save(acme.pem + root.pem)).map(({ subject }) => subject)).toEqual(['CN=Acme', 'CN=Root']);
});

test('an encrypted key needs its passphrase', () => {
  const pem = acme.key.export({ format: 'pem', type: 'pkcs8', cipher: 'aes-256-cbc', passphrase: 'open' });
  expect(() => parsePrivateKey(pem, 'key.pem')).toThrow('key.pem: The key is encrypted');
  expect(parsePrivateKey(pem, 'key.pem', 'open').equals(acme.key)).toBe(true);
});
