import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { SecurityException } from '../../host/index.ts';
import { rejection, tempDir, testHost } from '../support.ts';

const appBase = tempDir({ 'a.txt': 'a', 'node_modules/pad/index.js': 'exports.pad = (text) => `[${text}]`;' });
const host = await testHost({ appBase, auditLog: false });
const domain = await host.createDomain('scripts');

describe.for([
  ['host', host],
  ['domain', domain],
])('%s.run', ([, runner]) => {
  test('takes TypeScript with await, return, imports and globals', async () => {
    const code = `import { pad } from 'pad'; const n: number = await double(input.n); console.log('half way'); return pad(n);`;
    const [input, lines] = [{ n: 21 }, []];
    const running = runner.run(code, {
      globals: { input, double: (n) => 2 * n },
      packages: ['pad'],
      onLog: ({ message }) => lines.push(message),
    });
    input.n = 0;
    expect([await running, lines]).toEqual(['[42]', ['half way']]);
    await expect(runner.run(code)).rejects.toThrow('pad');
  });

  test('has the grant that it is given, and errors with its own name and lines', async () => {
    const code = `import fs from 'node:fs';\nreturn fs.readFileSync('a.txt', 'utf8');`;
    expect(await runner.run(code, { grant: { fileIO: { read: ['a.txt'] } } })).toBe('a');
    const error = await rejection(runner.run(code, { name: 'row-7' }));
    expect(error).toBeInstanceOf(SecurityException);
    expect(error.stack).toMatch(/row-7\S*:2:\d+/);
    await expect(runner.run('\n\nlet 1', { name: 'row-8' })).rejects.toThrow(/^row-8\S*:3:/);
  });

  test('leaves nothing for the next run, and nothing on the disk', async () => {
    const code = `import { isolatedStorage } from 'plugward/plugin';
      const before = [globalThis.left, [].left];
      globalThis.left = Array.prototype.left = 1;
      setInterval(() => {}, 1);
      return [before, await isolatedStorage.open().catch(({ code }) => code)];`;
    for (let run = 0; run < 2; run++) expect(await runner.run(code)).toEqual([[undefined, undefined], 'ERR_SECURITY']);
    expect(readdirSync(host.dataDir)).toEqual([]);
    await expect(runner.run('return (async function* () {})();')).rejects.toThrow(
      'cannot hold a stream or a reference',
    );
  });

  test('ends at its limit or its signal', async () => {
    expect((await rejection(runner.run('for (;;);', { limits: { timeoutMs: 200 } }))).code).toBe('ERR_TIMEOUT');
    const controller = new AbortController();
    const globals = { abort: () => controller.abort(new Error('enough')) };
    await expect(runner.run('await abort(); for (;;);', { globals, signal: controller.signal })).rejects.toThrow(
      'enough',
    );
  });
});

test('no plugin can link to a script', async () => {
  const source = {
    name: 'caller',
    code: `import { link } from 'plugward/plugin'; export const main = () => link('script').main({});`,
    manifest: { uses: { script: '*' } },
  };
  const caller = await domain.load(source);
  await expect(domain.run('return probe()', { globals: { probe: () => caller.call('main') } })).rejects.toThrow(
    'has no such plugin',
  );
});

test('a plugin in memory has its hash and its zone for evidence, and stores by its name', async () => {
  const own = await testHost();
  const code = `import { isolatedStorage } from 'plugward/plugin'; import { mark } from './mark.ts';
    export async function swap() { const store = await isolatedStorage.open(); const old = await store.readText('x').catch(() => 'none'); await store.writeText('x', mark); return old; }`;
  const load = (name, mark) =>
    own.load({ name, files: { 'index.ts': code, 'mark.ts': Buffer.from(`export const mark = '${mark}';`) } });
  const first = await load('row-1', 'one');
  expect(Object.keys(first.evidence.toJSON()).sort()).toEqual(['hash', 'zone']);
  const swaps = [await first.call('swap')];
  for (const name of ['row-2', 'row-1']) swaps.push(await (await load(name, 'two')).call('swap'));
  expect(swaps).toEqual(['none', 'none', 'one']);
});

test.for([
  [() => host.run(5), 'The code of a script must be a string.'],
  [() => host.run('', { globals: { 'a-b': 1 } }), '"a-b" in globals cannot be the name of a variable.'],
  [() => host.run('', { global: {} }), 'Did you mean "globals"?'],
  [() => host.load({ name: 'a' }), 'either code or files'],
  [() => host.load({ name: 'a', code: '', manfest: {} }), 'Did you mean "manifest"?'],
])('a bad argument is named: %#', ([call, message]) => expect(call()).rejects.toThrow(message));
