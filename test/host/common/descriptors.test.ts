import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runProgram, tempDir } from '../../support.ts';

const APP = `import { closeSync, openSync } from 'node:fs';
  import { createHost } from ${JSON.stringify(join(ROOT, 'dist/host/index.js'))};
  const host = await createHost({ dataDir: 'data', spareProcesses: 0 });
  const domain = await host.createDomain('all');
  const load = (into) => into.load('p.js', { grant: { fileIO: { read: ['p.js'] } } });
  const [plugins, seen] = [[], { opened: [] }];
  for (let count = 0; count < 5; count++) {
    plugins.push(await load(domain));
    seen.opened.push(await plugins.at(-1).call('open', count < 4 ? 256 : 10));
  }
  await plugins[0].unload();
  seen.afterUnload = await plugins[4].call('open', 100);

  const own = [];
  try { for (;;) own.push(openSync('p.js')); } catch {}
  seen.leftForApplication = own.length;
  seen.spawn = await (async () => {
    for (let count = 0; count < 3; count++) closeSync(own.pop());
    return load(host).catch((error) => error.message);
  })();
  own.forEach((fd) => closeSync(fd));
  seen.later = await (await load(host)).call('open', 1);
  await host.close();
  console.log(JSON.stringify(seen));`;

const PLUGIN = `import { openSync } from 'node:fs';
  export function open(most) {
    let count = 0;
    try { for (; count < most; count++) openSync('p.js'); } catch (error) { return [count, error.code, error.message]; }
    return [count];
  }`;

test.runIf(process.platform !== 'win32')('plugins leave descriptors for each other and the application', async () => {
  const cwd = tempDir({ 'app.mjs': APP, 'p.js': PLUGIN });
  const run = await runProgram('bash', ['-c', 'ulimit -n 1024; exec "$0" app.mjs', process.execPath], { cwd });
  expect(run.stderr).toBe('');
  const seen = JSON.parse(run.stdout);
  const refused = (count) => [count, 'ERR_LIMIT', expect.stringContaining('ulimit -n')];
  expect(seen.opened).toEqual([[256], refused(128), refused(64), refused(32), [10]]);
  expect([seen.afterUnload, seen.later]).toEqual([[100], [1]]);
  expect(seen.leftForApplication).toBeGreaterThan(400);
  expect(seen.spawn).toMatch(/did not start.*short of descriptors/);
});
