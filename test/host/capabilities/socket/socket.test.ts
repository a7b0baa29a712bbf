import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test, vi } from 'vitest';
import { loadCode, rejection, tempDir, testHost } from '../../../support.ts';
import { runCommand } from '../../cli/in-process.ts';
import { connectTo, echo, listen, serve } from './fixtures.ts';

const CODE = `
import dns from 'node:dns';
import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
export const say = (port, host = '127.0.0.1') => text(net.connect(port, host).end('hello'));
export const lookup = (name) => dns.promises.lookup(name);
export const lookUpAndSay = (port, name) =>
  new Promise((resolve, reject) => dns.lookup(name, (error, address) => (error ? reject(error) : resolve(say(port, address)))));
export const query = () => new Promise((resolve) => new dns.Resolver().resolve4('db.test', ({ code }) => resolve(code === dns.NOTIMP)));
export const connect = (options) => once(net.connect(options), 'connect');
const held = [];
export async function hold(port, count = 1) {
  while (count--) await once((held[held.length] = net.connect(port, '127.0.0.1').on('error', () => {})), 'connect');
}
export const release = () => void held.pop().destroy();
export const drain = async () => { let size = 0; for await (const chunk of held[0]) size += chunk.length; return size; };
export const heldError = () => held[0].errored?.code;
let written = 0;
export const flood = () => void (async () => { for (;;) { written++; if (!held[0].write(Buffer.alloc(2 ** 20))) await once(held[0], 'drain'); } })().catch(() => {});
export const megabytesWritten = () => written;
export async function life(port, script) {
  const events = [];
  const socket = new net.Socket({ allowHalfOpen: script === 'halfOpen' });
  for (const name of ['connect', 'ready', 'end', 'finish', 'timeout']) socket.on(name, () => events.push(name));
  socket.on('error', ({ name, code, syscall, message, address }) => events.push({ name, code, syscall, message, address }));
  let size = 0;
  socket.on('data', (chunk) => { size += chunk.length; });
  events.push(socket.pending, socket.connect(port, '127.0.0.1').setNoDelay().setKeepAlive(true, 1000).readyState);
  socket.on('connect', () => events.push(socket.remoteAddress, socket.remotePort, socket.address().family, socket.readyState));
  if (script === 'large') socket.end(Buffer.alloc(3_000_000));
  if (script === 'halfOpen') socket.on('end', () => setTimeout(() => socket.end('late'), 5));
  if (script === 'timeout') socket.setTimeout(200, () => socket.destroy());
  if (script === 'early') socket.destroy();
  if (script === 'write') socket.write('a');
  const hadError = await new Promise((resolve) => socket.on('close', resolve));
  return { events, hadError, size, read: socket.bytesRead, state: socket.readyState };
}`;

const NAMES = { 'db.test': ['127.0.0.1'], 'public.test': ['93.184.216.34', '10.0.0.5'], localhost: ['127.0.0.1'] };
const resolve = vi.fn(async (name) => NAMES[name] ?? []);
const host = await testHost({ web: { resolve } });
const shared = await host.createDomain('shared');
const load = (grant, options = {}) => loadCode(shared, CODE, { grant, ...options });
const trusted = await loadCode(host, CODE, { grant: { socket: true } });

describe('a socket behaves as in Node', async () => {
  const file = join(tempDir(), 'code.mjs');
  writeFileSync(file, CODE);
  const inNode = await import(pathToFileURL(file).href);
  const closedPort = async () => {
    const server = createServer();
    const { port } = await listen(server);
    await once(server.close(), 'close');
    return { port };
  };
  test.each([
    ['large', echo],
    ['halfOpen', () => serve((socket) => socket.resume().end('bye'))],
    ['ended', () => serve((socket) => socket.resume().end('bye'))],
    ['timeout', echo],
    ['early', echo],
    ['write', () => serve((socket) => socket.on('data', () => socket.resetAndDestroy()))],
    ['refused', closedPort],
  ])('%s', async (script, start) => {
    const { port } = await start();
    expect(await trusted.call('life', port, script)).toEqual(await inNode.life(port, script));
  });
});

test('a connection and a look-up need the grant of every caller', async () => {
  const { port, sockets } = await echo();
  const grant = connectTo(`db.test:${port}`, `127.0.0.1:${port}`);
  const domain = await host.createDomain('chain');
  await loadCode(domain, CODE, { name: 'driver', grant });
  const code = `import { link } from 'plugward/plugin'; export const via = (name, ...args) => link('driver')[name](...args);`;
  const caller = (name, grant) => loadCode(domain, code, { name, grant, manifest: { uses: { driver: '*' } } });
  const [weak, strong] = [await caller('weak', { web: true }), await caller('strong', grant)];
  resolve.mockClear();
  for (const args of [
    ['say', port],
    ['say', port, 'db.test'],
    ['lookup', 'db.test'],
  ]) {
    expect(await rejection(weak.call('via', ...args))).toMatchObject({ name: 'SecurityException', plugin: 'weak' });
  }
  expect([sockets.length, resolve.mock.calls.length]).toEqual([0, 0]);
  expect(await strong.call('via', 'say', port, 'db.test')).toBe('hello');
  expect(await strong.call('via', 'lookup', 'db.test')).toEqual({ address: '127.0.0.1', family: 4 });

  // The socket lasts only while every caller could open it again.
  await strong.call('via', 'hold', port);
  await strong.unload();
  await vi.waitFor(() => expect(sockets[1].destroyed).toBe(true), 20_000);
});

test('a private address must be named, or allowed by the host', async () => {
  const { port, sockets } = await echo();
  const wide = await load(connectTo(`*:${port}`));
  for (const name of ['127.0.0.1', 'localhost', '2130706433', '::ffff:127.0.0.1']) {
    await expect(wide.call('say', port, name)).rejects.toMatchObject({ name: 'SecurityException' });
  }
  const refusal = await rejection(wide.call('say', port, 'db.test'));
  expect(refusal.message).toMatch(/private address.*--allow-socket/);
  expect(refusal.demanded.toJSON()).toEqual(connectTo(`127.0.0.1:${port}`));
  expect(await wide.call('lookup', 'public.test')).toEqual({ address: '93.184.216.34', family: 4 });
  await expect(wide.call('lookup', 'db.test')).rejects.toMatchObject({ name: 'SecurityException' });
  await expect(wide.call('lookup', 'none.test')).rejects.toMatchObject({ code: 'ENOTFOUND', hostname: 'none.test' });

  const asking = { manifest: { permissions: { minimum: connectTo(`127.0.0.1:${port}`) } } };
  await expect((await load(connectTo(`*:${port}`), asking)).call('say', port)).rejects.toMatchObject({
    remedy: { permissions: connectTo(`127.0.0.1:${port}`), where: [{ kind: 'grant' }] },
  });
  expect(sockets).toEqual([]);
  expect(await (await load(connectTo(`*:${port}`, '127.0.0.1:*'), asking)).call('say', port)).toBe('hello');
});

test('an address that a look-up gave is reached under the grant of its name, and on its port alone', async () => {
  const [granted, other] = [await echo(), await echo()];
  const open = await testHost({ web: { resolve, allowAddresses: ['127.0.0.1'] } });
  const plugin = await loadCode(open, CODE, { grant: connectTo(`db.test:${granted.port}`) });
  await expect(plugin.call('say', granted.port)).rejects.toMatchObject({ name: 'SecurityException' });
  expect(await plugin.call('lookUpAndSay', granted.port, 'db.test')).toBe('hello');
  await expect(plugin.call('lookUpAndSay', other.port, 'db.test')).rejects.toMatchObject({
    remedy: { permissions: connectTo(`db.test:${other.port}`) },
  });
  expect(other.sockets).toEqual([]);
});

test('a socket closes when its permission is withdrawn', async () => {
  const { port, sockets } = await echo();
  const own = await testHost();
  await own.policy.addGroup(
    { name: 'Db', condition: 'all', grant: connectTo(`127.0.0.1:${port}`) },
    { level: 'machine' },
  );
  const plugin = await loadCode(own, CODE);
  await plugin.call('hold', port);
  await own.policy.removeGroup('Db', { level: 'machine' });
  await vi.waitFor(
    async () => expect([sockets[0].destroyed, await plugin.call('heldError')]).toEqual([true, 'ECONNABORTED']),
    20_000,
  );
});

test('a plugin may hold 64 sockets, which close when it stops', async () => {
  const { port, sockets } = await echo();
  const plugin = await load({ socket: true });
  await plugin.call('hold', port, 64);
  await expect(plugin.call('say', port)).rejects.toMatchObject({ code: 'ERR_LIMIT' });
  await plugin.call('release');
  expect(await plugin.call('say', port)).toBe('hello');
  await plugin.unload();
  await vi.waitFor(() => expect(sockets.map(({ destroyed }) => destroyed)).toEqual(Array(65).fill(true)), 20_000);
});

test('neither side can send faster than the other reads', async () => {
  const size = 24 * 2 ** 20;
  const { port, sockets } = await serve((socket) => socket.end(Buffer.alloc(size)));
  const plugin = await load({ socket: true });
  await plugin.call('hold', port);
  await plugin.call('flood');
  await sleep(500);
  expect(sockets[0].writableFinished).toBe(false);
  expect(await plugin.call('megabytesWritten')).toBeLessThan(24);
  expect(await plugin.call('drain')).toBe(size);
  await plugin.unload();
});

test.each([
  [{ path: join(tempDir(), 'socket') }, 'ERR_NOT_SUPPORTED'],
  [{ localAddress: '127.0.0.1' }, 'ERR_NOT_SUPPORTED'],
  [{ port: 70_000 }, 'ERR_SOCKET_BAD_PORT'],
  [{ host: '*.test' }, 'ERR_INVALID_ARG_VALUE'],
  [{ host: 'a@db.test' }, 'ERR_INVALID_ARG_VALUE'],
])('%o is refused', async (options, code) => {
  const { port, sockets } = await echo();
  await expect(trusted.call('connect', { port, ...options })).rejects.toMatchObject({ code });
  expect(sockets).toEqual([]);
});

test('a Resolver fails in the way that has packages turn to lookup', async () => {
  expect(await trusted.call('query')).toBe(true);
});

test('what is learned is enough, and no more', async () => {
  const { port } = await echo();
  const { plugin, result } = await host.learn(tempDir({ 'index.ts': CODE }), { grant: { socket: true } });
  await plugin.call('lookUpAndSay', port, 'db.test');
  const { permissions } = await result();
  expect(permissions.toJSON().socket).toEqual({ connect: [`127.0.0.1:${port}`, `db.test:${port}`] });
  expect(await (await load(permissions)).call('lookUpAndSay', port, 'db.test')).toBe('hello');
});

test('the flag in a refusal mends it', async () => {
  const { port } = await echo();
  const run = (...flags) =>
    runCommand(['run', 'db.ts', 'say', `${port}`, ...flags], { cwd: tempDir({ 'db.ts': CODE }) });
  expect((await run()).stderr).toContain(`--allow-socket 127.0.0.1:${port}`);
  expect((await run('--allow-socket', `127.0.0.1:${port}`)).stdout).toContain('hello');
});
