import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runProgram } from '../support.ts';

test("the editor runs its extension's commands and listeners, and survives its timeout", async () => {
  const { code, stdout, stderr } = await runProgram(process.execPath, [join(ROOT, 'examples/apps/editor/app.js')]);
  expect([code, stdout]).toEqual([
    0,
    'HELLO WORLD\n[extension] a.md has 2 words\nERR_TIMEOUT\n[extension] b.md has 2 words\n',
  ]);
  expect(stderr).toContain('Plugin "extension" was stopped');
});
