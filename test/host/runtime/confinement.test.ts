import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { nodeCommand } from '../../../host/runtime/confinement.ts';
import { requireRuntime } from '../../../host/runtime/locate.ts';
import { findWall } from '../../../host/runtime/probe.ts';
import { loadCode, ROOT, recordingLogger, runProgram, testHost } from '../../support.ts';

const runtime = requireRuntime();
const bubblewrap = (await findWall(undefined)).wall?.kind === 'bubblewrap';

test.for([
  ['24.0.0', false],
  ['24.21.0', true],
  ['25.9.0', false],
  ['26.15.1', true],
  ['28.0.0-nightly1', true],
])('Node %s may start a watchdog, since it can give that right up: %s', ([nodeVersion, given]) => {
  expect(nodeCommand({ ...runtime, nodeVersion }).args.includes('--allow-worker')).toBe(given);
});

describe.runIf(bubblewrap)('the probe', () => {
  /** The real sandbox process, after some code of the test's. */
  const after = (code) => ({
    sandboxCommand: ({ file, args }) => ({
      file,
      args: args.toSpliced(-2, 0, '-e', `${code}; require(process.argv[1])`),
    }),
  });
  const failing = (condition, said) =>
    after(`if (${condition}) { console.error(${JSON.stringify(said)}); process.exit(1) }`);

  async function found(options) {
    const { wall, gap, started } = await findWall(runtime, options);
    await started?.end('the test is over');
    return { kind: wall?.kind, seccomp: wall?.seccomp, reason: gap?.reason };
  }

  test.for([
    [failing(true, 'fork: Resource temporarily unavailable'), 'temporarily unavailable'],
    [failing(true, 'libc.so.6: cannot open shared object file: Error 24'), 'Error 24'],
    [after('process.kill(process.pid, 9)'), 'SIGKILL'],
  ])('throws, and takes no weaker wall, for a cause that passes: $1', async ([options, cause]) => {
    await expect(found(options)).rejects.toMatchObject({ code: 'ERR_SETUP', message: expect.stringContaining(cause) });
  });

  test('goes on without the filter where the sandbox does not start under it, and says so', async () => {
    const options = after(
      `try { require('os').getPriority() } catch { console.error('no priority'); process.exit(1) }`,
    );
    expect(await found(options)).toEqual({
      kind: 'bubblewrap',
      seccomp: false,
      reason: 'The sandbox does not start under it (no priority).',
    });
    const host = await testHost({ ...options, confinement: 'required', logger: recordingLogger().logger });
    expect(host.confinement).toBe('bubblewrap');
    expect(await (await loadCode(host, 'export const main = () => 1')).call('main')).toBe(1);
  });

  test('does not count a wall behind which Node runs and the sandbox does not', async () => {
    const { kind, reason } = await found(failing(`require('os').hostname() === 'sandbox'`, 'no addon'));
    expect(kind).not.toBe('bubblewrap');
    if (!kind) expect(reason).toContain('bubblewrap does not work here (no addon)');
  });

  test('keeps the whole wall for a runtime that starts nowhere, and may yet be set up', async () => {
    expect(await found(failing(true, 'broken'))).toEqual({ kind: 'bubblewrap', seccomp: true });
  });

  test('never leaves a host without the wall, however few descriptors are free', async () => {
    const script = `import { closeSync, openSync } from 'node:fs';
      import { findWall } from ${JSON.stringify(join(ROOT, 'dist/host/runtime/probe.js'))};
      const seen = new Set();
      for (let free = 0; free < 24; free++) {
        const held = [];
        try { for (;;) held.push(openSync('/dev/null')); } catch {}
        for (const fd of held.splice(0, free)) closeSync(fd);
        seen.add(await findWall(${JSON.stringify(runtime)}).then(({ wall }) => wall.kind + wall.seccomp, (error) => /EMFILE/.exec(error.message)[0]));
        for (const fd of held) closeSync(fd);
      }
      console.log([...seen].join());`;
    const args = ['--nofile=128', process.execPath, '--input-type=module', '-e', script];
    expect(await runProgram('prlimit', args)).toMatchObject({ stdout: 'EMFILE,bubblewraptrue\n' });
  });
});
