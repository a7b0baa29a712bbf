import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { storedEntry } from '../../../host/packages/archive.ts';
import { sealArchive } from '../../../host/packages/pack.ts';
import { testHost } from '../../support.ts';
import { failureOf, tree, write } from './harness.ts';

const domain = await (await testHost()).createDomain('bundles');

test("top-level await, computed paths and Node's modules work in the sandbox, under the grant", async () => {
  const data = tree({ 'a.txt': 'read' });
  const file = JSON.stringify(join(data, 'a.txt'));
  const folder = tree({
    'index.ts': `import fs from 'node:fs'; import { createRequire } from 'module'; import { fileIO } from 'plugward/plugin';
      const early = await fileIO.readText(${file}).catch((error) => error.code);
      const late = async () => { await null; return fs.readFileSync(${file}, 'utf8') };
      export const main = async (name: string) => [early, late.constructor.name === 'AsyncFunction',
        await late().catch((error) => error.code), (await import('./parts/' + name)).default,
        createRequire(import.meta.url)('./parts/n.json'), typeof (await import('node:' + 'pa' + name)).join];`,
    'parts/th.ts': 'export default "part"',
    'parts/n.json': '1',
  });
  const allowed = await domain.load(folder, { grant: { fileIO: { read: [data] } } });
  expect(await allowed.call('main', 'th')).toEqual(['read', true, 'read', 'part', 1, 'function']);
  const refused = await domain.load(folder);
  expect((await refused.call('main', 'th')).slice(0, 3)).toEqual(['ERR_SECURITY', true, 'ERR_SECURITY']);
});

test("a throw shows the plugin's own file, line and column", async () => {
  const folder = tree({
    'index.ts': 'await 0;\nexport async function main() {\n  await __dirname;\n  throw new Error("x");\n}',
  });
  const { stack } = await failureOf((await domain.load(folder)).call('main'));
  expect(stack).toContain('index.ts:4:9');
  expect(stack).not.toContain(folder);
});

test('the code of a package made by hand has no more than its grant, outside its function or after a native await', async () => {
  const folder = tree();
  const target = JSON.stringify(join(folder, 'written'));
  const code = `try { process.getBuiltinModule('fs').writeFileSync(${target}, '') } catch {}
    (function (__plugward) { return {
      now: () => __plugward.require('fs').writeFileSync(${target}, ''),
      async later() { await null; __plugward.require('fs').writeFileSync(${target}, '') } } })`;
  const entries = Object.entries({ 'plugward.json': '{"name":"a","version":"1.0.0"}', 'bundle.js': code });
  const bytes = await sealArchive(
    entries.map(([name, text]) => storedEntry(name, Buffer.from(text))),
    { certificates: [] },
  );
  const source = join(write(tree(), { 'a.plugin': bytes }), 'a.plugin');

  const plugin = await domain.load(source);
  for (const name of ['now', 'later']) await expect(plugin.call(name)).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  expect(existsSync(join(folder, 'written'))).toBe(false);
  await (await domain.load(source, { grant: { fileIO: { write: [folder] } } })).call('now');
  expect(existsSync(join(folder, 'written'))).toBe(true);
});
