import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../../support.ts';
import { runCommand } from '../cli/in-process.ts';
import { serve } from './fixtures.ts';

const COUNTING = `
import { isolatedStorage } from 'plugward/plugin';
export async function visit(path: string): Promise<string> {
  const { settings } = await isolatedStorage.open();
  const visits = Number((await settings.get('visits')) ?? 0) + 1;
  await settings.set('visits', visits);
  return \`visit \${visits}: \${await countWords(path)} words\`;
}`;

test('a plugin goes from init to uninstall through the command line', { timeout: 180_000 }, async () => {
  const routes = {};
  const url = `${await serve(routes)}/report.plugin`;
  const place = () => ({ cwd: tempDir({ 'notes/a': 'one two', 'mail/a': 'one two three' }), dataDir: tempDir() });
  const [publisher, user] = [place(), place()];
  const as =
    ({ cwd, dataDir }) =>
    async (line, code = 0) => {
      const result = await runCommand(['--data-dir', dataDir, ...line.split(' ')], { cwd });
      expect(result.code, `${line}\n${result.stderr}`).toBe(code);
      return code === 0 ? result.stdout : result.stderr;
    };
  const [publishing, using] = [as(publisher), as(user)];
  const release = async (version, change = (_manifest) => {}) => {
    const file = join(publisher.cwd, 'report/plugward.json');
    const manifest = { ...JSON.parse(readFileSync(file, 'utf8')), version };
    change(manifest);
    writeFileSync(file, JSON.stringify(manifest));
    await publishing('pack report --key key.pem --out report.plugin');
    routes['/report.plugin'] = readFileSync(join(publisher.cwd, 'report.plugin'));
  };

  await publishing('init report');
  appendFileSync(join(publisher.cwd, 'report/index.ts'), COUNTING);
  await publishing('learn report visit notes/a --allow-read . --out report/plugward.json');
  await publishing('keygen key.pem');
  await release('1.0.0');

  expect(await using(`install ${url}`, 3)).toContain(`! Read ${user.cwd}/notes`);
  expect(await using(`install ${url} --yes`)).toContain('Installed report 1.0.0');
  expect(await using('run report visit notes/a')).toBe('visit 1: 2 words\n');

  await release('1.1.0');
  expect(await using('update report')).toBe('Updated report from 1.0.0 to 1.1.0.\n');

  await release('2.0.0', ({ permissions }) => permissions.minimum.fileIO.read.push('mail'));
  const question = await using('update report', 3);
  expect(question).toContain(`! Read ${user.cwd}/mail`);
  expect(question).not.toContain('notes');
  await using('update report --yes');
  expect(await using('run report visit mail/a')).toBe('visit 2: 3 words\n');

  await using('rollback report');
  expect(await using('run report countWords mail/a', 3)).toContain('SecurityException');
  expect(JSON.parse(await using('list --json'))).toMatchObject([{ name: 'report', version: '1.1.0', origin: url }]);
  expect(await using('trust list')).toContain('report 1.1.0');

  await using('uninstall report');
  await using('run report', 2);
  expect(JSON.parse(await using('store list --json'))).toHaveLength(1);
});
