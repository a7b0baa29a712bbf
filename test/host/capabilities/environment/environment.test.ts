import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { SecurityException } from '../../../../host/index.ts';
import { loadCode, testHost } from '../../../support.ts';

const SOURCE = `
import { inspect } from 'node:util';
import { deny, environment } from 'plugward/plugin';

const withoutColour = (work) => deny({ environment: { read: ['PW_COLOUR'] } }, work);
export const get = (name) => environment.get(name);
export const set = (name, value) => environment.set(name, value);
export const peek = (name) => [process.env[name], name in process.env];
export const all = () => [{ ...process.env }, JSON.stringify(process.env), inspect(process.env)];
export const denied = () => [
  withoutColour(() => [process.env.PW_COLOUR, process.env.PW_COLOUR, process.env.PW_COLOUR, Object.keys(process.env)]),
  process.env.PW_COLOUR,
];
export function often(name) {
  for (let count = 0; count < 1000; count++) if (process.env[name]) return true;
  return false;
}
export function change() {
  process.env.PW_OWN = 5;
  delete process.env.PW_COLOUR;
  return { ...process.env };
}`;
const grant = { environment: { read: ['PW_COLOUR', 'PW_UNSET', 'constructor'], write: ['PW_UNSET'] } };
const refusals = [];
let host;
let plugin;

beforeAll(async () => {
  vi.stubEnv('PW_COLOUR', 'blue');
  vi.stubEnv('PW_SECRET', 'hunter2');
  host = await testHost();
  host.on('audit', (event) => event.allowed || refusals.push(JSON.stringify(event.demanded)));
  plugin = await loadCode(host, SOURCE, { grant });
});
afterAll(() => vi.unstubAllEnvs());

test('get reads what is granted, and refuses the rest whether it is set or not', async () => {
  expect(await plugin.call('get', 'PW_COLOUR')).toBe('blue');
  expect(await plugin.call('get', 'PW_UNSET')).toBeUndefined();
  expect(await plugin.call('get', 'constructor')).toBeUndefined();
  for (const name of ['PW_SECRET', 'PW_NOTHING', 'pw_colour']) {
    await expect(plugin.call('get', name)).rejects.toBeInstanceOf(SecurityException);
  }
});

test.each(['', 'PW_SECRET\0x', 'PW_SECRET=', 'PW_COLOUR;PW_SECRET'])('%j is no name', async (name) => {
  await expect(plugin.call('get', name)).rejects.toThrow('A variable name');
  expect(await plugin.call('peek', name)).toEqual([undefined, false]);
});

test('process.env hides what is not granted, and the audit shows the attempt', async () => {
  refusals.length = 0;
  expect(await plugin.call('peek', 'PW_COLOUR')).toEqual(['blue', true]);
  expect(refusals).toEqual([]);
  expect(await plugin.call('peek', 'PW_SECRET')).toEqual([undefined, false]);
  expect(refusals[0]).toContain('PW_SECRET');
});

test('a refused name read in a loop does not flood the audit', async () => {
  refusals.length = 0;
  expect(await plugin.call('often', 'PW_SECRET')).toBe(false);
  expect(refusals).toHaveLength(1);
});

test('enumeration shows what the chain is granted', async () => {
  expect(await plugin.call('all')).toEqual([{ PW_COLOUR: 'blue' }, '{"PW_COLOUR":"blue"}', "{ PW_COLOUR: 'blue' }"]);
  expect(await plugin.call('denied')).toEqual([[undefined, undefined, undefined, []], 'blue']);
});

test('writes stay inside the plugin', async () => {
  const writer = await loadCode(host, SOURCE, { grant });
  await writer.call('set', 'PW_UNSET', 'mine');
  await expect(writer.call('set', 'PW_COLOUR', 'red')).rejects.toBeInstanceOf(SecurityException);
  expect([await writer.call('get', 'PW_UNSET'), await writer.call('get', 'PW_COLOUR')]).toEqual(['mine', 'blue']);
  expect(await writer.call('change')).toEqual({ PW_UNSET: 'mine', PW_OWN: '5' });
  expect([process.env.PW_UNSET, process.env.PW_OWN, process.env.PW_COLOUR]).toEqual([undefined, undefined, 'blue']);
  expect((await plugin.call('all'))[0]).toEqual({ PW_COLOUR: 'blue' });
});
