import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { definePermission } from '../../host/index.ts';
import { install, testConsole } from '../host/console/fixture.ts';
import { loadCode, ROOT, rejection, runProgram, testHost } from '../support.ts';
import { buttonOf, openPage, visit } from './browser.ts';

const SECTIONS = ['Code groups', 'Permission sets', 'Evaluate a plugin', 'Plugins and trust', 'Stores', 'Refusals'];
const MARKUP = '<img src=x onerror=alert(1)>';

let host;
let link;

/** With SCREENSHOTS set to a folder, each view is saved there to be looked at. */
async function picture(page, name) {
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name.replaceAll(' ', '-')}.png`), fullPage: true });
}

beforeAll(async () => {
  const started = await testConsole({ permissions: [definePermission('notes', { names: { separator: '/' } })] });
  [host, link] = [started.host, started.links[0]];
  await runProgram(process.execPath, [join(ROOT, 'examples/apps/notes/app.js'), '--data-dir', host.dataDir]);
  await install(host, 'weather', {
    minimum: { web: { connect: ['https://api.weather.example'] } },
    optional: { ui: { window: 'SafeTopLevelWindows' } },
  });
  await host.policy.addSet(
    'Reports',
    { security: ['Execution'], fileIO: { read: ['docs'], write: ['out'] } },
    { level: 'machine' },
  );
  const group = {
    name: 'Acme',
    condition: { site: '*.acme.example' },
    grant: 'Reports',
    description: MARKUP,
    exclusive: true,
  };
  await host.policy.addGroup(group, { level: 'machine', parent: 'Internet_Zone' });

  const application = await testHost({ dataDir: host.dataDir });
  const code = `
    import { fileIO, isolatedStorage } from 'plugward/plugin';
    async function main(path) {
      await (await isolatedStorage.open()).writeText('a', 'x'.repeat(950_000));
      await fileIO.readText(path);
    }
    export { main as '${MARKUP}\u202e' };`;
  await rejection((await loadCode(application, code, { name: 'gallery' })).call(`${MARKUP}\u202e`, `/${MARKUP}`));
  await application.close();
});

test.each([
  ['light', 1200],
  ['dark', 1200],
  ['light', 320],
])('in %s at %d pixels, each section fits and shows no error', async (colorScheme, width) => {
  const page = await openPage(link, { colorScheme, viewport: { width, height: 800 } });
  const [red] = await page.evaluate(() => getComputedStyle(document.body).backgroundColor.match(/\d+/));
  expect(Number(red) > 128).toBe(colorScheme === 'light');
  const overflow = (selector) =>
    page.locator(selector).evaluate((element) => element.scrollWidth - element.clientWidth);
  for (const section of SECTIONS) {
    await visit(page, section);
    if (section === 'Evaluate a plugin') {
      await page.getByLabel('Plugin:').fill('weather');
      await page.keyboard.press('Enter');
      await page.getByRole('heading', { name: 'Grant may run' }).waitFor();
    }
    await picture(page, `${colorScheme} ${width} ${section}`);
    expect(await page.getByRole('alert').count(), section).toBe(0);
    expect(await overflow('html'), section).toBe(0);
  }
  await visit(page, 'Code groups');
  await buttonOf(page, 'Add under All_Code').click();
  await page.getByLabel('Grants').selectOption('own');
  await picture(page, `${colorScheme} ${width} form`);
  expect(await overflow('dialog .content')).toBe(0);
});

test('with nothing to show, each section says how something gets there', async () => {
  const page = await openPage((await testConsole()).links[0]);
  const hints = {
    'Permission sets': 'copy a built-in',
    'Plugins and trust': 'plugward install',
    Stores: 'first writes',
    Refusals: '--data-dir',
  };
  for (const [section, hint] of Object.entries(hints)) {
    await visit(page, section);
    await page.getByText(hint).waitFor();
    await picture(page, `empty ${section}`);
  }
});

test("a plugin's text is shown as text, and cannot reorder the line", async () => {
  const page = await openPage(link);
  await page.getByText(MARKUP).waitFor();
  await visit(page, 'Refusals');
  expect(await page.locator('.chain code').first().textContent()).toBe(`${MARKUP}\\u202e`);
  expect(await page.locator('main img').count()).toBe(0);
});

test('a refusal shows its chain, and leads to the evaluation and to a group that mends it', async () => {
  const page = await openPage(link);
  async function findRefusal() {
    await visit(page, 'Refusals');
    await page.getByLabel('Filter').fill('{"notes":["read"]}');
  }
  await findRefusal();
  expect(await page.locator('.chain li').allTextContents()).toEqual([
    'search find ',
    'word-cloud examples refused here',
  ]);
  await picture(page, 'chain');
  await buttonOf(page, 'Draft a group for word-cloud').click();
  await buttonOf(page, 'Review').click();
  await buttonOf(page, 'Add the group').waitFor();
  await picture(page, 'review');
  await buttonOf(page, 'Add the group').click();
  await page.getByRole('main').getByText('Allow_word_cloud').waitFor();
  expect(host.policy.levels.machine.root.children.at(-1).grant.toJSON()).toEqual({ notes: ['read'] });

  await findRefusal();
  await buttonOf(page, 'Evaluate word-cloud').click();
  await page.locator('.path').getByText('Allow_word_cloud').waitFor();
  expect(await page.locator('.step.good').textContent()).toContain('notes: ["read"]');
  await picture(page, 'evaluated');
});

test('trust is revoked and a store removed, each after a question', async () => {
  const page = await openPage(link);
  await visit(page, 'Plugins and trust');
  await buttonOf(page, 'Revoke weather').click();
  expect(await host.trust.list()).toHaveLength(1);
  await buttonOf(page, 'Revoke').click();
  await page.getByText('No trust decisions').waitFor();
  await buttonOf(page, 'Evaluate weather').click();
  await page.getByRole('heading', { name: 'No grant' }).waitFor();
  await picture(page, 'no grant');

  await visit(page, 'Stores');
  await page.getByText('nearly full').waitFor();
  await page.getByRole('button', { name: /^Remove .* gallery$/ }).click();
  await buttonOf(page, 'Remove').click();
  await page.getByText('nearly full').waitFor({ state: 'detached' });
  expect((await host.stores.list()).map(({ plugin }) => plugin.name)).toEqual(['todo']);
});
