import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { rejection, tempDir, testHost } from '../../support.ts';

const code = `import { readFileSync } from 'node:fs';
  import { share } from 'plugward/plugin';
  export const echo = (value) => value;
  export const read = (path) => readFileSync(path, 'utf8');
  export function fail(text) { throw Object.assign(new TypeError(text), { code: 'is ' + text }); }
  export const reference = () => share({ echo });
  export function loop() { for (;;); }`;

const host = await testHost({ appBase: tempDir({ 'hush.txt': 'hush' }), capacity: { processes: 1 } });
const load = (name = 'p') => host.load({ name, code }, { grant: { fileIO: { read: ['hush.txt'] } } });
const facts = { plugin: 'p', version: '0.0.0', domain: 'p' };

function listen(name) {
  const messages = [];
  const listener = (message) => messages.push({ ...message });
  subscribe(name, listener);
  onTestFinished(() => {
    unsubscribe(name, listener);
    expect(inspect(messages, { depth: null, showHidden: true })).not.toContain('hush');
  });
  return messages;
}

test('calls are traced without their values, which reach the caller as ever', async () => {
  await using plugin = await load();
  const [starts, ends] = [listen('tracing:plugward:call:start'), listen('tracing:plugward:call:asyncEnd')];
  const value = ['hush'];
  const echoed = plugin.call('echo', value);
  value.push('too late');
  expect(await echoed).toEqual(['hush']);
  expect(await rejection(plugin.call('fail', 'hush'))).toMatchObject({ message: 'hush', code: 'is hush' });
  expect(await (await plugin.call('reference')).echo('hush')).toBe('hush');
  expect(starts).toEqual(['echo', 'fail', 'reference', '(shared).echo'].map((name) => ({ ...facts, function: name })));
  expect(ends.map(({ error }) => error)).toEqual([undefined, { name: 'TypeError' }, undefined, undefined]);
});

test('loads are traced, also one that fails before its plugin is known', async () => {
  const ends = listen('tracing:plugward:load:asyncEnd');
  await using plugin = await load();
  await plugin.reload();
  await rejection(host.load('hush.ts'));
  await using domain = await host.createDomain('d');
  await domain.load({ name: 'p', code });
  await domain.run('return "hush"');
  expect(ends).toEqual([
    { kind: 'load', ...facts },
    { kind: 'reload', ...facts },
    { kind: 'load', error: { name: 'ManifestException', code: 'ERR_MANIFEST' } },
    { kind: 'load', ...facts, domain: 'd' },
    { kind: 'script', plugin: 'script', version: '0.0.0', domain: 'd' },
  ]);
});

test('decisions, stops and sleeps are published', async () => {
  const [decisions, stops, sleeps] = ['decision', 'stop', 'sleep'].map((name) => listen(`plugward:${name}`));
  await using plugin = await load();
  await plugin.call('read', 'hush.txt');
  await rejection(plugin.call('read', 'hush.other'));
  await using other = await load('other');
  await rejection(other.with({ timeoutMs: 50 }).call('loop'));
  const decision = { plugin: 'p', domain: 'p', operation: 'fileIO.read', action: 'demand', kinds: ['fileIO'] };
  expect(decisions).toEqual([
    { ...decision, allowed: true },
    { ...decision, allowed: false, refusedBy: 'p', reason: 'grant' },
  ]);
  expect(sleeps).toEqual([facts]);
  expect(stops).toEqual([{ plugin: 'other', version: '0.0.0', domain: 'other', code: 'ERR_TIMEOUT' }]);
});
