import { expect, test, vi } from 'vitest';
import { testHost } from '../../support.ts';

const SHOW = 'return [new Date(2024, 0, 15).toISOString(), (1234.5).toLocaleString()]';
const source = { name: 'show', code: `export function show() { ${SHOW} }` };
const host = await testHost({ timeZone: 'Europe/Berlin', locale: 'de-DE' });

test("a load, a run and a domain each have the host's region, unless they name their own", async () => {
  expect(await host.run(SHOW)).toEqual(['2024-01-14T23:00:00.000Z', '1.234,5']);
  expect(await host.run(SHOW, { locale: 'en-us' })).toEqual(['2024-01-14T23:00:00.000Z', '1,234.5']);
  const plugin = await host.load(source, { timeZone: 'asia/tokyo' });
  expect(await plugin.call('show')).toEqual(['2024-01-14T15:00:00.000Z', '1.234,5']);
  await plugin.reload();
  expect(await plugin.call('show')).toEqual(['2024-01-14T15:00:00.000Z', '1.234,5']);
  const domain = await host.createDomain('taipei', { timeZone: 'UTC', locale: 'zh-Hant-TW' });
  const { timeZone, locale } = await domain.run('return new Intl.DateTimeFormat().resolvedOptions()');
  expect([timeZone, locale]).toEqual(['UTC', 'zh-Hant-TW']);
});

test("by default it is the application's, also after that has changed", async () => {
  const plain = await testHost();
  vi.stubEnv('TZ', 'America/New_York');
  vi.stubEnv('LC_ALL', 'de_CH.UTF-8');
  const [date, number] = await plain.run(SHOW).finally(vi.unstubAllEnvs);
  expect([date, number]).toEqual(['2024-01-15T05:00:00.000Z', (1234.5).toLocaleString('de-CH')]);
});

test.each([{ timeZone: 'Mars/Olympus' }, { timeZone: '+01:00' }, { locale: 'de_DE' }, { locale: 'de-u-nu-arab' }])(
  '%j is refused by name',
  async (region) => {
    await expect(host.createDomain('bad', region)).rejects.toThrow(Object.keys(region)[0]);
    await expect(host.run('', region)).rejects.toThrow(Object.keys(region)[0]);
  },
);

test('a plugin in a shared domain cannot have its own', async () => {
  const domain = await host.createDomain('shared');
  await expect(domain.load(source, { timeZone: 'UTC' } as never)).rejects.toThrow('timeZone');
});
