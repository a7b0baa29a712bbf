import { createServer } from 'node:http';
import { createServer as createRawServer } from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { cli, loadCode, tempDir, testHost } from '../../../support.ts';
import { CLIENT, callerOf, listen, policyHost } from './fixtures.ts';

async function portServer() {
  const sockets = [];
  const server = createServer((request, response) => response.end(String(request.socket.remotePort)));
  server.on('connection', (socket) => sockets.push(socket));
  const port = await listen(server);
  return { sockets, port, url: `http://127.0.0.1:${port}` };
}

describe('a connection that is kept alive', () => {
  test('serves one plugin only, and closes when that stops', async () => {
    const { url, sockets } = await portServer();
    const domain = await (await testHost()).createDomain('web');
    const load = (name) => loadCode(domain, CLIENT, { name, grant: { web: { connect: [url] } } });
    const [one, two] = [await load('one'), await load('two')];
    const first = await one.call('text', url);
    expect(await two.call('text', url)).not.toBe(first);
    expect([await one.call('text', url), await one.call('get', url)]).toEqual([first, first]);
    await one.unload();
    await vi.waitFor(() => expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, false]), 20_000);
  });

  test('does not spare a caller the demand or the address rules', async () => {
    const { url, port, sockets } = await portServer();
    const named = `http://service.test:${port}`;
    const host = await testHost({ web: { resolve: async () => ['127.0.0.1'] } });
    const domain = await host.createDomain('web');
    const client = await loadCode(domain, CLIENT, { name: 'client', grant: { web: { connect: [named, url] } } });
    const first = await client.call('text', named);
    for (const connect of [[url], [named]]) {
      const narrow = await callerOf(domain, connect);
      await expect(narrow.call('via', 'text', named)).rejects.toMatchObject({ code: 'ERR_SECURITY' });
    }
    expect(await (await callerOf(domain, [named, url])).call('via', 'text', named)).toBe(first);
    expect(sockets).toHaveLength(1);
  });

  test('closes when the grant of its address is withdrawn', async () => {
    const { url, port, sockets } = await portServer();
    const named = `http://service.test:${port}`;
    const { host, regrant } = await policyHost([named, url], { resolve: async () => ['127.0.0.1'] });
    const client = await loadCode(host, CLIENT, { name: 'client' });
    const first = await client.call('text', named);
    await regrant([named, url, 'https://other.test']);
    expect(await client.call('text', named)).toBe(first);
    await regrant([named]);
    await vi.waitFor(() => expect(sockets[0].destroyed).toBe(true), 20_000);
    await expect(client.call('text', named)).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  });

  test('takes no handle from a plugin that has few', async () => {
    const { url } = await portServer();
    const plugin = await loadCode(await testHost(), CLIENT, { grant: { web: true }, limits: { handles: 1 } });
    expect(await plugin.call('text', url)).not.toBe(await plugin.call('text', url));
  });
});

test('no proxy is taken from the environment unasked', async () => {
  const answering = (text) => listen(createServer((_request, response) => response.end(text)));
  const url = `http://127.0.0.1:${await answering('direct')}`;
  const proxy = `http://127.0.0.1:${await answering('proxied')}`;
  const env = { NODE_USE_ENV_PROXY: '1', HTTP_PROXY: proxy, http_proxy: proxy, NO_PROXY: '', no_proxy: '' };
  const cwd = tempDir({ 'client.ts': CLIENT });
  const { stdout } = await cli(['run', 'client.ts', 'text', url, '--allow-net', url], { cwd, env });
  expect(stdout).toContain('direct');
});

test('a body cannot run past its stated length, into a second request', async () => {
  let received = '';
  const server = createRawServer((socket) =>
    socket.on('data', (data) => {
      received += data;
      if (received.endsWith('ab')) socket.end('HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n');
    }),
  );
  const url = `http://127.0.0.1:${await listen(server)}`;
  const code = `import http from 'node:http'; import { once } from 'node:events';
    export async function put(url, body) {
      const request = http.request(url, { method: 'PUT', headers: { 'content-length': 2 } });
      request.flushHeaders();
      return (await once(request.end(body), 'response'))[0].statusCode;
    }`;
  const plugin = await loadCode(await testHost(), code, { grant: { web: { connect: [url] } } });
  await expect(plugin.call('put', url, 'abGET / HTTP/1.1\r\n\r\n')).rejects.toMatchObject({ code: 'EINVAL' });
  expect(await plugin.call('put', url, 'ab')).toBe(204);
  expect(received).not.toContain('GET');
});

test('a bad option is named when the host is created', async () => {
  await expect(testHost({ web: { allowAddress: [] } })).rejects.toThrow(/allowAddress/);
});
