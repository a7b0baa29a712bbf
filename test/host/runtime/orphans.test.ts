import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, tempDir } from '../../support.ts';

const read = (path) => {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
};

function descendants(pid) {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    read(`/proc/${pid}/task/${task}/children`).split(' '),
  );
  return children.filter(Boolean).flatMap((child) => [child, ...descendants(child)]);
}

// A zombie has no command line.
const isRunning = (pid) => read(`/proc/${pid}/cmdline`) !== '';

describe.runIf(process.platform === 'linux')('no process outlives the application', () => {
  test.for([
    ['off', 'kill -9', 'spin'],
    ['auto', 'kill -9', 'spin'],
    ['off', 'an exit', 'log'],
    ['off', 'kill -9', 'sleep'],
  ])('confinement %s, after %s, during %s', async ([confinement, end, name]) => {
    const cwd = tempDir({
      'p.ts': `export const spin = async (started) => { await started(); (3n ** 200000000n).toString(); };
        export const sleep = async (started) => { await started(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0); };
        export const log = async (started) => { await started(); for (;;) console.log('x'); };`,
      'app.mjs': `import { createHost } from ${JSON.stringify(join(ROOT, 'dist/host/index.js'))};
        const host = await createHost({ dataDir: 'data', confinement: '${confinement}', limits: { logLines: 1e9 } });
        process.stdin.on('data', () => process.exit());
        await (await host.load('p.ts')).call('${name}', () => void setTimeout(() => console.log('started'), 100));`,
    });
    const app = spawn(process.execPath, ['app.mjs'], { cwd, stdio: ['pipe', 'pipe', 'inherit'] });
    await once(app.stdout, 'data');
    const processes = descendants(app.pid);
    expect(processes.filter((pid) => read(`/proc/${pid}/cmdline`).includes('process.cjs'))).not.toEqual([]);
    if (end === 'kill -9') app.kill('SIGKILL');
    else app.stdin.write('x');
    await once(app, 'exit');
    await expect.poll(() => processes.filter(isRunning), { timeout: 15_000 }).toEqual([]);
  });
});
