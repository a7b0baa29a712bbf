import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { chooseProxy } from '../../../../host/capabilities/web/proxy.ts';
import { loadCode, rejection, testHost } from '../../../support.ts';
import { CLIENT, callerOf, certificate, listen } from './fixtures.ts';

const service = certificate('service.test');

/** The proxy answers plain requests itself, and leads every tunnel to `target`. */
async function behindProxy(target) {
  const seen = [];
  const note = ({ method, url, headers }) =>
    seen.push(`${method} ${url} ${atob(headers['proxy-authorization'].slice(6))}`);
  const proxy = createServer((request, response) => response.end(`proxied ${note(request)}`));
  proxy.on('connect', (request, socket) => {
    note(request);
    if (!target) return socket.end('HTTP/1.1 403 No\r\n\r\n');
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(target, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  const resolve = async (name) => (name === 'inner.test' ? ['127.0.0.1'] : []);
  const web = { proxy: `http://me:p%40ss@127.0.0.1:${await listen(proxy)}`, resolve, ca: service?.cert };
  const domain = await (await testHost({ web })).createDomain('web');
  const grant = { web: { connect: ['http://*.test', 'https://*.test', 'http://*'] } };
  return { seen, domain, client: await loadCode(domain, CLIENT, { name: 'client', grant }) };
}

test('the grant and the address rules are judged on the destination', async () => {
  const { seen, domain, client } = await behindProxy();
  const caller = await callerOf(domain, ['http://service.test/open/']);
  const refused = { code: 'ERR_SECURITY' };
  await expect(caller.call('via', 'text', 'http://service.test/closed')).rejects.toMatchObject(refused);
  for (const url of ['http://inner.test', 'http://127.0.0.1', 'http://localhost']) {
    await expect(client.call('text', url), url).rejects.toMatchObject(refused);
  }
  expect(await caller.call('via', 'text', 'http://service.test/open/a?b')).toBe('proxied 1');
  expect(seen).toEqual(['GET http://service.test/open/a?b me:p@ss']);
});

test.skipIf(!service)('https and WebSocket go through a tunnel, which is kept alive', async () => {
  const server = createSecureServer(service, ({ headers }, response) =>
    response.end(`${headers['proxy-authorization']}`),
  );
  new WebSocketServer({ server }).on('connection', (socket) => socket.send('welcome'));
  const { seen, client } = await behindProxy(await listen(server));
  expect(await client.call('text', 'https://service.test')).toBe('undefined');
  expect(await client.call('echo', 'wss://service.test')).toBe('welcome');
  expect(seen).toEqual(['CONNECT service.test:443 me:p@ss']);
  await expect(client.call('get', 'https://other.test')).rejects.toMatchObject({
    code: 'ERR_TLS_CERT_ALTNAME_INVALID',
  });
});

test("a proxy's refusal names neither it nor its password", async () => {
  const { client } = await behindProxy();
  const { code, message } = await rejection(client.call('get', 'https://service.test'));
  expect([code, message]).toEqual(['ERR_PROXY_TUNNEL', 'The proxy answered 403 when asked for service.test:443.']);
  expect((await rejection(testHost({ web: { proxy: 'socks5://me:pw@proxy' } }))).message).toMatch(
    /^web.proxy must[^@]*$/,
  );
});

test.each([
  ['http://a.test', 'plain:1'],
  ['https://a.test', 'secure:2'],
  ['https://corp.test', undefined],
  ['https://x.corp.test', undefined],
  ['https://notcorp.test', 'secure:2'],
  ['http://b.test:81', undefined],
  ['http://b.test', 'plain:1'],
  ['http://10.1.2.3', undefined],
  ['http://[::1]', undefined],
])("with 'env', %s goes through %s", (url, proxy) => {
  const env = {
    http_proxy: 'plain:1',
    HTTPS_PROXY: 'http://secure:2',
    NO_PROXY: '.Corp.test, b.test:81,10.0.0.0/8 ::1',
  };
  expect(chooseProxy('env', env)(new URL(url))?.url.host).toBe(proxy);
});
