import { AsyncLocalStorage } from 'node:async_hooks';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ScriptedUi } from '../../host/index.ts';
import { loadCode, ROOT, rejection, runProgram, tempDir, testHost } from '../support.ts';

const tenant = new AsyncLocalStorage<string>();
const now = () => tenant.getStore() ?? 'nobody';

const PLUGIN = `import { link, ui } from 'plugward/plugin';
const atLoad = await link('db').tenant();
let late;
export const loadedFor = () => atLoad;
export const ask = async () => (await new Promise((done) => setTimeout(done, 5)), link('db').tenant());
export const lazy = async () => (await link('db').lazy()).tenant;
export const callBack = (fn) => fn();
export const through = () => link('library').ask();
export const later = () => void setTimeout(async () => (late = await link('db').tenant()), 20);
export const readLate = () => late;
export const say = (text) => console.log(text);
export const prompt = () => ui.inputBox({ prompt: '?' }).then(({ text }) => text);
export const spin = () => { for (;;); };`;

const lazy = () => Object.defineProperty({}, 'tenant', { get: now, enumerable: true });
const capabilities = { db: { tenant: { run: now }, lazy: { run: lazy } } };
const NAMES = ['alice', 'bob', 'carol'];
const forEach = (work) => Promise.all(NAMES.map((name) => tenant.run(name, work, name)));

/** The host, its process and the plugin are all made while somebody else's request is being served. */
const load = (options = {}) =>
  tenant.run('loader', async () => {
    const host = await testHost({ capabilities, ...options });
    const domain = await host.createDomain('shared');
    await loadCode(domain, PLUGIN, { name: 'library' });
    return { host, plugin: await loadCode(domain, PLUGIN, { manifest: { uses: { library: '*' } } }) };
  });

describe('overlapping calls each have their own context', async () => {
  const { plugin } = await load();
  test.for(['ask', 'lazy', 'through', 'callBack'])('%s', async (name) => {
    expect(await forEach(() => plugin.call(name, now))).toEqual(NAMES);
  });
});

test("a top level has the load's context, also after a stop, and work after a call has none", async () => {
  const { plugin } = await load();
  await tenant.run('alice', () => plugin.call('later'));
  await expect.poll(() => plugin.call('readLate')).toBe('nobody');
  await rejection(plugin.with({ timeoutMs: 200 }).call('spin'));
  expect(await tenant.run('bob', () => plugin.call('loadedFor'))).toBe('loader');
  await tenant.run('carol', () => plugin.reload());
  expect(await plugin.call('loadedFor')).toBe('carol');
});

test("listeners, the logger and a provider's queued prompts have the call's context", async () => {
  const logged = [];
  const note = (line) => void logged.push(`${now()}: ${line.split('\n')[0]}`);
  const logger = { debug: note, info: note, warn: note, error: note };
  const slowly = () => new Promise((done) => setTimeout(done, 30, now()));
  const { host, plugin } = await load({ logger, ui: new ScriptedUi(NAMES.map(() => slowly)) });
  const heard = [];
  host.on('audit', () => heard.push(now()));
  expect(await forEach(() => plugin.call('prompt'))).toEqual(NAMES);
  expect(heard).toEqual(NAMES);

  await forEach((name) => plugin.call('say', name));
  await forEach(() => rejection(plugin.with({ timeoutMs: 200 }).call('spin')));
  expect(logged).toEqual([
    ...NAMES.map((name) => `${name}: [sample] ${name}`),
    expect.stringMatching(/^nobody: .* was stopped/),
  ]);
});

test('a change of policy asks the hooks in no context', async () => {
  const asked = [];
  const { host } = await load({ securityManager: { resolvePolicy: () => void asked.push(now()) } });
  await tenant.run('admin', () => host.policy.addSet('Other', 'Execution'));
  expect(asked).toEqual(['loader', 'loader', 'nobody', 'nobody']);
});

test('no context is left over from the request during which Plugward was imported', async () => {
  const script = `const tenant = new (require('node:async_hooks').AsyncLocalStorage)();
    const { outsideContext } = tenant.run('first', () => require(${JSON.stringify(join(ROOT, 'dist/host/common/async-context.js'))}));
    outsideContext(() => tenant.enterWith('second'));
    console.log(tenant.run('third', () => outsideContext(() => tenant.getStore())));`;
  for (const flags of [[], ['--no-async-context-frame']]) {
    expect((await runProgram(process.execPath, [...flags, '-e', script], { cwd: tempDir() })).stdout).toBe(
      'undefined\n',
    );
  }
});
