import { createServer } from 'node:http';
import { describe, expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { loadCode, testHost } from '../../support.ts';
import { listen } from '../capabilities/socket/fixtures.ts';

const CODE = `import { link } from 'plugward/plugin';
export const leave = () => void (async () => { for (let n = 0; n < 20; n++) await link('app').step(); })();`;

test('a plugin is not idle between an answer and the request that follows it', async () => {
  const waiting = [];
  const step = { run: () => new Promise((resolve) => waiting.push(resolve)) };
  const plugin = await loadCode(await testHost({ capabilities: { app: { step } } }), CODE);
  await plugin.call('leave');
  for (let steps = 0; steps < 19; steps++) {
    await expect.poll(() => waiting.length, { interval: 1 }).toBe(1);
    waiting.pop()();
    // The answer and the question then travel together, in one order or the other.
    for (let jobs = 0; jobs < steps; jobs++) await undefined;
    expect(await plugin.activity()).toBe('requests');
  }
  await expect.poll(() => waiting.length).toBe(1);
  waiting.pop()();
  await expect.poll(() => plugin.activity()).toBe('idle');
});

describe('what is unreferenced leaves a plugin idle', async () => {
  const server = createServer((_, response) => response.flushHeaders());
  new WebSocketServer({ server });
  const { port } = await listen(server);
  const plugin = await loadCode(
    await testHost(),
    `import { once } from 'node:events'; import fs from 'node:fs'; import http from 'node:http'; import net from 'node:net';
    const url = 'http://127.0.0.1:${port}/';
    const headers = { connection: 'upgrade', upgrade: 'websocket', 'sec-websocket-version': 13, 'sec-websocket-key': 'A'.repeat(22) + '==' };
    const OPENERS = {
      'a watcher': () => fs.watch('.'),
      'a socket': async () => { const socket = net.connect(${port}, '127.0.0.1').resume(); await once(socket, 'connect'); return socket; },
      "a response's socket": async () => (await once(http.get(url), 'response'))[0].on('error', () => {}).resume().socket,
      'an upgraded socket': async () => (await once(http.get(url, { headers }), 'upgrade'))[1].resume(),
    };
    let opened;
    export const open = async (what) => void (opened = await OPENERS[what]());
    export const watchLoosely = () => void fs.watch('.', { persistent: false });
    export const tell = (method) => void opened[method]();`,
    { grant: 'FullTrust' },
  );
  const becomes = (activity) => expect.poll(() => plugin.activity(), { interval: 5 }).toBe(activity);

  test('a watcher that is not persistent', async () => {
    await plugin.call('watchLoosely');
    await becomes('idle');
  });

  test.for(['a watcher', 'a socket', "a response's socket", 'an upgraded socket'])('%s', async (what) => {
    await plugin.call('open', what);
    expect(await plugin.activity()).toBe('requests');
    await plugin.call('tell', 'unref');
    await becomes('idle');
    await plugin.call('tell', 'ref');
    expect(await plugin.activity()).toBe('requests');
    await plugin.call('tell', 'unref');
  });
});
