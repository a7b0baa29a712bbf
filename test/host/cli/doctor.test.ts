import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../../support.ts';
import { runCommand } from './in-process.ts';

async function doctor(dataDir) {
  const { code, stdout } = await runCommand(['doctor', '--json', '--data-dir', dataDir]);
  const problems = JSON.parse(stdout).checks.filter(({ status }) => status === 'problem');
  return { code, problems };
}

test('doctor finds nothing wrong with a new installation, and makes no data folder', async () => {
  const dataDir = join(tempDir(), 'new');
  expect(await doctor(dataDir)).toEqual({ code: 0, problems: [] });
  expect(existsSync(dataDir)).toBe(false);
});

test('doctor names each broken policy file, with its remedy', async () => {
  const { code, problems } = await doctor(tempDir({ 'policy/machine.json': '{x', 'policy/user.json': '[' }));
  expect(code).toBe(2);
  expect(problems).toMatchObject([
    { detail: expect.stringContaining('machine.json:1:2'), remedy: expect.stringContaining('reset --level machine') },
    { name: 'user policy' },
  ]);
});

test('doctor says that the data folder is a file', async () => {
  const { problems } = await doctor(join(tempDir({ file: '' }), 'file'));
  expect(problems[0]).toMatchObject({ name: 'data folder', detail: expect.stringContaining('is not a folder') });
});
