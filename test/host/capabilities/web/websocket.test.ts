import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { loadCode, tempDir, testHost } from '../../../support.ts';
import { CLIENT, callerOf, listen, policyHost } from './fixtures.ts';

const CODE = `${CLIENT}
  const thrown = (action) => { try { action() } catch (error) { return error.name } };
  export const talk = (url) => new Promise((resolve) => {
    const socket = new WebSocket(url, ['chat']);
    const events = [socket.readyState, thrown(() => socket.send('early')), thrown(() => socket.close(1)), thrown(() => new WebSocket('ftp://a'))];
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => {
      events.push(socket.protocol, socket.readyState);
      for (const data of ['é', new Uint8Array(600_000).fill(7), new Blob(['abc']), 'bye']) socket.send(data);
    };
    socket.onmessage = ({ data }) => events.push(data.byteLength ?? data);
    socket.onclose = ({ code, reason, wasClean }) => resolve([...events, code, reason, wasClean, socket.readyState]);
  });
  export const untilClosed = (url) => new Promise((resolve) => { new WebSocket(url).onclose = ({ code }) => resolve(code) });`;

const HANDSHAKE = {
  headers: { connection: 'upgrade', upgrade: 'websocket', 'sec-websocket-key': `${'A'.repeat(22)}==` },
};
const refused = { code: 'ERR_SECURITY' };

async function echoServer(options) {
  const server = createServer();
  const connections = [];
  new WebSocketServer({ server, ...options }).on('connection', (socket) => {
    connections.push(socket);
    socket.on('message', (data, binary) =>
      `${data}` === 'bye' ? socket.close(4000, 'done') : socket.send(data, { binary }),
    );
  });
  const port = await listen(server);
  return { connections, ws: `ws://127.0.0.1:${port}`, http: `http://127.0.0.1:${port}` };
}

const domain = await (await testHost()).createDomain('web');
const denying = `import { deny } from 'plugward/plugin'; export const denying = (connect, url) => deny({ web: { connect } }, () => echo(url));`;
const client = await loadCode(domain, CODE + denying, { name: 'client', grant: { web: true } });

test.each([false, true])('a conversation is as in Node, with compression %s', async (perMessageDeflate) => {
  const { ws } = await echoServer({ perMessageDeflate });
  const inNode = await import(pathToFileURL(join(tempDir({ 'a.mjs': CODE }), 'a.mjs')).href);
  const { refusals } = await client.stats();
  expect(await client.call('talk', ws)).toEqual(await inNode.talk(ws));
  expect(await client.stats()).toMatchObject({ refusals });
});

test('every caller needs the URL, as ws: or as http:, and a deny of either holds', async () => {
  const { ws, http, connections } = await echoServer();
  const callers = [await callerOf(domain, [`${ws}/open/`]), await callerOf(domain, [`${http}/open/`])];
  for (const caller of callers) await expect(caller.call('via', 'echo', `${ws}/closed`)).rejects.toMatchObject(refused);
  for (const denied of [ws, http]) await expect(client.call('denying', [denied], ws)).rejects.toMatchObject(refused);
  expect(connections).toEqual([]);
  for (const caller of callers) expect(await caller.call('via', 'echo', `${ws}/open/a`)).toBe('hello');
});

test('a grant of ws: alone reads no page', async () => {
  const url = `http://127.0.0.1:${await listen(createServer((_request, response) => response.end('page')))}`;
  const narrow = await callerOf(domain, [url.replace('http', 'ws')]);
  await expect(narrow.call('via', 'get', url)).rejects.toMatchObject(refused);
  expect(await narrow.call('via', 'get', url, HANDSHAKE)).toBe('');
  expect(await client.call('get', url, HANDSHAKE)).toBe('page');
});

test('a server that switches without proof is hung up on', async () => {
  const server = createServer().on('upgrade', (_request, socket) =>
    socket.write('HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n'),
  );
  const url = `http://127.0.0.1:${await listen(server)}`;
  await expect(client.call('get', url, HANDSHAKE)).rejects.toThrow(/did not complete the WebSocket handshake/);
});

test('it outlasts the idle timeout, and closes when its permission is withdrawn', async () => {
  const { ws, connections } = await echoServer();
  const { host, regrant } = await policyHost([ws], { idleTimeoutMs: 400 });
  const closed = (await loadCode(host, CODE)).call('untilClosed', ws);
  await vi.waitFor(() => expect(connections).toHaveLength(1), 20_000);
  await new Promise((resolve) => setTimeout(resolve, 500));
  expect(connections[0].readyState).toBe(WebSocket.OPEN);
  await regrant([]);
  expect(await closed).toBe(1006);
  await vi.waitFor(() => expect(connections[0].readyState).toBe(WebSocket.CLOSED), 20_000);
});
