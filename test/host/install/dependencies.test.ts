import { expect, test } from 'vitest';
import { rejection } from '../../support.ts';
import { hostWith, publish, reading, versionsIn } from './fixtures.ts';

const YES = { yes: true };
const logger = (version) => publish(version, reading('notes', 'mail'), { name: 'logger' });
const [logger1, logger2] = [await logger('1.2.0'), await logger('2.0.0')];
const report = await publish('1.0.0', reading('notes'), { uses: { logger: '^1.1' } });

test('what a plugin uses or extends is loaded into its domain, each under its own grant', async () => {
  const { host } = await hostWith();
  const code = 'export const own = () => "heir"';
  const heir = await publish('1.0.0', reading('notes'), { name: 'heir', code, extends: { report: '1' } });
  for (const file of [logger1, report, heir]) await host.installed.install(file, YES);

  const plugin = await host.load('heir');
  expect(await plugin.call('own')).toBe('heir');
  expect(await plugin.call('call', 'logger', 'read', 'notes/a')).toBe('note');
  expect(await rejection(plugin.call('call', 'logger', 'read', 'mail/a'))).toMatchObject({ plugin: 'report' });

  const raised = await host.load('report', { grant: 'FullTrust' });
  await host.trust.revoke('logger');
  expect(await raised.call('read', 'notes/a')).toBe('note');
  expect(await rejection(raised.call('call', 'logger', 'read', 'notes/a'))).toMatchObject({ code: 'ERR_POLICY' });
});

test('a plugin that is not installed cannot call up one that is', async () => {
  const { host } = await hostWith();
  await host.installed.install(logger1, YES);
  const stranger = await host.load(report, { grant: reading('notes') });
  await expect(stranger.call('call', 'logger', 'main')).rejects.toThrow(/no such plugin/);
});

test('a domain that has the plugin already keeps its own', async () => {
  const { host } = await hostWith();
  for (const file of [logger1, report]) await host.installed.install(file, YES);
  const [own, empty] = [await host.createDomain('own'), await host.createDomain('empty')];
  await own.load(await publish('1.9.0', {}, { name: 'logger' }));
  expect(await (await own.load('report')).call('call', 'logger', 'main')).toBe('1.9.0');
  expect(await (await empty.load('report')).call('call', 'logger', 'main')).toBe('1.2.0');
});

test('a step that would leave a plugin without what it needs says so, and changes nothing', async () => {
  const { host, questions } = await hostWith();
  await expect(host.installed.install(report)).rejects.toThrow('"report" needs "logger" ^1.1, which is not installed');
  await host.installed.install(await logger('1.0.0'), YES);
  await expect(host.installed.install(report)).rejects.toThrow('and version 1.0.0 is installed');
  expect(questions()).toEqual([]);
  await host.installed.update('logger', { from: logger1 });
  await host.installed.install(report, YES);

  const breaks = '"report" needs "logger" ^1.1, and would stop working.';
  await expect(host.installed.update('logger', { from: logger2, yes: true })).rejects.toThrow(breaks);
  await expect(host.installed.rollback('logger')).rejects.toThrow(breaks);
  await expect(host.installed.uninstall('logger')).rejects.toThrow(breaks);
  expect(await versionsIn(host)).toEqual(['logger 1.2.0', 'report 1.0.0']);

  expect((await host.installed.update('logger', { from: logger2, force: true })).warnings).toEqual([breaks]);
  await expect(host.load('report')).rejects.toThrow('and version 2.0.0 is installed');
});

test('plugins that use each other load', async () => {
  const { host } = await hostWith();
  await host.installed.install(await publish('1.2.0', {}, { name: 'logger', uses: { report: '*' } }), { force: true });
  await host.installed.install(report, YES);
  expect(await (await host.load('report')).call('call', 'logger', 'call', 'report', 'main')).toBe('1.0.0');
});
