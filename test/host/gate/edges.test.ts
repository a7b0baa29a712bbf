import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, symlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PolicyException, SecurityException } from '../../../host/index.ts';
import { PolicyLevel } from '../../../policy/index.ts';
import { loadCode, recordingLogger, rejection, tempDir, testHost } from '../../support.ts';

const OUT = { fileIO: { write: ['out'] } };
const STRONG = { ...OUT, security: ['Assertion'] };
const CODE = `import { assert, deny, fileIO, link, ui } from 'plugward/plugin';
export const write = (name) => fileIO.writeText('out/' + name, '');
export { write as both };
export const call = (target, member, ...args) => link(target)[member](...args);
export const calling = (callback) => callback();
export const passing = (target, member, name) => link(target)[member](() => write(name));
export const asserting = (spec, ...args) => assert(spec, () => call(...args));
export const denying = (spec, ...args) => deny(spec, () => call(...args));
export const assertedWrite = (spec, name) => assert(spec, () => write(name));
export const deniedWrite = (spec, name) => deny(spec, () => write(name));
export const afterLosing = (...args) => new Function('call', 'args', 'return (async () => { with ({}) await 0; return call(...args); })()')(call, args);
export const startWrite = (name) => { write(name); return link('app').ping(); };
export const tell = () => ui.messageBox('hello');
export const tellAndCatch = () => tell().catch((error) => [error.message, error.stack, error.cause, error.cause?.cause].join());`;

const kept = [];
const app = {
  ping: { run: () => 'pong' },
  queue: { run: (callback) => new Promise((done) => kept.push(() => done(callback()))) },
  drain: { run: () => kept.shift()() && undefined },
  keep: { run: (callback) => void kept.push(callback) },
};
const host = await testHost({ capabilities: { app } });
mkdirSync(join(host.appBase, 'out'));
const domain = await host.createDomain('edges');
const uses = { weak: '*', strong: '*', lender: '*', declaring: '*', linked: '*' };
const load = (name, grant, security = {}) => loadCode(domain, CODE, { name, grant, manifest: { uses, security } });
const weak = await load('weak', {});
const strong = await load('strong', STRONG);
const lender = await load('lender', STRONG, { '*': { assert: OUT } });
const declaring = await load('declaring', STRONG, { both: { demand: OUT, assert: OUT }, deniedWrite: { deny: OUT } });

let names = 0;
const written = (name) => existsSync(join(host.appBase, 'out', name));

async function outcome(attempt) {
  const name = `f${++names}`;
  const error = await attempt(name).then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(written(name)).toBe(!error);
  if (!error) return 'written';
  expect(error).toBeInstanceOf(SecurityException);
  return `${error.plugin}: ${error.reason}`;
}

describe('an assert reaches no further than it should', () => {
  test('one made while draining a queue lends nothing to those who queued', async () => {
    const queuedBy = (queuer) => async (name) => {
      const done = queuer.call('call', 'strong', 'passing', 'app', 'queue', name);
      await expect.poll(() => kept.length).toBe(1);
      await Promise.all([done, strong.call('asserting', OUT, 'app', 'drain')]);
    };
    expect(await outcome(queuedBy(weak))).toBe('weak: grant');
    expect(await outcome(queuedBy(strong))).toBe('written');
  });

  test("one that is declared for all exports does not cover a callback's caller", async () => {
    expect(await outcome((name) => lender.call('passing', 'weak', 'calling', name))).toBe('weak: grant');
    expect(await outcome((name) => lender.call('passing', 'strong', 'calling', name))).toBe('written');
  });

  test("an export's assert does not answer its own demand", async () => {
    expect(await outcome((name) => weak.call('call', 'declaring', 'both', name))).toBe('weak: grant');
    expect(await outcome((name) => strong.call('call', 'declaring', 'both', name))).toBe('written');
  });
});

describe('scopes', () => {
  test('a link that the plugin brought along widens no assert, and gets round no deny', async () => {
    const folder = tempDir({ 'index.ts': CODE, 'plugward.json': '{ "name": "linked" }' });
    const linked = await domain.load(folder, { grant: STRONG });
    symlinkSync(join(host.appBase, 'out'), join(folder, 'way'));
    const viaLink = { fileIO: { write: ['/.plugin/way'] } };
    expect(await outcome((name) => weak.call('call', 'linked', 'assertedWrite', viaLink, name))).toBe('weak: grant');
    expect(await outcome((name) => weak.call('call', 'linked', 'assertedWrite', OUT, name))).toBe('written');
    expect(await outcome((name) => linked.call('deniedWrite', viaLink, name))).toBe('linked: deny');
  });

  test('opening one keeps those that are declared', async () => {
    expect(await outcome((name) => declaring.call('deniedWrite', { ui: true }, name))).toBe('declaring: deny');
    expect(await outcome((name) => strong.call('deniedWrite', { ui: true }, name))).toBe('written');
  });

  test('their size is bounded along the whole chain', async () => {
    const large = { environment: { read: Array.from({ length: 40 }, (_, index) => `${index}${'X'.repeat(1000)}`) } };
    expect(await outcome((name) => strong.call('deniedWrite', large, name))).toBe('written');
    await expect(strong.call('denying', large, 'strong', 'deniedWrite', large, 'big')).rejects.toMatchObject({
      code: 'ERR_LIMIT',
    });
    expect(written('big')).toBe(false);
  });
});

test('a chain that is lost stays lost in the plugin that it calls', async () => {
  expect(await outcome((name) => strong.call('afterLosing', 'declaring', 'write', name))).toBe('strong: context');
  expect(await outcome((name) => strong.call('call', 'declaring', 'write', name))).toBe('written');
});

test('a callback that the application keeps expires with its request', async () => {
  await strong.call('passing', 'app', 'keep', 'expired');
  await expect(kept.shift()()).rejects.toMatchObject({ code: 'ERR_EXPIRED' });
  expect(written('expired')).toBe(false);
});

test("a capability's inherited members cannot be called", async () => {
  const raw = `const { link } = require('plugward/plugin'); const { valueOf } = Object.prototype;
    exports.main = () => { delete Object.prototype.valueOf; const fn = link('app').valueOf; Object.prototype.valueOf = valueOf; return fn(); };`;
  await expect((await loadCode(domain, raw)).call('main')).rejects.toMatchObject({ code: 'ERR_NO_EXPORT' });
});

test('a write whose path is still being looked up does not happen once its plugin is unloaded', async () => {
  const leaving = await load('leaving', OUT);
  const fifo = join(tempDir(), 'fifo');
  execFileSync('mkfifo', [fifo]);
  // These take all of Node's threads until the FIFO has a writer.
  const readers = Array.from({ length: Number(process.env.UV_THREADPOOL_SIZE ?? 4) }, () => open(fifo));
  await leaving.call('startWrite', 'left');
  await strong.call('startWrite', 'stayed');
  await leaving.unload();
  const writer = openSync(fifo, 'r+');
  for (const reader of await Promise.all(readers)) await reader.close();
  closeSync(writer);
  await expect.poll(() => written('stayed')).toBe(true);
  expect(written('left')).toBe(false);
});

test("the application gets an unforeseen error whole, and the plugin nothing of the host's", async () => {
  const { records, logger } = recordingLogger();
  const secret = tempDir();
  const ui = { messageBox: () => Promise.reject(new Error(`No display at ${secret}`)) };
  const plugin = await loadCode(await testHost({ ui, logger }), CODE);
  const error = await rejection(plugin.call('tell'));
  expect(error.message).toBe('ERR_HOST: ui.messageBox failed in the host: The UI provider failed.');
  expect(error.cause.cause.message).toBe(`No display at ${secret}`);
  const caught = await plugin.call('tellAndCatch');
  expect(caught).toContain('ERR_HOST: ui.messageBox failed in the host');
  expect(caught).not.toContain(secret);
  expect(JSON.stringify(records)).toContain(secret);
});

test('an heir that policy has suspended lends no inherited export', async () => {
  const level = (zone) =>
    PolicyLevel.from({
      root: { condition: 'all', grant: 'Nothing', children: [{ name: 'run', condition: zone, grant: 'Execution' }] },
    });
  const changing = await testHost({ policy: { machine: level('all') } });
  const shared = await changing.createDomain('shared');
  await loadCode(shared, 'export const answer = () => 42', { name: 'base', zone: 'Intranet' });
  const heir = await loadCode(shared, '', { manifest: { extends: { base: '*' } } });
  expect(await heir.call('answer')).toBe(42);
  await changing.policy.update(() => level({ zone: 'Intranet' }), { level: 'machine' });
  await expect(heir.call('answer')).rejects.toThrow(PolicyException);
});
