import { cpSync, existsSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, tempDir, testHost } from '../../support.ts';
import { appFolder, filesOf, hostWith, publish, reading, versionsIn } from './fixtures.ts';

const YES = { yes: true };
const appBase = appFolder();
const v1 = await publish('1.0.0', reading('notes'));
const v2 = await publish('2.0.0', reading('mail'));
const v3 = await publish('3.0.0', reading('notes', 'mail'));

/** The version, if it verifies and its minimum request is granted. */
async function working(host) {
  if ((await versionsIn(host)).length === 0) return 'none';
  const { error, evidence } = await host.explain('report');
  return error ?? evidence.strongName.version;
}

test.for([
  ['install', [v1, '--yes'], [], 'none', '1.0.0'],
  ['update', ['report', '--from', v3, '--yes'], [v1, v2], '2.0.0', '3.0.0'],
  ['rollback', ['report'], [v1, v2], '2.0.0', '1.0.0'],
  ['uninstall', ['report'], [v1], '1.0.0', 'none'],
])(
  'killed before each of its steps, %s leaves the old or the new',
  async ([command, args, installed, before, after]) => {
    const start = await testHost({ appBase });
    for (const file of installed) await start.installed.install(file, YES);
    // Each copy of the data folder then has the bundles, and needs no bundler.
    for (const file of [v1, v3]) await start.inspect(file);
    await start.close();
    const outcomes = new Set();
    for (let step = 1; ; step++) {
      const dataDir = tempDir();
      cpSync(start.dataDir, dataDir, { recursive: true });
      const env = { KILL_AT: String(step), NODE_OPTIONS: `--import ${new URL('kill-at-step.mjs', import.meta.url)}` };
      const { code, stderr } = await cli(['--data-dir', dataDir, command, ...args], { cwd: appBase, env });
      expect(stderr).toBe('');
      if (code === 0) break;
      const host = await testHost({ appBase, dataDir });
      outcomes.add(await working(host));

      // The dead process's lock, as it is a few seconds later.
      const lock = join(dataDir, 'installed/.lock');
      if (existsSync(lock)) utimesSync(lock, 0, 0);
      await host.installed.install(v3, YES);
      expect(await working(host)).toBe('3.0.0');
      expect(filesOf(dataDir, '').length).toBeLessThanOrEqual(4);
    }
    expect([...outcomes]).toEqual([before, after]);
  },
);

test('processes that install at once leave the newest version, and lose no other plugin', async () => {
  const host = await testHost({ appBase });
  const other = await publish('1.0.0', {}, { name: 'other' });
  const install = (file) => cli(['--data-dir', host.dataDir, 'install', file, '--yes'], { cwd: appBase });
  const results = await Promise.all([v3, v3, v2, other].map(install));
  expect(results.map(({ code }) => code)).toEqual([0, 0, expect.toBeOneOf([0, 3]), 0]);
  expect(await versionsIn(host)).toEqual(['other 1.0.0', 'report 3.0.0']);
  expect(await working(host)).toBe('3.0.0');
});

test('what changed while a person was thinking is judged again', async () => {
  const other = await testHost({ appBase });
  await other.installed.install(v1, YES);
  const meanwhile = async () => Boolean(await other.installed.update('report', { from: v3, yes: true }));
  const { host } = await hostWith([meanwhile], { appBase, dataDir: other.dataDir });
  await expect(host.installed.update('report', { from: v2 })).rejects.toThrow(/older/);
  expect(await working(host)).toBe('3.0.0');
});

test('a load during updates and rollbacks gets one version or the other', async () => {
  const host = await testHost({ appBase });
  await host.installed.install(v1, YES);
  let isDone = false;
  const changes = (async () => {
    for (let round = 0; round < 8; round++) {
      await host.installed.update('report', { from: v2, yes: true });
      await host.installed.rollback('report');
    }
  })().finally(() => {
    isDone = true;
  });
  while (!isDone) expect(await working(host)).toBeOneOf(['1.0.0', '2.0.0']);
  await changes;
});
