import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, tempDir, testHost } from '../support.ts';

test('markdown-site makes pages, and word-count is stopped where it oversteps', async () => {
  const appBase = tempDir({ 'docs/a.md': '# A & B\n[next](b.md#top)', 'docs/b.md': 'b', 'package.json': '{}' });
  const host = await testHost({ appBase });
  const grant = { fileIO: { read: ['docs'], write: ['out'] } };
  expect(await (await host.load(join(ROOT, 'examples/plugins/markdown-site'), { grant })).call('main')).toEqual([
    'a.html',
    'b.html',
  ]);
  expect(readFileSync(join(appBase, 'out/a.html'), 'utf8')).toMatch(/<title>A &amp; B<.*href="b\.html#top"/s);
  const counter = join(ROOT, 'examples/plugins/word-count');
  await expect((await host.load(counter, { grant })).call('main')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  expect(await (await host.load(counter, { zone: 'MyComputer' })).call('main')).toBe('{}');
});

test('the logger serves a weak caller, and cannot be lured', async () => {
  const appBase = tempDir();
  cpSync(join(ROOT, 'examples/plugins/logger'), join(appBase, 'logger'), {
    recursive: true,
    filter: (path) => !path.endsWith('logs'),
  });
  const domain = await (await testHost({ appBase })).createDomain('logging');
  const logger = await domain.load('logger', { zone: 'MyComputer' });
  const lure = await domain.load(join(ROOT, 'examples/plugins/lure'));
  expect(await lure.call('main')).toEqual({
    'write a line': 'done',
    'write outside the logs': 'refused at logger',
    'erase the log': 'refused at lure',
  });
  expect(readFileSync(join(appBase, 'logger/logs/app.log'), 'utf8')).toMatch(/^\S+ "hello"\n$/);
  expect(readdirSync(join(appBase, 'logger'))).not.toContain('planted.log');
  await logger.call('clear');
  expect(readdirSync(join(appBase, 'logger/logs'))).toEqual([]);
});
