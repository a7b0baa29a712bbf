import { expect, test } from 'vitest';
import { testConsole } from '../host/console/fixture.ts';
import { testHost } from '../support.ts';
import { buttonOf, hasFocus, openPage, tabTo, visit } from './browser.ts';

const MACHINE = { level: 'machine' };
const groupOf = (host, name) => host.policy.levels.machine.findGroup(name).group.toJSON();
const namesIn = (host) => host.policy.levels.machine.groups().map(({ group }) => group.name);
const news = (page, text) => page.getByRole('status').getByText(text).waitFor();

test('the link signs in and leaves the address; without it, or with the console gone, the page says what to do', async () => {
  const { links, origin, running } = await testConsole();
  const page = await openPage(links[0]);
  expect(page.url()).toBe(`${origin}/`);
  await page.reload();
  await page.getByText('Internet_Zone').waitFor();

  const stranger = await openPage(origin);
  expect(await stranger.getByRole('alert').textContent()).toContain('Open the link');
  await stranger.goto(links[0]);
  await stranger.getByText('Internet_Zone').waitFor();

  await running.close();
  await buttonOf(page, 'Refresh').click();
  expect(await page.getByRole('alert').textContent()).toContain('does not answer');
});

test('by keyboard alone, a group is added past an error, and removed after a question', async () => {
  const { host, links } = await testConsole();
  const page = await openPage(links[0]);
  await tabTo(buttonOf(page, 'Add under All_Code'), 'Enter');
  await page.keyboard.type('Internet_Zone');
  await tabTo(page.getByLabel('Applies to'), 'ArrowDown');
  await tabTo(page.getByLabel('Site', { exact: true }));
  await page.keyboard.type('partner.example');
  await page.keyboard.press('Enter');
  expect(await page.getByRole('dialog').getByRole('alert').textContent()).toContain('already a code group');
  await tabTo(page.getByLabel('Name'));
  await page.keyboard.type('Partners');
  await page.keyboard.press('Enter');
  await buttonOf(page, 'Add the group').waitFor();
  expect(namesIn(host)).not.toContain('Partners');
  await page.keyboard.press('Enter');
  await expect.poll(() => hasFocus(buttonOf(page, 'Edit Partners'))).toBe(true);
  expect(groupOf(host, 'Partners')).toEqual({
    name: 'Partners',
    condition: { site: 'partner.example' },
    grant: 'Execution',
  });

  await tabTo(buttonOf(page, 'Remove Partners'), 'Enter');
  await buttonOf(page, 'Remove').waitFor();
  expect(await hasFocus(buttonOf(page, 'Cancel'))).toBe(true);
  await page.keyboard.press('Escape');
  await expect.poll(() => hasFocus(buttonOf(page, 'Remove Partners'))).toBe(true);
  expect(namesIn(host)).toContain('Partners');
  await page.keyboard.press('Enter');
  await tabTo(buttonOf(page, 'Remove'), 'Enter');
  await news(page, 'removed');
  expect(namesIn(host)).not.toContain('Partners');
});

test('a form that is left as it opened changes nothing, whatever the group holds', async () => {
  const { host, links } = await testConsole();
  const groups = [
    { condition: { publisher: { publicKeyHash: 'ab'.repeat(32) } }, grant: { registry: true, ui: true } },
    {
      condition: { strongName: { publicKey: 'A'.repeat(43), name: 'a', version: '^1' } },
      exclusive: true,
      owner: 'app',
    },
    { condition: { custom: { team: 'x' } }, type: 'file', access: ['write'], description: 'A note' },
    { condition: 'applicationDirectory', type: 'firstMatch', levelFinal: true, grant: { unrestricted: true } },
  ];
  for (const group of groups) await host.policy.addGroup(group, MACHINE);
  const page = await openPage(links[0]);
  for (const label of ['1.6', '1.7', '1.8', '1.9']) {
    await buttonOf(page, `Edit group ${label}`).click();
    await buttonOf(page, 'Review').click();
    await page.getByText('nothing to save').waitFor();
    await buttonOf(page, 'Cancel').click();
  }
});

test('groups can be moved where their order matters', async () => {
  const { host, links } = await testConsole();
  const children = ['One', 'Two'].map((name) => ({ name, condition: 'all' }));
  await host.policy.addGroup({ name: 'Ordered', type: 'firstMatch', condition: 'all', children }, MACHINE);
  const page = await openPage(links[0]);
  expect(await page.getByRole('button', { name: /^Up / }).count()).toBe(2);
  await buttonOf(page, 'Up Two').click();
  await buttonOf(page, 'Move it up').click();
  await news(page, 'moved');
  expect(namesIn(host).slice(-2)).toEqual(['Two', 'One']);
});

test('a change made meanwhile is kept, and so is what was typed, unless both are of the same group', async () => {
  const { host, links } = await testConsole();
  const other = await testHost({ dataDir: host.dataDir });
  const page = await openPage(links[0]);
  await buttonOf(page, 'Edit Restricted_Zone').click();
  await page.getByLabel('Description').fill('Mine');
  await buttonOf(page, 'Review').click();
  await buttonOf(page, 'Save the group').waitFor();
  await other.policy.removeGroup('My_Computer_Zone', MACHINE);
  await buttonOf(page, 'Save the group').click();
  await page.getByText('on top of theirs').waitFor();
  await buttonOf(page, 'Save the group').click();
  await page.getByRole('main').getByText('Mine').waitFor();
  expect(groupOf(host, 'Restricted_Zone').description).toBe('Mine');
  expect(namesIn(host)).not.toContain('My_Computer_Zone');

  await buttonOf(page, 'Edit Restricted_Zone').click();
  await page.getByLabel('Description').fill('Mine again');
  await other.policy.update(
    (level) => level.replaceGroup('Restricted_Zone', (group) => group.copy({ description: 'Theirs' })),
    MACHINE,
  );
  await buttonOf(page, 'Review').click();
  expect(await page.getByRole('alert').textContent()).toContain('no longer as it was');
  await page.getByRole('main').getByText('Theirs', { exact: true }).waitFor();
});

test('a set is made with fields and JSON together, and told in plain words', async () => {
  const { host, links } = await testConsole();
  const page = await openPage(links[0]);
  await visit(page, 'Permission sets');
  await buttonOf(page, 'Add a set').click();
  await page.getByLabel('Name', { exact: true }).fill('Reports');
  await page.getByRole('dialog').getByRole('listitem').getByText('Run').waitFor();
  await page.getByText('All permissions, as JSON').click();
  await page.getByLabel('JSON or .NET XML').fill('{ "fileIo": true }');
  await page.getByText('Did you mean "fileIO"').waitFor();
  await page.getByLabel('JSON or .NET XML').fill('{ "fileIO": { "append": ["log"], "read": ["docs"] } }');
  expect(await page.getByLabel('Read files in').inputValue()).toBe('docs');
  await page.getByLabel('Read files in').fill('docs\n my notes \n');
  await page.getByLabel('Ask for a file to save').check();
  await page.getByRole('listitem').getByText('my notes').waitFor();
  await buttonOf(page, 'Review').click();
  await buttonOf(page, 'Add the set').click();
  await page.getByRole('heading', { name: 'Reports' }).waitFor();
  expect(host.policy.namedSet('Reports').toJSON()).toEqual({
    fileIO: { read: ['docs', 'my notes'], append: ['log'] },
    fileDialog: ['Save'],
  });
});
