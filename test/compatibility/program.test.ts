import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runProgram, tempDir } from '../support.ts';

const read = (name) => readFileSync(join(import.meta.dirname, name), 'utf8');

test('a program written against commit 00117e5 prints what it did there', { timeout: 300_000 }, async () => {
  const cwd = tempDir({ 'program.mjs': read('program.mjs') });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/plugward'));
  // It imports the pino that an installation of Plugward brings.
  expect(JSON.parse(read('../../package.json')).dependencies).toHaveProperty('pino');
  symlinkSync(join(ROOT, 'node_modules/pino'), join(cwd, 'node_modules/pino'));
  const { code, stdout, stderr } = await runProgram(process.execPath, ['program.mjs'], { cwd });
  expect(code, stderr).toBe(0);
  expect(stdout).toBe(read('expected.txt'));
});
