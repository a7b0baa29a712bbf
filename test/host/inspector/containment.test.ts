import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { sourcesOf } from '../../../host/inspector/sources.ts';
import { SandboxProcess } from '../../../host/runtime/sandbox-process.ts';
import { Packet } from '../../../sandbox/wire/packets.ts';
import { loadCode, ROOT, rejection, tempDir, testHost } from '../../support.ts';
import { attach } from './client.ts';

const CODE = `import * as fs from 'node:fs';
Object.assign(globalThis, { fs });
export function pause() {
  debugger;
}
export const ping = () => 1;`;

const host = await testHost({ appBase: tempDir({ 'open/a.txt': 'open', 'closed/a.txt': 'closed' }) });
const grant = { fileIO: { read: ['open'], write: ['open'] } };

/** The variables that a function closes over. */
async function closureOf({ Runtime }, objectId: string) {
  const propertiesOf = (id: string) => Runtime.getProperties({ objectId: id, ownProperties: true });
  const list = (await propertiesOf(objectId)).internalProperties?.find(({ name }) => name === '[[Scopes]]');
  const scopes = list ? (await propertiesOf(list.value.objectId)).result : [];
  const closures = scopes.filter(({ value }) => value.description?.startsWith('Closure'));
  return (await Promise.all(closures.map(({ value }) => propertiesOf(value.objectId)))).flatMap(({ result }) => result);
}

async function coreVariables(client) {
  return closureOf(client, (await client.Runtime.evaluate({ expression: 'queueMicrotask' })).result.objectId);
}

async function callWith({ Runtime }, variables, name: string, functionDeclaration: string) {
  const { objectId } = variables.find((variable) => variable.name === name).value;
  const { result } = await Runtime.callFunctionOn({ objectId, functionDeclaration, returnByValue: true });
  return result.value ?? result.description;
}

describe('the address', async () => {
  const plugin = await loadCode(host, CODE, { inspect: true });
  const url = new URL(plugin.inspectorUrl);

  async function statusOf(address: string, headers = {}) {
    const socket = new WebSocket(address, { headers });
    const status = await once(socket, 'open').then(
      () => 'open',
      ({ message }) => message.slice(-3),
    );
    if (status === 'open') await Promise.all([once(socket, 'close'), socket.close()]);
    return status;
  }

  test('is there only when asked for, on loopback, and is listed nowhere', async () => {
    await using plain = await loadCode(host, CODE, { inspect: false });
    expect(plain.inspectorUrl).toBeUndefined();
    expect(url.href).toMatch(/^ws:\/\/127\.0\.0\.1:\d+\/[\da-f-]{36}$/);
    for (const path of ['/', '/json', '/json/list', '/json/version', url.pathname]) {
      const [response] = await once(get(`http://${url.host}${path}`), 'response');
      expect([response.statusCode, await response.toArray()]).toEqual([404, []]);
    }
  });

  test('lets in no wrong path, no other name and no web page', async () => {
    expect(await statusOf(`ws://${url.host}/${'0'.repeat(36)}`)).toBe('404');
    expect(await statusOf(url.href, { host: `localhost.example.com:${url.port}` })).toBe('404');
    for (const origin of ['https://example.com', `http://${url.host}`, 'null'])
      expect(await statusOf(url.href, { origin })).toBe('404');
    expect(await statusOf(url.href, { host: 'localhost:1234', origin: 'devtools://devtools' })).toBe('open');
  });

  test('takes one debugger at a time, and answers bad commands with an error', async () => {
    const socket = new WebSocket(url);
    await once(socket, 'open');
    expect(await statusOf(url.href)).toBe('409');
    const deep = `{"id":1,"method":"Runtime.evaluate","params":{"a":${'['.repeat(1e5)}${']'.repeat(1e5)}}}`;
    for (const text of ['', '{', 'null', '{"id":1}', deep, '{"id":1,"method":"Runtime.evaluate"}']) {
      socket.send(text);
      expect(JSON.parse((await once(socket, 'message'))[0])).toHaveProperty('error');
    }
    socket.send('x'.repeat(2 ** 20 + 1));
    await once(socket, 'close');
    expect(await plugin.call('ping')).toBe(1);
  });

  test('a port that is taken, or a wait that nobody could end, is refused', async () => {
    const taken = await rejection(loadCode(host, CODE, { inspect: { port: Number(url.port) } }));
    expect([taken.code, taken.message]).toEqual(['ERR_USAGE', expect.stringContaining('EADDRINUSE')]);
    expect((await rejection(loadCode(host, CODE, { inspect: { wait: true } }))).message).toContain('onListening');
    expect((await rejection(loadCode(host, CODE, { inspect: { host: '::' } }))).message).toContain(
      'no "host" in inspect',
    );
  });
});

describe('a debugger', () => {
  test("evaluates under the plugin's grant", async () => {
    await using plugin = await loadCode(host, CODE, { inspect: true, grant });
    const { client, pauseAfter, inFrame } = await attach(plugin.inspectorUrl);
    const outside = await client.Runtime.evaluate({ expression: `fs.readFileSync('open/a.txt')` });
    expect(outside.result.description).toContain('SecurityException');
    await pauseAfter(() => plugin.call('pause').catch(() => {}));
    const read = (path: string) =>
      inFrame(`try { globalThis.fs.readFileSync('${path}', 'utf8') } catch (error) { error.name }`);
    expect([await read('open/a.txt'), await read('closed/a.txt')]).toEqual(['open', 'SecurityException']);
  });

  test('gets only the allowed methods, in the context of the plugin, and no source map that a script names', async () => {
    await using plugin = await loadCode(host, CODE, { inspect: true, limits: { valueMb: 1 } });
    const { client, scripts } = await attach(plugin.inspectorUrl);
    for (const method of ['HeapProfiler.enable', 'Profiler.enable', 'Runtime.queryObjects', 'Debugger.setScriptSource'])
      expect((await rejection(client.send(method))).message).toContain('not available in a plugin');
    const evaluate = async (expression: string, more = {}) =>
      (await client.Runtime.evaluate({ expression, ...more })).result.value;
    expect(await evaluate('typeof fs', { contextId: 1 })).toBe('object');
    expect(await evaluate('typeof queryObjects', { includeCommandLineAPI: true })).toBe('undefined');
    await evaluate(`eval('1\\n//# sourceURL=plugward:bundle\\n//# sourceMappingURL=file:///secret')`);
    expect(scripts.filter(({ url }) => url === 'plugward:bundle').map((one) => one.sourceMapURL.slice(0, 5))).toEqual([
      'data:',
      '',
    ]);
    expect((await rejection(evaluate(`'€'.repeat(3e6)`))).message).toContain('too large');
    expect(await evaluate('1')).toBe(1);
  });

  test("finds no isolated-vm object in the core's closures, and the bridge takes only text and bytes", async () => {
    await using plugin = await loadCode(host, CODE, { inspect: true });
    const { client } = await attach(plugin.inspectorUrl);
    const core = await coreVariables(client);
    const inner = await closureOf(client, core.find(({ name }) => name === 'applyBlocking').value.objectId);
    const classes = new Set([...core, ...inner].map(({ value }) => value?.className));
    expect([...classes]).toContain('Function');
    expect([...classes].join()).not.toMatch(/Reference|Callback|ExternalCopy|Isolate|Script|Context\b/);

    const answers = await callWith(
      client,
      inner,
      'call',
      `function () {
        const all = [[], ['module', {}], ['message', ['x', new SharedArrayBuffer(1)]], ['module', Symbol()], ['random', '2']];
        return all.map((args) => { try { return this(...args); } catch (error) { return error.stack; } });
      }`,
    );
    expect(answers).toEqual(['refused', 'refused', 'refused', expect.stringContaining('cloned'), [expect.any(String)]]);
    expect(answers[3]).not.toContain(ROOT);
    expect(await plugin.call('ping')).toBe(1);
  });

  test("cannot act under a neighbour's chain, nor take its assert", async () => {
    await using domain = await host.createDomain('pair', { grant });
    const code = `import * as fs from 'node:fs';
      export const make = () => fs.mkdirSync('closed/own');`;
    const manifest = { security: { make: { assert: { fileIO: { write: ['closed'] } } } } };
    const neighbour = await loadCode(domain, code, { name: 'neighbour', grant: 'FullTrust', manifest });
    await neighbour.call('make');
    const plugin = await loadCode(domain, CODE, { inspect: true, grant });
    const { client } = await attach(plugin.inspectorUrl);
    const outcomes = await callWith(
      client,
      await coreVariables(client),
      'LOST',
      `function () {
        const made = new Set();
        const asserted = 'assert {"fileIO":{"write":["closed"]}}';
        for (this.chain = 0; this.chain < 60; this.chain++) for (this.scopes of ['', asserted]) for (const folder of ['open', 'closed'])
          try { fs.mkdirSync(folder + '/forged', { recursive: true }); made.add(folder); } catch {}
        return [...made];
      }`,
    );
    expect([outcomes, existsSync(join(host.appBase, 'closed/forged'))]).toEqual([['open'], false]);
  });

  test('that is paused when its plugin is unloaded leaves the neighbours running', async () => {
    await using domain = await host.createDomain('street');
    const neighbour = await loadCode(domain, 'let count = 0; export const next = () => ++count;', {
      name: 'neighbour',
    });
    for (let round = 1; round <= 6; round++) {
      const plugin = await loadCode(domain, CODE, { inspect: true });
      const { client, pauseAfter, closed } = await attach(plugin.inspectorUrl);
      await client.Runtime.evaluate({ expression: 'new Promise((done) => setTimeout(done))', awaitPromise: true });
      await pauseAfter(() => plugin.call('pause').catch(() => {}));
      await Promise.all([plugin.unload(), closed]);
      expect(await neighbour.call('next')).toBe(round);
    }
  });

  test('that lets a plugin go on as it is unloaded: its process passes on no more of its messages', async () => {
    const starts = vi.spyOn(SandboxProcess.prototype, 'startIsolate');
    onTestFinished(() => starts.mockRestore());
    await using domain = await host.createDomain('cut off');
    const code = `export function main() { console.log('before'); debugger; console.log('after'); }`;
    const plugin = await loadCode(domain, code, { inspect: true });
    // The host would drop them too, so this listens before it does.
    const received = vi.spyOn(starts.mock.calls[0][0], 'receive');
    const { pauseAfter, closed } = await attach(plugin.inspectorUrl);
    await pauseAfter(() => plugin.call('main').catch(() => {}));
    await Promise.all([plugin.unload(), closed]);
    const messages = received.mock.calls.filter(([kind]) => kind === Packet.Message).map(([, { text }]) => text);
    expect(messages).toEqual([expect.stringContaining('before')]);
  });

  test('is shown no file but those that were bundled, whatever a package names', async () => {
    const bundle = { folder: join(host.appBase, 'open'), watched: [join(host.appBase, 'open/a.txt')] };
    const find = sourcesOf({ source: 'x.plugin', bundle });
    expect([(await find('a.txt')).content, await find('../closed/a.txt')]).toEqual(['open', undefined]);
  });
});
