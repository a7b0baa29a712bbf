import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LimitException } from '../../../host/index.ts';
import { loadCode, ROOT, rejection, tempDir, testHost } from '../../support.ts';

const STAND_IN = readFileSync(join(ROOT, 'test/fixtures/stand-in.cjs'), 'utf8');
// Without Node's own permission flags, so that only the wall under test is in the way.
const standIn = ({ file }) => ({ file, args: ['-e', STAND_IN] });

const hostWith = (options) =>
  testHost({ appBase: tempDir({ 'own/.keep': '', 'out/.keep': '', 'p.ts': '' }), sandboxCommand: standIn, ...options });
const load = (into, limits = {}) => into.load('p.ts', { grant: { fileIO: { write: ['own'] } }, limits });
const run = async (plugin, script) => JSON.parse(await plugin.call('run', script));

describe('a sandbox process that sends what it likes', async () => {
  const host = await hostWith({ confinement: 'off' });
  const filesIn = (name) => readdirSync(join(host.appBase, name)).filter((entry) => entry !== '.keep');

  test('gets no more than the grants of the plugins in it', async () => {
    await using _elsewhere = await host.load('p.ts', { grant: 'FullTrust' });
    await using plugin = await load(host);
    const attempts = await run(
      plugin,
      `async ({ request, message, isolate, chain }) => {
        const mkdir = (path) => [[4, 3], path, false, 0o755];
        for (let other = 0; other < 5; other++) message(other, ['request', 999, chain, '', 'fileIO.mkdir'], mkdir('out/as-' + other));
        const forged = await Promise.all(Array.from({ length: 30 }, (_, serial) => request(isolate, serial, 'fileIO.mkdir', mkdir('out/' + serial))));
        const unknown = await Promise.all(['constructor', '__proto__', ''].map((name) => request(isolate, chain, name, [[4, 0]])));
        return [[...new Set([...forged, ...unknown])], await request(isolate, chain, 'fileIO.mkdir', mkdir('own/made'))];
      }`,
    );
    expect(attempts).toEqual([['reject'], 'resolve']);
    expect([filesIn('out'), filesIn('own')]).toEqual([[], ['made']]);
  });

  test.for([
    ['a packet of 4 GB', 'pipe.write(Buffer.alloc(13, 255))'],
    ['an unknown packet', 'packet(99, isolate)'],
    ['usage that is no number', `packet(5, isolate, '{"cpuMs":"x"}')`],
    ['a message with no header', `packet(3, isolate, 'x')`],
    ['a closed pipe', 'setInterval(() => {}, 1e3), pipe.removeAllListeners("end").end()'],
    ['a sudden end', 'process.kill(process.pid, "SIGKILL")'],
    [
      'a flood of requests whose answers it never reads',
      `{ pipe.pause(); setInterval(() => { for (let n = 0; n < 500; n++) request(isolate, chain, 'none', [[4, 0]]); }); }`,
    ],
  ])('%s ends in a LimitException, and the next call starts afresh', async ([, act]) => {
    await using plugin = await load(host);
    const error = await rejection(plugin.call('run', `({ pipe, packet, request, isolate, chain }) => { ${act}; }`));
    expect(error).toBeInstanceOf(LimitException);
    expect(['ERR_CRASH', 'ERR_LIMIT']).toContain(error.code);
    expect(await run(plugin, '() => 1')).toBe(1);
  });

  test('one that never confirms a stop is killed', async () => {
    await using plugin = await load(host);
    const pid = await run(plugin, '() => process.pid');
    const block = '() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)';
    await expect(plugin.with({ timeoutMs: 200 }).call('run', block)).rejects.toMatchObject({
      code: 'ERR_TIMEOUT',
    });
    expect(await run(plugin, '() => process.pid')).not.toBe(pid);
    await expect.poll(() => existsSync(`/proc/${pid}`), { timeout: 10_000 }).toBe(false);
  });

  test('any operation with any arguments gets an answer, and has no effect', async () => {
    await using plugin = await host.load('p.ts', { grant: 'Execution' });
    const operations = host.internals.gate.operations.filter((name) => name !== 'core.tooManyTimers');
    const token = fc.oneof(
      fc.constantFrom('out/x', '', '/', -1, 0, 3, true, null, [0], [6, 0], [4, 0], [14, 0]),
      fc.jsonValue({ maxDepth: 1 }),
    );
    const calls = fc.sample(fc.tuple(fc.constantFrom(...operations), fc.array(token, { maxLength: 4 })), {
      seed: 5,
      numRuns: 400,
    });
    for (let start = 0; start < calls.length; start += 100) {
      const script = `({ request, isolate, chain }) => Promise.all(${JSON.stringify(calls.slice(start, start + 100))}
        .map(([name, tokens]) => request(isolate, chain, name, [[4, tokens.length], ...tokens])))`;
      expect(await run(plugin, script)).toHaveLength(100);
    }
    expect(filesIn('out')).toEqual([]);
  });
});

describe('the second wall', async () => {
  const confined = await hostWith({ confinement: 'auto' });
  const probe = (secret, port) => `async ({ require }) => {
    const fs = require('node:fs');
    const can = (fn) => { try { fn(); return true; } catch { return false; } };
    const connects = await new Promise((done) => require('node:net').connect(${port}, '127.0.0.1', function () { this.destroy(); done(true); }).on('error', () => done(false)));
    const writable = [${JSON.stringify(secret)}, process.execPath, '/'].filter((path) => can(() => fs.accessSync(path, fs.constants.W_OK)));
    const capabilities = /CapEff:\\s*(\\w+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1];
    return { reads: can(() => fs.readFileSync(${JSON.stringify(secret)})), connects, writable, capabilities, variables: Object.keys(process.env).filter((name) => !['PWD', 'TZ', 'LC_ALL'].includes(name)) };
  }`;

  test.runIf(confined.confinement === 'bubblewrap')('keeps a process from files and from the network', async () => {
    const server = createServer((socket) => socket.on('error', () => {}).destroy()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close());
    const script = probe(join(tempDir({ secret: 's' }), 'secret'), server.address().port);

    const open = await hostWith({ confinement: 'off' });
    expect(open.confinement).toBe('none');
    expect(await run(await load(open), script)).toMatchObject({ reads: true, connects: true, variables: [] });
    expect(await run(await load(confined), script)).toEqual({
      reads: false,
      connects: false,
      writable: [],
      capabilities: '0000000000000000',
      variables: [],
    });
  });

  test("without it, Node's permission model still keeps the process from other files", async () => {
    const sandboxCommand = ({ file, args }) => ({
      file,
      args: [...args.filter((arg) => arg.startsWith('--')), '-e', STAND_IN],
    });
    const plugin = await load(await hostWith({ confinement: 'off', sandboxCommand }));
    const script = `({ require }) => { try { return require('node:fs').readFileSync(${JSON.stringify(join(ROOT, 'package.json'))}); } catch (error) { return error.code; } }`;
    expect(await run(plugin, script)).toBe('ERR_ACCESS_DENIED');
  });

  test('a real plugin runs either way', async () => {
    const plugin = await loadCode(await testHost({ confinement: 'off' }), 'export const main = () => 1');
    expect(await plugin.call('main')).toBe(1);
  });
});
