import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { tempDir, testHost } from '../support.ts';

const CASES = join(import.meta.dirname, '../../../shared/cases/npm');
const files = readdirSync(CASES);
const plugins = files.filter((file) => file.endsWith('.mjs'));

const folder = tempDir(Object.fromEntries(files.map((file) => [file, readFileSync(join(CASES, file))])));
const host = await testHost({ appBase: folder });

beforeAll(() => {
  execFileSync('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline'], { cwd: folder });
});

function inPlainNode(file) {
  const script = `console.log(JSON.stringify(await (await import('${pathToFileURL(file)}')).main()))`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '--eval', script], { encoding: 'utf8' }));
}

test('all the cases are there', () => {
  expect(plugins.length).toBeGreaterThanOrEqual(20);
});

test.each(plugins)('%s returns what it does in plain Node', async (name) => {
  const file = join(folder, name);
  const plugin = await host.load(file);
  const result = await plugin.call('main');
  await plugin.unload();
  expect(JSON.parse(JSON.stringify(result))).toEqual(inPlainNode(file));
});
