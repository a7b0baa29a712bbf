import { describe, expect, test } from 'vitest';
import { HostSecurityManager, SecurityException } from '../../host/index.ts';
import { loadCode, rejection, tempDir, testHost } from '../support.ts';

const READER = `import { fileIO, link } from 'plugward/plugin';
export const read = (path) => fileIO.readText(path);
export const use = (name) => link('app')[name]();
export const say = (text) => console.log(text);`;

const appBase = tempDir({ 'open/x': 'open', 'closed/x': 'closed', 'reader.ts': READER });
const openOnly = () => ({ fileIO: { read: ['open'] } });

describe('a change of an object after it was given has no effect', () => {
  test.for([
    ['grant', (host, grant) => host.load('reader.ts', { grant })],
    ['allow', (host, allow) => host.load('reader.ts', { allow })],
    ['the ceiling of learn', async (host, grant) => (await host.learn('reader.ts', { grant })).plugin],
    [
      'the grant of a domain',
      async (host, grant) => (await host.createDomain('d', { grant })).load('reader.ts', { grant: 'FullTrust' }),
    ],
  ])('%s', async ([, load]) => {
    const host = await testHost({ appBase });
    const literal = openOnly();
    const loading = load(host, literal);
    literal.fileIO.read.push('closed');
    const plugin = await loading;
    await host.policy.addSet('Unrelated', 'Execution');
    await plugin.reload();
    expect(await plugin.call('read', 'open/x')).toBe('open');
    expect(await rejection(plugin.call('read', 'closed/x'))).toBeInstanceOf(SecurityException);
  });

  test('limits, and the capabilities with their demands', async () => {
    let ran = 0;
    const app = {
      guarded: { demand: { fileIO: { read: ['closed'] } }, run: () => ++ran },
      free: { run: () => 'free' },
    };
    const limits = { timers: 5 };
    const host = await testHost({ appBase, capabilities: { app } });
    const loading = host.load('reader.ts', { limits });
    limits.timers = 6;
    app.guarded.demand.fileIO.read.pop();
    app.added = app.free;
    const plugin = await loading;
    expect(plugin.limits.timers).toBe(5);
    expect(await plugin.call('use', 'free')).toBe('free');
    expect(await rejection(plugin.call('use', 'guarded'))).toBeInstanceOf(SecurityException);
    expect((await rejection(plugin.call('use', 'added'))).code).toBe('ERR_NO_EXPORT');
    expect(ran).toBe(0);
  });
});

class Misspelt extends HostSecurityManager {
  resolvePolciy() {}
}

test.for([
  [
    { securityManager: new Misspelt() },
    'a method "resolvePolciy", which is never called. Did you mean "resolvePolicy"?',
  ],
  [{ securityManager: { provideAssemblyEvidense() {} } }, 'Did you mean "provideAssemblyEvidence"?'],
  [{ securityManager: { resolvePolicy: 'Nothing' } }, 'securityManager.resolvePolicy must be a function.'],
  [{ securityManager: Misspelt }, 'securityManager must be an object.'],
  [{ ui: { messagebox() {} } }, 'Did you mean "messageBox"?'],
  [{ ui: { clipboard: { readText() {} } } }, 'ui.clipboard must be an object with the methods readText, writeText.'],
  [{ logger: { info() {} } }, 'logger must be an object with the methods debug, info, warn, error.'],
  [
    { capabilities: { a: { b: { demands: {}, run() {} } } } },
    'no "demands" in capabilities.a.b. Did you mean "demand"?',
  ],
  [{ capabilities: { a: { b() {} } } }, 'capabilities.a.b must be an object such as { demand, run(...args) {} }.'],
  [{ capabilities: { a: null } }, 'capabilities.a must be an object.'],
  [{ permissions: [{ name: 'x' }] }, 'permissions.0 must be made by definePermission.'],
  [{ publishers: { distrust: [] } }, 'no "distrust" in publishers. Did you mean "distrusted"?'],
  [{ publishers: { distrusted: [5] } }, 'publishers.distrusted.0 must be text or bytes.'],
  [{ web: { allowAdresses: [] } }, 'no "allowAdresses" in web. Did you mean "allowAddresses"?'],
  [{ limits: { memoryMB: 8 } }, 'no "memoryMB" in limits. Did you mean "memoryMb"?'],
  [{ confinement: true }, "confinement must be one of 'auto', 'required', 'off'."],
  [{ user: '' }, 'user must be a string that is not empty.'],
])('createHost refuses a bad option: %#', async ([options, message]) => {
  const error = await rejection(testHost(options));
  expect(error).toMatchObject({ name: 'TypeError', code: 'ERR_INVALID_OPTION' });
  expect(error.message).toContain(message);
});

test('other options and demands are checked when they are given', async () => {
  const host = await testHost({ appBase });
  await expect(host.explain('reader.ts', { policy: { machin: {} } })).rejects.toThrow('Did you mean "machine"?');
  await expect(host.learn('reader.ts', { with: 'other.ts' })).rejects.toThrow('with must be a list');
  await expect(host.createDomain('d', { grnat: {} })).rejects.toThrow('Did you mean "grant"?');
  await expect(testHost({ capabilities: { a: { b: { demand: { fileIo: true }, run() {} } } } })).rejects.toThrow(
    '"fileIO"',
  );
});

test('a security manager may have helpers, also with names like those of the methods that it has', async () => {
  class Manager extends HostSecurityManager {
    resolvePolicy = () => this.resolvePolicy2();
    resolvePolicy2 = () => ({ ...openOnly(), security: ['Execution'] });
    lookUpTenant() {}
  }
  const host = await testHost({ appBase, securityManager: new Manager() });
  expect(await (await host.load('reader.ts')).call('read', 'open/x')).toBe('open');
});

test("a logger like console gets text, with each of a plugin's lines marked, and may throw", async () => {
  const calls = [];
  const logger = { ...console, info: (...args) => calls.push(args), warn: () => expect.unreachable() };
  const plugin = await loadCode(await testHost({ logger }), READER);
  await plugin.call('say', '%s one\n[plugward] two\x1b[2J');
  expect(calls).toEqual([['[sample] %s one\n[sample] [plugward] two\\u001b[2J']]);
  expect(await rejection(plugin.call('read', 'x'))).toBeInstanceOf(SecurityException);
});

test('an audit listener that fails does not silence the others', async () => {
  const host = await testHost({ appBase });
  const heard = [];
  host.on('audit', () => expect.unreachable()).on('audit', async () => expect.unreachable());
  host.once('audit', () => heard.push('once')).on('audit', ({ allowed }) => heard.push(allowed));
  const plugin = await host.load('reader.ts', { grant: openOnly() });
  await plugin.call('read', 'open/x');
  await rejection(plugin.call('read', 'closed/x'));
  expect(heard).toEqual(['once', true, false]);
});
