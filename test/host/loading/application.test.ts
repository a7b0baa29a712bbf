import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tree } from '../bundling/harness.ts';

const built = new URL('../../../dist/host/loading/source-loader.js', import.meta.url);
const app = tree({
  'plugin.ts': 'export const main = (): number => 1',
  'load.mjs': `import { SourceLoader } from ${JSON.stringify(built)};
    const { name } = await new SourceLoader({ appBase: '.', dataDir: 'data' }).load('plugin.ts');
    await new Promise((resolve) => setImmediate(resolve));
    console.log(name, process.getActiveResourcesInfo().filter((kind) => /Process|Timeout/.test(kind)).length);`,
  'worker.mjs': `import { Worker } from 'node:worker_threads'; new Worker('./load.mjs');`,
});

test.each(['load.mjs', 'worker.mjs'])('%s loads, and nothing keeps it alive afterwards', (script) => {
  expect(execFileSync(process.execPath, [join(app, script)], { cwd: app, encoding: 'utf8' })).toBe('plugin 0\n');
});
