import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, loadCode, ROOT, testHost } from './support.ts';

// Programs are written against these names. Add to the snapshots only what is meant to last, and never take one out.
// The reports in api/ pin the declarations; this pins what is there at run time.

const { exports: entries } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

test.for(['.', './policy', './testing'])('what %s exports', async (entry) => {
  expect(Object.keys(await import(join(ROOT, entries[entry].default))).sort()).toMatchSnapshot();
});

test('what plugward/plugin exports', async () => {
  const code = `export const names = () => Object.keys(require('plugward/plugin')).sort()`;
  expect(await (await loadCode(await testHost(), code)).call('names')).toMatchSnapshot();
  await expect(import(join(ROOT, entries['./plugin'].default))).rejects.toThrow('only inside the sandbox');
});

test('the commands', async () => {
  const { stdout } = await cli(['--help']);
  expect(
    stdout
      .split('Commands:')[1]
      .match(/(?<=^ {2})\w+/gm)
      .sort(),
  ).toMatchSnapshot();
});
