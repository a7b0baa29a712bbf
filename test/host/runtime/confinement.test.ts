import { realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findBubblewrap, nodeCommand } from '../../../host/runtime/confinement.ts';
import { requireRuntime } from '../../../host/runtime/locate.ts';
import { ROOT, runProgram, tempDir } from '../../support.ts';

const runtime = requireRuntime();
const bubblewrap = await findBubblewrap('auto', runtime);

test.for([
  ['24.0.0', false],
  ['24.21.0', true],
  ['25.9.0', false],
  ['26.15.1', true],
  ['28.0.0-nightly1', true],
])('Node %s may start a watchdog, since it can give that right up: %s', ([nodeVersion, given]) => {
  expect(nodeCommand({ ...runtime, nodeVersion }).args.includes('--allow-worker')).toBe(given);
});

describe.runIf(bubblewrap)('the probe of bubblewrap', () => {
  /** A runtime whose Node is a shell script. The shell is shown to it in the place of the addon's loader. */
  function scripted(script) {
    const node = join(tempDir(), 'node');
    const shell = realpathSync('/bin/sh');
    const become = (code) => writeFileSync(node, `#!${shell}\n${code}`, { mode: 0o755 });
    become(script);
    return { fake: { ...runtime, node, addonLoader: shell }, become };
  }

  test.for([
    ['echo "fork: Resource temporarily unavailable" >&2; exit 1', 'temporarily unavailable'],
    ['echo "libc.so.6: cannot open shared object file: Error 24" >&2; exit 127', 'Error 24'],
    ['echo "mmap: Cannot allocate memory" >&2; exit 1', 'Cannot allocate memory'],
    ['kill -KILL $$', 'SIGKILL'],
  ])('fails with a cause that passes, and does not remember it: %s', async ([script, cause]) => {
    const { fake, become } = scripted(script);
    await expect(findBubblewrap('auto', fake)).rejects.toMatchObject({
      code: 'ERR_SETUP',
      message: expect.stringContaining(cause),
    });
    become('exit 0');
    expect(await findBubblewrap('auto', fake)).toBe(bubblewrap);
  });

  test("lets 'auto' go on after a refusal, and finds it once that is mended", async () => {
    const { fake, become } = scripted('echo "Operation not permitted" >&2; exit 1');
    expect(await findBubblewrap('auto', fake)).toBeUndefined();
    await expect(findBubblewrap('required', fake)).rejects.toThrow('Operation not permitted');
    become('exit 0');
    expect(await findBubblewrap('auto', fake)).toBe(bubblewrap);
  });

  test('finds the wall for a runtime that is yet to be set up', async () => {
    expect(await findBubblewrap('auto', undefined)).toBe(bubblewrap);
  });

  test('never leaves a host without the wall, however few descriptors are free', async () => {
    const script = `import { closeSync, openSync } from 'node:fs';
      import { findBubblewrap } from ${JSON.stringify(join(ROOT, 'dist/host/runtime/confinement.js'))};
      const seen = new Set();
      for (let free = 0; free < 24; free++) {
        const held = [];
        try { for (;;) held.push(openSync('/dev/null')); } catch {}
        for (const fd of held.splice(0, free)) closeSync(fd);
        seen.add(await findBubblewrap('auto', ${JSON.stringify(runtime)}).catch((error) => error.cause.code));
        for (const fd of held) closeSync(fd);
      }
      console.log([...seen].map(String).join());`;
    const args = ['--nofile=128', process.execPath, '--input-type=module', '-e', script];
    expect(await runProgram('prlimit', args)).toMatchObject({ stdout: `EMFILE,${bubblewrap}\n` });
  });
});
