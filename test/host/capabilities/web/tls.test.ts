import { constants, createPrivateKey } from 'node:crypto';
import { createServer } from 'node:https';
import { describe, expect, test } from 'vitest';
import { loadCode, testHost } from '../../../support.ts';
import { CLIENT, certificate, LOOPBACK, listen, revocationList } from './fixtures.ts';

const [service, other, client] = ['service.test', 'service.test', 'client.test'].map((name) => certificate(name));
const host = await testHost({ web: { ...LOOPBACK, ca: service?.cert } });
const plugin = await loadCode(host, CLIENT, { grant: { web: true } });

async function serve(options) {
  const server = createServer(options, ({ socket }, response) =>
    response.end(socket.getPeerX509Certificate()?.subject ?? socket.getProtocol()),
  );
  return `https://service.test:${await listen(server)}`;
}

describe.skipIf(!service)('https', () => {
  test('checks the certificate against the name, not the address that was pinned', async () => {
    const url = await serve(service);
    expect(await plugin.call('text', url)).toBe('TLSv1.3');
    await expect(plugin.call('text', url.replace('service', 'other'))).rejects.toMatchObject({
      cause: { code: 'ERR_TLS_CERT_ALTNAME_INVALID' },
    });
  });

  test('takes the options that clients pass along', async () => {
    const options = { ciphers: 'DEFAULT:!aNULL', rejectUnauthorized: true, servername: 'service.test', ca: undefined };
    expect(await plugin.call('get', await serve(service), { ...options, maxVersion: 'TLSv1.2' })).toBe('TLSv1.2');
  });

  test.each([{ secureProtocol: 'TLSv1_2_method' }, { secureOptions: constants.SSL_OP_NO_TLSv1_3 }])(
    'negotiates as %o says',
    async (options) => expect(await plugin.call('get', await serve(service), options)).toBe('TLSv1.2'),
  );

  test("fails with an unknown secureProtocol, and outlives a server's", async () => {
    const url = await serve(service);
    await expect(plugin.call('get', url, { secureProtocol: 'no such' })).rejects.toThrow();
    await plugin.call('get', url, { secureProtocol: 'TLS_server_method' }).catch(() => {});
    expect(await plugin.call('get', url)).toBe('TLSv1.3');
  });

  test('trusts an intermediate only with allowPartialTrustChain', async () => {
    const issuer = certificate('intermediate.test', { issuer: other });
    const url = await serve(certificate('service.test', { issuer }));
    await expect(plugin.call('get', url, { ca: issuer.cert })).rejects.toMatchObject({
      code: 'UNABLE_TO_GET_ISSUER_CERT',
    });
    expect(await plugin.call('get', url, { ca: issuer.cert, allowPartialTrustChain: true })).toBe('TLSv1.3');
  });

  test('refuses a group below minDHSize', async () => {
    const identity = certificate('service.test', { key: 'rsa:2048' });
    const url = await serve({ ...identity, dhparam: 'auto', ciphers: 'DHE', maxVersion: 'TLSv1.2' });
    expect(await plugin.call('get', url, { ca: identity.cert, minDHSize: 2048 })).toBe('TLSv1.2');
    await expect(plugin.call('get', url, { ca: identity.cert, minDHSize: 4096 })).rejects.toMatchObject({
      code: 'ERR_TLS_DH_PARAM_SIZE',
    });
  });

  test.each([{ ca: [other?.cert] }, { rejectUnauthorized: false }])(
    'trusts as a request says, for it alone',
    async (options) => {
      const url = await serve(other);
      expect(await plugin.call('get', url, options)).toBe('TLSv1.3');
      await expect(plugin.call('get', url)).rejects.toMatchObject({ code: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
    },
  );

  test('shows a client certificate, for that request alone', async () => {
    const url = await serve({ ...service, ca: client.cert, requestCert: true, rejectUnauthorized: false });
    const encryption = { cipher: 'aes-128-cbc', passphrase: 'open' };
    const key = createPrivateKey(client.key).export({ type: 'pkcs8', format: 'pem', ...encryption });
    expect(await plugin.call('get', url, client)).toBe('CN=client.test');
    expect(await plugin.call('get', url, { cert: client.cert, key, passphrase: 'open' })).toBe('CN=client.test');
    expect(await plugin.call('get', url)).toBe('TLSv1.3');
  });

  test('heeds each of several revocation lists', async () => {
    const [unrelated, issuer] = [certificate('unrelated.test'), certificate('ca.test')];
    const [sound, revoked] = [0, 1].map(() => certificate('service.test', { issuer }));
    const options = { ca: issuer.cert, crl: [revocationList(unrelated), revocationList(issuer, revoked)] };
    expect(await plugin.call('get', await serve(sound), options)).toBe('TLSv1.3');
    await expect(plugin.call('get', await serve(revoked), options)).rejects.toMatchObject({ code: 'CERT_REVOKED' });
  });

  test('outlives a CA on a curve that Node cannot describe', async () => {
    const issuer = certificate('ca.test', { curve: 'secp112r1' });
    const ciphers = 'DEFAULT:@SECLEVEL=0';
    const url = await serve({ ...certificate('service.test', { issuer }), ciphers });
    expect(await plugin.call('get', url, { ca: issuer.cert, ciphers })).toBe('TLSv1.3');
  });

  test.each([{ servername: 'other.test' }, { pfx: 'x' }, { key: ['a', 'b'] }, { cert: ['a', 'b'] }])(
    'refuses %o by name',
    async (options) => {
      await expect(plugin.call('get', await serve(service), options)).rejects.toMatchObject({
        code: 'ERR_NOT_SUPPORTED',
      });
    },
  );
});
