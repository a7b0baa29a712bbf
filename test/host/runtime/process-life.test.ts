import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadCode, ROOT, rejection, runProgram, tempDir, testHost } from '../../support.ts';

const AS_PID_1 = ['--user', '--map-root-user', '--pid', '--fork', '--mount-proc'];

describe.runIf(spawnSync('unshare', [...AS_PID_1, 'true']).status === 0)('an application that is PID 1', () => {
  /** The state and name of each process that is left when the code has run. */
  async function leftAfter(code) {
    const script = `import { readdirSync, readFileSync } from 'node:fs';
      import { setTimeout as sleep } from 'node:timers/promises';
      import { createHost } from ${JSON.stringify(join(ROOT, 'dist/host/index.js'))};
      const others = () => readdirSync('/proc').filter((name) => name > 1).flatMap((pid) => {
        try { return readFileSync('/proc/' + pid + '/stat', 'utf8').split(' ').slice(1, 3).join(' '); } catch { return []; }
      });
      ${code}
      for (let tries = 0; tries < 50 && others().length > 0; tries++) await sleep(100);
      console.log(JSON.stringify(others()));`;
    const cwd = tempDir({ 'p.ts': 'import "node:path"; export const main = () => 1' });
    const args = [...AS_PID_1, process.execPath, '--input-type=module', '-e', script];
    return JSON.parse((await runProgram('unshare', args, { cwd })).stdout);
  }

  test('has no zombie after an unload, or when the bundler retires', async () => {
    const left = await leftAfter(`const usual = setTimeout;
      globalThis.setTimeout = (fn, ms, ...args) => usual(fn, fn.name === 'retire' ? 50 : ms, ...args);
      const host = await createHost({ dataDir: 'data', spareProcesses: 0 });
      for (let n = 0; n < 2; n++) await (await host.load('p.ts')).unload();
      await host.close();`);
    expect(left).toEqual([]);
  });

  test('has no process left by hosts that are closed at once', async () => {
    const code = `for (let n = 0; n < 12; n++) await (await createHost({ dataDir: 'data' })).close();`;
    expect(await leftAfter(code)).toEqual([]);
  });
});

test.for([
  ['ENOENT', { file: '/no/such/node', args: [] }],
  ['E2BIG', { file: process.execPath, args: ['x'.repeat(2 ** 21)] }],
])('a process that cannot be spawned fails the load with its cause: %s', async ([code, command]) => {
  const host = await testHost({ confinement: 'off', sandboxCommand: () => command });
  const error = await rejection(loadCode(host, 'export const main = () => 1'));
  expect(error).toMatchObject({ code: 'ERR_CRASH', message: expect.stringContaining(code), cause: { code } });
});

test('the process that proves the wall serves the first load', async () => {
  let starts = 0;
  const sandboxCommand = ({ file, args }) => ({ file, args: [`--title=start-${++starts}`, ...args] });
  await loadCode(await testHost({ sandboxCommand }), 'export const main = () => 1');
  expect(starts).toBe(1);
});
