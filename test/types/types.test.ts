import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runProgram } from '../support.ts';

test('links, references, exports and permission literals have the right types', async () => {
  const compiler = join(ROOT, 'node_modules/typescript/bin/tsc');
  expect(await runProgram(process.execPath, [compiler, '--singleThreaded', '-p', import.meta.dirname])).toMatchObject({
    code: 0,
    stdout: '',
  });
});
