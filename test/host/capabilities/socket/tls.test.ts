import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createServer, TLSSocket } from 'node:tls';
import { expect, test } from 'vitest';
import { loadCode, rejection, testHost } from '../../../support.ts';
import { certificate, connectTo, listen, serve } from './fixtures.ts';

const CODE = `
import { once } from 'node:events';
import net from 'node:net';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
const CHECKS = {
  accept: () => undefined,
  refuse: (host, cert) => new Error('not ' + host + ' ' + cert.fingerprint256 + ' by ' + cert.issuerCertificate.subject.CN),
  throw() { throw new Error('thrown'); },
};
export async function say({ check, ...options }) {
  const socket = tls.connect({ host: 'db.test', ...options, ...(check && { checkServerIdentity: CHECKS[check] }) });
  socket.write('secret');
  await once(socket, 'secureConnect');
  const { authorized, authorizationError, alpnProtocol } = socket;
  return { authorized, authorizationError, alpnProtocol, protocol: socket.getProtocol(), answer: await text(socket) };
}
export async function startTls(port, ca, isAtOnce) {
  const plain = net.connect(port, 'db.test');
  if (!isAtOnce) await once(plain.on('error', () => {}), 'data', plain.write('STARTTLS'));
  const secure = tls.connect({ socket: plain, secureContext: tls.createSecureContext({ ca: [...tls.rootCertificates, ca] }) });
  secure.write('secret');
  return (await Promise.all([text(secure), once(plain, 'close')]))[0];
}
export const overStream = () => tls.connect({ socket: new PassThrough() });
export const wrapStream = () => typeof new tls.TLSSocket(new PassThrough())._handle._parentWrap.constructor;`;

const root = certificate('root');
const ca = root.cert;
const identity = certificate('db.test', { issuer: root });
const web = { resolve: async () => ['127.0.0.1'], allowAddresses: ['127.0.0.1'] };
const host = await testHost({ web });
const grant = connectTo('*.test:*');
const plugin = await loadCode(host, CODE, { grant, name: 'driver' });

async function secureServer(options = {}) {
  const heard = [];
  const server = createServer({ ...identity, cert: identity.cert + ca, ...options }, (socket) =>
    socket
      .on('error', () => {})
      .on('data', (data) => {
        heard.push(String(data));
        socket.end(`${data} from ${socket.getPeerCertificate().subject?.CN ?? 'anyone'}`);
      }),
  );
  return { heard, ...(await listen(server)) };
}

test("a plugin's own CA is trusted, and without it nothing is sent", async () => {
  const { port, heard } = await secureServer({ ALPNProtocols: ['b'] });
  await expect(plugin.call('say', { port })).rejects.toMatchObject({ code: 'SELF_SIGNED_CERT_IN_CHAIN' });
  expect(heard).toEqual([]);
  expect(await plugin.call('say', { port, ca, ALPNProtocols: ['a', 'b'], maxVersion: 'TLSv1.2' })).toEqual({
    authorized: true,
    authorizationError: null,
    alpnProtocol: 'b',
    protocol: 'TLSv1.2',
    answer: 'secret from anyone',
  });
  expect(await plugin.call('say', { port, rejectUnauthorized: false })).toMatchObject({
    authorized: false,
    authorizationError: 'SELF_SIGNED_CERT_IN_CHAIN',
  });
  const trusting = await loadCode(await testHost({ web: { ...web, ca } }), CODE, { grant });
  expect(await trusting.call('say', { port })).toMatchObject({ authorized: true });
});

test("the name is checked before anything is sent, by Node's rule or the plugin's", async () => {
  const { port, heard } = await secureServer();
  const other = { port, ca, host: 'other.test' };
  await expect(plugin.call('say', other)).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
  await expect(plugin.call('say', { port, ca, check: 'refuse' })).rejects.toThrow(
    `not db.test ${new X509Certificate(identity.cert).fingerprint256} by root`,
  );
  await expect(plugin.call('say', { port, ca, check: 'throw' })).rejects.toThrow('thrown');
  for (const mended of [{ check: 'accept' }, { servername: 'db.test' }]) {
    expect(await plugin.call('say', { ...other, ...mended })).toMatchObject({ authorized: true });
  }
  expect(heard).toEqual(['secret', 'secret']);
});

test('a client certificate is shown, with a key that may be encrypted', async () => {
  const { port } = await secureServer({ ca, requestCert: true });
  const { cert, key } = certificate('client', { issuer: root });
  const locked = createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'p' });
  for (const given of [{ key }, { key: locked, passphrase: 'p' }]) {
    expect((await plugin.call('say', { port, ca, cert, ...given })).answer).toBe('secret from client');
  }
  await expect(plugin.call('say', { port, ca })).rejects.toThrow(/certificate required/);
  const odd = certificate('client', { issuer: root, curve: 'secp256k1' });
  await expect(plugin.call('say', { port, ca, ...odd })).rejects.toMatchObject({ code: 'ERR_NOT_SUPPORTED' });
});

test('an issuer on a curve that crashes Node does not end the application', async () => {
  const odd = certificate('odd', { curve: 'secp256k1' });
  const { key, cert } = certificate('db.test', { issuer: odd });
  const { port } = await secureServer({ key, cert: cert + odd.cert });
  expect(await plugin.call('say', { port, ca: odd.cert })).toMatchObject({ authorized: true });
});

test('STARTTLS works for callers that hold the grant', async () => {
  const { port, sockets } = await serve((plain) =>
    plain.once('data', () => {
      plain.write('go');
      const secure = new TLSSocket(plain, { isServer: true, ...identity }).on('error', () => {});
      secure.on('data', (data) => secure.end(`${data} kept`));
    }),
  );
  const domain = await host.createDomain('chain');
  await loadCode(domain, CODE, { name: 'driver', grant });
  const code = `import { link } from 'plugward/plugin'; export const main = (...args) => link('driver').startTls(...args);`;
  const caller = (name, grant) => loadCode(domain, code, { name, grant, manifest: { uses: { driver: '*' } } });
  const refusal = await rejection((await caller('weak', { web: true })).call('main', port, ca));
  expect([refusal.name, sockets]).toEqual(['SecurityException', []]);
  expect(await (await caller('strong', grant)).call('main', port, ca)).toBe('secret kept');
});

test('TLS can be put on a socket that is still connecting', async () => {
  expect(await plugin.call('startTls', (await secureServer()).port, ca, true)).toBe('secret from anyone');
});

test('what cannot be honoured throws', async () => {
  await expect(plugin.call('overStream')).rejects.toMatchObject({ code: 'ERR_NOT_SUPPORTED' });
  await expect(plugin.call('say', { port: (await secureServer()).port, pfx: 'x' })).rejects.toThrow(/pfx/);
  expect(await plugin.call('wrapStream')).toBe('function');
});
