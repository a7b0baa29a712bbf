import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import {
  createHost,
  HostSecurityManager,
  ManifestException,
  PolicyException,
  PolicyLevel,
  SecurityException,
} from '../../host/index.ts';
import { loadCode, ROOT, rejection, runProgram, tempDir, testHost } from '../support.ts';

const READER = `import { fileIO } from 'plugward/plugin'; export const read = (path) => fileIO.readText(path);`;
const readsData = { fileIO: { read: ['data'] } };
const level = (grant) => PolicyLevel.from({ root: { condition: 'all', grant } });
const withData = (options = {}) =>
  testHost({ appBase: tempDir({ 'data/a': 'A', 'other/b': 'B', 'reader.ts': READER }), ...options });

describe('loading', async () => {
  const shared = await (await testHost()).createDomain('shared');

  test('a local plugin is in the Internet zone until the host says otherwise', async () => {
    const host = await withData();
    const [stranger, domain] = [await host.load('reader.ts'), await host.createDomain('others')];
    expect([stranger.name, stranger.evidence.zone]).toEqual(['reader', 'Internet']);
    await expect(stranger.exports.read('data/a')).rejects.toThrow(SecurityException);
    expect(await (await domain.load('reader.ts', { zone: 'MyComputer' })).call('read', 'data/a')).toBe('A');
    expect(await (await domain.load('reader.ts', { allow: readsData })).call('read', 'data/a')).toBe('A');
  });

  test('nothing runs before policy', async () => {
    let ran = 0;
    const host = await testHost({ capabilities: { app: { mark: { run: () => ++ran } } } });
    const code = `import { link } from 'plugward/plugin'; await link('app').mark();`;
    await expect(loadCode(host, code, { zone: 'Untrusted' })).rejects.toThrow(PolicyException);
    expect(ran).toBe(0);
    await loadCode(host, code);
    expect(ran).toBe(1);
  });

  test.for([
    ['named exports', 'export const main = () => 1; export const size = 2', ['main']],
    ['CommonJS', 'module.exports = { main() { return this.one(); }, one: () => 1 }', ['main', 'one']],
    ['a default object', 'export default { main: () => 1 }', ['main']],
    ['a default function', 'export default () => 1', ['default']],
  ])('%s', async ([, code, names]) => {
    await using plugin = await loadCode(shared, code);
    expect(Object.keys(plugin.exports)).toEqual(names);
    expect(await plugin.call(names[0])).toBe(1);
    await expect(plugin.call('constructor')).rejects.toMatchObject({ code: 'ERR_NO_EXPORT' });
  });

  test('a throw at the top level fails the load, with its place', async () => {
    const error = await rejection(loadCode(shared, `\nawait 0; throw new Error('early');`));
    expect(error.stack).toMatch(/^Error: early\n.*index\.ts:2:16/);
  });

  test('a misspelt option is an error that suggests the right one', async () => {
    const host = await withData();
    await expect(createHost({ limit: {} })).rejects.toThrow('Did you mean "limits"?');
    await expect(host.load('reader.ts', { grants: {} })).rejects.toThrow('Did you mean "grant"?');
    await expect(host.load('reader.ts', { grant: { fileIo: true } })).rejects.toThrow('Did you mean "fileIO"?');
    await expect(host.load('reader.ts', { limits: { timeoutMs: -1 } })).rejects.toThrow('limits.timeoutMs must be');
    await expect(createHost({ capabilities: { a: { b: { demands: {}, run() {} } } } })).rejects.toThrow('"demand"');
  });

  test('after unload or close, calls in flight and new ones reject', async () => {
    const host = await testHost();
    const plugin = await loadCode(host, 'export const wait = () => new Promise(() => {})');
    const waiting = rejection(plugin.call('wait'));
    await plugin.unload();
    expect((await waiting).code).toBe('ERR_UNLOADED');
    await expect(plugin.call('wait')).rejects.toMatchObject({ code: 'ERR_UNLOADED' });
    const loading = rejection(loadCode(host, ''));
    await host.close();
    expect(await loading).toBeInstanceOf(Error);
    await expect(host.createDomain('late')).rejects.toThrow('closed');
  });

  test('a reload lets calls in flight finish, and a broken one changes nothing', async () => {
    const source = (version) => `export const main = async (wait) => { await wait?.(); return ${version}; }`;
    const appBase = tempDir({ 'p.ts': source(1) });
    const plugin = await (await testHost({ appBase })).load('p.ts');
    const { promise, resolve } = Promise.withResolvers();
    const old = plugin.call('main', () => promise);
    writeFileSync(join(appBase, 'p.ts'), source(22));
    await plugin.reload();
    expect(await plugin.call('main')).toBe(22);
    resolve();
    expect(await old).toBe(1);
    writeFileSync(join(appBase, 'p.ts'), 'export const = ;');
    await expect(plugin.reload()).rejects.toThrow(ManifestException);
    expect(await plugin.exports.main()).toBe(22);
  });
});

test('a reload after an unload runs nothing', async () => {
  let runs = 0;
  const domain = await (await testHost({ capabilities: { app: { mark: { run: () => ++runs } } } })).createDomain('d');
  const plugin = await loadCode(domain, `import { link } from 'plugward/plugin'; await link('app').mark();`);
  const reloading = rejection(plugin.reload());
  await plugin.unload();
  expect([(await reloading).code, runs]).toEqual(['ERR_UNLOADED', 1]);
});

describe('domains', () => {
  test('the grant of a domain caps its plugins', async () => {
    const host = await withData();
    const domain = await host.createDomain('editor', { grant: readsData });
    const plugin = await domain.load('reader.ts', { zone: 'MyComputer' });
    expect(await plugin.call('read', 'data/a')).toBe('A');
    await expect(plugin.call('read', 'other/b')).rejects.toMatchObject({ reason: 'domain' });
  });

  test('so does what policy gives its evidence, and its own level', async () => {
    const host = await withData();
    const byEvidence = await host.createDomain('a', { evidence: { zone: 'Internet' } });
    await expect((await byEvidence.load('reader.ts', { zone: 'MyComputer' })).call('read', 'data/a')).rejects.toThrow(
      /domain "a"/,
    );
    const byLevel = await host.createDomain('b', { policy: level({ security: ['Execution'], ...readsData }) });
    const plugin = await byLevel.load('reader.ts', { zone: 'MyComputer' });
    expect(await plugin.call('read', 'data/a')).toBe('A');
    await expect(plugin.call('read', 'other/b')).rejects.toMatchObject({ reason: 'grant' });
  });

  test('plugins of one domain share no globals, and outlive each other', async () => {
    const domain = await (await testHost()).createDomain('shared');
    const code = 'export const count = () => (Object.prototype.n = (Object.prototype.n ?? 0) + 1)';
    const [first, second] = [await loadCode(domain, code), await loadCode(domain, code)];
    expect([await first.call('count'), await first.call('count'), await second.call('count')]).toEqual([1, 2, 1]);
    await first.unload();
    expect(await second.call('count')).toBe(2);
  });
});

describe('HostSecurityManager', () => {
  const managed = (methods, options = {}) =>
    withData({ securityManager: Object.assign(new HostSecurityManager(), methods), ...options });

  test('supplies the evidence of plugins and domains', async () => {
    const host = await managed({
      provideAssemblyEvidence: async (bundle, evidence) =>
        bundle.name === 'reader' ? evidence.with({ zone: 'MyComputer' }) : undefined,
      provideAppDomainEvidence: (evidence) => (evidence.custom?.remote ? { zone: 'Internet' } : evidence),
    });
    expect(await (await host.load('reader.ts')).call('read', 'data/a')).toBe('A');
    expect((await loadCode(host, READER)).evidence.zone).toBe('Internet');
    const remote = await host.createDomain('remote', { evidence: { custom: { remote: true } } });
    await expect((await remote.load('reader.ts')).call('read', 'data/a')).rejects.toMatchObject({ reason: 'domain' });
  });

  test('may stand in for policy, or add a level', async () => {
    const resolving = await managed({ resolvePolicy: () => ({ security: ['Execution'], ...readsData }) });
    expect(await (await resolving.load('reader.ts')).call('read', 'data/a')).toBe('A');
    const levelled = await managed({ domainPolicy: () => level('Nothing') });
    await expect(levelled.load('reader.ts')).rejects.toThrow(PolicyException);
  });

  let host;
  test.for([
    ['throws', 'provideAssemblyEvidence', () => Promise.reject(new Error('no directory')), /no directory/],
    ['hangs', 'provideAppDomainEvidence', () => new Promise(() => {}), /no answer within 50 ms/],
    ['loads a plugin', 'provideAssemblyEvidence', () => host.load('reader.ts'), /may not load a plugin/],
    ['gives null', 'resolvePolicy', () => null, /null/],
    ['gives no level', 'domainPolicy', () => ({}), /PolicyLevel/],
  ])('one that %s fails the load', async ([, name, method, message]) => {
    host = await managed({ [name]: method }, { limits: { timeoutMs: 50 } });
    const error = await rejection(host.load('reader.ts'));
    expect(error).toBeInstanceOf(PolicyException);
    expect(error.message).toContain(`HostSecurityManager.${name}`);
    expect(error.message).toMatch(message);
  });
});

test('every decision is audited, and a listener that throws changes none', async () => {
  const host = await withData();
  const events = [];
  host.on('audit', (event) => events.push(event));
  host.on('audit', () => {
    throw new Error('broken listener');
  });
  const plugin = await host.load('reader.ts', { grant: readsData });
  expect(await plugin.call('read', 'data/a')).toBe('A');
  const error = await rejection(plugin.call('read', 'other/b'));
  expect(
    events.map(({ plugin, allowed, demanded, frames }) => [plugin, allowed, demanded.toJSON(), frames[0].export]),
  ).toEqual([
    ['reader', true, { fileIO: { read: [join(host.appBase, 'data/a')] } }, 'read'],
    ['reader', false, { fileIO: { read: [join(host.appBase, 'other/b')] } }, 'read'],
  ]);
  expect(events[1].exception).toBe(error);
  expect(error.demanded.equals({ fileIO: { read: [join(host.appBase, 'other/b')] } })).toBe(true);
  expect(await plugin.stats()).toMatchObject({ calls: 2, refusals: 1 });
});

test('a plugin whose grant shrank loses the permission at once: open files and remembered demands too', async () => {
  const wide = level({ security: ['Execution'], fileIO: { read: ['data'], write: ['data'] } });
  const host = await withData({ policy: { machine: wide } });
  const plugin = await loadCode(
    host,
    `import fs from 'node:fs'; import { demand } from 'plugward/plugin';
    const codeOf = (fn) => { try { fn(); return 'ok'; } catch (error) { return error.code; } };
    export async function main(pause) {
      const file = fs.openSync('data/a');
      const attempt = (name) => [() => demand({ fileIO: { read: ['data'] } }), () => fs.readSync(file, Buffer.alloc(1)), () => fs.writeFileSync(name, '')].map(codeOf);
      const before = attempt('data/before');
      await pause();
      return [before, attempt('data/after')];
    }`,
  );
  const change = (to) => host.policy.update(() => to, { level: 'machine' }).then(() => {});
  expect(await plugin.call('main', () => change(level('Execution')))).toEqual([
    ['ok', 'ok', 'ok'],
    ['ERR_SECURITY', 'EBADF', 'ERR_SECURITY'],
  ]);
  expect(existsSync(join(host.appBase, 'data/after'))).toBe(false);
  await change(level('Nothing'));
  await expect(plugin.call('main')).rejects.toThrow(PolicyException);
  await change(wide);
  expect((await plugin.call('main', () => {})).flat()).toEqual(Array(6).fill('ok'));
});

describe('the built library, with no flags', () => {
  const job = `
    const { createHost } = await import(${JSON.stringify(pathToFileURL(join(ROOT, 'dist/host/index.js')))});
    const host = await createHost({ dataDir: 'data' });
    console.log(await (await host.load('p.ts')).call('main'));`;
  const files = {
    'p.ts': `setInterval(() => console.log('tick'), 5); export const main = () => 'answered';`,
    'app.mjs': job,
    'threads.mjs': `import { Worker } from 'node:worker_threads'; new Worker('./app.mjs');`,
  };

  test.for(['app.mjs', 'threads.mjs'])('runs from %s, and an idle host lets the process end', async (script) => {
    expect(await runProgram(process.execPath, [script], { cwd: tempDir(files) })).toEqual({
      code: 0,
      stdout: 'answered\n',
      stderr: '',
    });
  });
});
