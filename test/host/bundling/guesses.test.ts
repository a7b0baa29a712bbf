import { expect, test } from 'vitest';
import { PolicyLevel } from '../../../policy/levels/policy-level.ts';
import { rejection, tempDir, testHost } from '../../support.ts';
import { bundleOf, evaluate, failureOf } from './harness.ts';

const files = {
  'p/index.js': 'export { main } from "dep";',
  'node_modules/dep/index.js': `const options = { worker: './worker.mjs', other: '../../secret.js' };
export const main = async (name = 'worker') => (await import(options[name])).answer;`,
  'node_modules/dep/worker.mjs': 'export const answer = 42;',
  'secret.js': 'export const answer = "secret";',
};
/** What the first release gives for these files. */
const FIRST_HASH = 'ab78d8a5bf14f425015f58db1422c3c914f79e62e50601968966675eb46ee3ac';

test('a script that is named elsewhere in the file is bundled, within the usual bounds', async () => {
  const { main } = await evaluate(await bundleOf(files, 'p'));
  expect(await main()).toBe(42);
  expect((await failureOf(main('other'))).code).toBe('MODULE_NOT_FOUND');
});

test('the hash covers it', async () => {
  const changed = { ...files, 'node_modules/dep/worker.mjs': 'export const answer = 43;' };
  expect((await bundleOf(changed, 'p')).hash).not.toBe((await bundleOf(files, 'p')).hash);
});

test('one that does not compile fails only when it is asked for', async () => {
  const { main } = await evaluate(await bundleOf({ ...files, 'node_modules/dep/worker.mjs': 'export {{' }, 'p'));
  expect((await failureOf(main())).message).toContain('worker.mjs');
});

test("a Hash condition of the first release matches, and then only that hash's code runs", async () => {
  const children = [{ condition: { hash: FIRST_HASH }, grant: 'Execution' }];
  const policy = PolicyLevel.from({ root: { condition: 'all', grant: 'Nothing', children } });
  const host = await testHost({ appBase: tempDir(files) });
  const plugin = await (await host.createDomain('pinned', { policy })).load('p');
  await plugin.reload();
  expect(plugin.evidence.hash).toBe(FIRST_HASH);
  expect((await rejection(plugin.call('main'))).code).toBe('MODULE_NOT_FOUND');
  expect(await (await host.load('p')).call('main')).toBe(42);
});

test('a script that becomes an absolute path is no guess, and changes no hash', async () => {
  const index = 'export const url = new URL("./a.js", import.meta.url), main = (name) => import(name);';
  expect((await bundleOf({ 'index.js': index, 'a.js': '' })).withoutGuesses).toBeUndefined();
});
