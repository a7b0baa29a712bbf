import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { pack } from '../../../host/index.ts';
import { loadCode, tempDir, testHost } from '../../support.ts';
import { bundleOf, loaderIn } from './harness.ts';

// The first release made async-1.plugin, and gave these hashes.
const HASH = '4cb1d233794b6c8d46a14f0aa4acfce21909e59c3067e22006ebf50bd081a2bb';
const TOP_LEVEL_HASH = '8f675ff6677542640a9151e1254822905ae4d38656d392e3f6a61ec6fc96b250';

const folder = join(import.meta.dirname, 'samples/async-1');
const repacked = join(tempDir(), 'async-2.plugin');
writeFileSync(repacked, (await pack(folder)).bytes);
const domain = await (await testHost()).createDomain('shared');

describe.each([
  ['a folder', folder],
  ['its package', repacked],
  ['its package of format 1', `${folder}.plugin`],
])('%s', async (label, source) => {
  const plugin = await domain.load(source);
  const inNode = await import(join(folder, 'index.mjs'));

  test('keeps its hash', () => expect(plugin.evidence.hash).toBe(HASH));

  // Format 1 holds the text as it was corrupted.
  const names = ['cleansUp', 'retries', 'shapes', ...(label.includes('format 1') ? [] : ['text'])];
  test.each(names)('%s is as in Node', async (name) => {
    expect(await plugin.call(name)).toEqual(await inNode[name]());
  });

  test('reads its own stacks', async () => {
    expect(await plugin.call('stack')).toMatch(
      /at inner \(index.mjs:\d+:\d+\)\n +at async outer \(index.mjs:\d+:\d+\)/,
    );
    if (source === folder) expect(await plugin.call('stack')).toMatch(/index.mjs:40:18.*\n.*index.mjs:43:3/);
  });
});

test('top-level await keeps its hash', async () => {
  const files = { 'tla.mjs': 'for await (const n of [1]) await n;\nexport const main = async () => 1;\n' };
  expect((await bundleOf(files, 'tla.mjs')).hash).toBe(TOP_LEVEL_HASH);
});

test('a source file that is not UTF-8 is named, unless it belongs to a package', async () => {
  const latin1 = Buffer.from('\nexports.a = "é"', 'latin1');
  const files = {
    'index.js': 'require("./own.js"); require("dep"); // é',
    'own.js': latin1,
    'node_modules/dep/index.js': latin1,
  };
  expect((await bundleOf(files)).warnings).toEqual([expect.stringMatching(/^own.js:2: .*not valid UTF-8/)]);
});

test('only a plain script goes without the bundler', async () => {
  const loader = loaderIn(tempDir());
  const isBundled = async (code) =>
    (await loader.loadScript({ name: 'job', code, globals: [], packages: [] })).code.includes('__plugwardExports');
  expect(await isBundled('for (let n = 0; n < 2; n++) await [n].map((each) => each > 1); return `${{}}`')).toBe(false);
  for (const code of [
    'let a: 1',
    'f<T>(1)',
    'require("fs")',
    `${'['.repeat(500)}${']'.repeat(500)}`,
    `a${'.b'.repeat(300)}`,
  ]) {
    expect(await isBundled(code)).toBe(true);
  }
});

test('code compiled at run time means what it means in Node', async () => {
  const cases = [
    '(function (a) { eval("var b = async () => a"); return b() })(1)',
    '(function () { const local = 1; return [(0, eval)("async => 0; typeof local"), eval?.("typeof local"), (eval)("local")] })()',
    'new (class { #a = 2; b = eval("async () => this.#a") })().b()',
    '[(() => {}).constructor === Function, (async () => {}) instanceof Function, Function.name, eval.name, eval(eval(5))]',
    '(class extends Function {}, new (class A extends Function { a = 1 })("return async () => await 1").a)',
    '(async function () { "use strict"\n await 0\n return this })()',
    '(async () => { const log = []; await Promise.all([1, 2].map(async (n) => { for await (const m of [n]) log.push(m); log.push(-n) })); return log })()',
    'vm.runInNewContext("var a = b + 1; function f() { return a } c = f(); [typeof process, this.c, globalThis.a, Object.keys(this).sort()]", { b: 1 })',
    '(() => { const c = vm.createContext({}); vm.runInContext("let a = 1; class B {}", c); return [vm.runInContext("++a + B.name", c), Object.keys(c), vm.isContext(c), vm.isContext({})] })()',
    '(() => { const c = {}; vm.runInNewContext("\\"use strict\\"; var a = 1; a++", c); return c.a })()',
    'vm.runInNewContext("missing")',
    'vm.runInNewContext("for (;;) try { while (true); } catch {}", {}, { timeout: 20 })',
    'vm.runInContext("1", {})',
    'vm.runInThisContext("new Error().stack", { filename: "a.js", lineOffset: 4 }).split("\\n")[1]',
    'vm.compileFunction("return a + b", ["a"], { contextExtensions: [{ b: 2 }] })(1)',
  ];
  const run = `async (code) => { try { return JSON.stringify(await Function('vm', 'return ' + code)(process.getBuiltinModule('vm'))) }
    catch (error) { return [error.name, error.code] } }`;
  const plugin = await loadCode(domain, `export const run = ${run}`);
  const inNode = Function(`return ${run}`)();
  for (const code of cases) expect([code, await plugin.call('run', code)]).toEqual([code, await inNode(code)]);
});
