import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { expect, onTestFinished, test } from 'vitest';
import { Exchange } from '../../../../host/capabilities/web/exchange.ts';
import { cli, loadCode, tempDir, testHost } from '../../../support.ts';

const CODE = 'export const main = async (url) => (await fetch(url)).text();';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

const answering = (text) => (_request, response) => response.end(text);

// A key and a certificate, in one text.
const pem = spawnSync(
  'openssl',
  'req -x509 -newkey ed25519 -nodes -keyout - -subj /CN=service.test -addext subjectAltName=DNS:service.test'.split(
    ' ',
  ),
  { encoding: 'utf8' },
).stdout;

test.skipIf(!pem)('the certificate is checked against the name, not the address that was pinned', async () => {
  const port = await listen(createSecureServer({ key: pem, cert: pem }, answering('secure')));
  const ca = pem.slice(pem.indexOf('-----BEGIN CERT'));
  const host = await testHost({ web: { ca, resolve: async () => ['127.0.0.1'], allowAddresses: ['127.0.0.1'] } });
  const plugin = await loadCode(host, CODE, { grant: { web: { connect: [`https://*.test:${port}`] } } });
  expect(await plugin.call('main', `https://service.test:${port}`)).toBe('secure');
  await expect(plugin.call('main', `https://other.test:${port}`)).rejects.toMatchObject({
    cause: { code: 'ERR_TLS_CERT_ALTNAME_INVALID' },
  });
});

test('no proxy is taken from the environment', async () => {
  const url = `http://127.0.0.1:${await listen(createServer(answering('direct')))}`;
  const proxy = `http://127.0.0.1:${await listen(createServer(answering('proxied')))}`;
  const env = { NODE_USE_ENV_PROXY: '1', HTTP_PROXY: proxy, http_proxy: proxy, NO_PROXY: '', no_proxy: '' };
  const cwd = tempDir({ 'client.ts': CODE });
  const { stdout } = await cli(['run', 'client.ts', 'main', url, '--allow-net', url], { cwd, env });
  expect(stdout).toContain('direct');
});

test('a body cannot run past its stated length, into a second request', async () => {
  const url = new URL(`http://127.0.0.1:${await listen(createServer(answering('')))}`);
  const request = { url, method: 'POST', headers: {}, length: 2 };
  const send = (text) => {
    const exchange = new Exchange(request, ['127.0.0.1'], { maxBodyMb: 1, idleTimeoutMs: 60_000 }, () => {});
    return exchange.write(Buffer.from(text)).finally(() => exchange.close());
  };
  expect(await send('ab')).toBe(true);
  await expect(send('abGET / HTTP/1.1\r\n\r\n')).rejects.toMatchObject({ code: 'EINVAL' });
});

test('a bad option is named when the host is created', async () => {
  await expect(testHost({ web: { allowAddress: [] } })).rejects.toThrow(/allowAddress/);
});
