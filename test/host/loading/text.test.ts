import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { bindPath } from '../../../host/common/paths/bind-path.ts';
import { identityOf } from '../../../host/database/identity.ts';
import { evidenceFor } from '../../../host/loading/evidence.ts';
import { evaluate, failureOf, loaderIn, tree } from '../bundling/harness.ts';

const appBase = tree({
  'secret.json': '"secret"',
  'tsconfig.json': '{ broken',
  '.plugward-text/disk.js': 'module.exports = "secret"',
  'node_modules/named/index.js': 'globalThis.namedRan = true; module.exports = "named " + require("other")',
  'node_modules/named/node_modules/inner/index.js': 'module.exports = "secret"',
  'node_modules/other/index.js': 'module.exports = "other"',
});
const loader = loaderIn(appBase);
const mainOf = async (source) => (await evaluate(await loader.loadText({ name: 'row-7', ...source }))).main();
const script = (code, globals = [], packages = []) => loader.loadScript({ name: 'job', code, globals, packages });
const run = async (code, globals = {}) => (await evaluate(await script(code, Object.keys(globals)))).main(globals);

describe('text', () => {
  test('is bundled like a folder, and leaves the disk as it was', async () => {
    const before = readdirSync(appBase, { recursive: true });
    expect(await mainOf({ code: 'export const main = (): number => 1' })).toBe(1);
    const files = {
      'plugward.json': '{ "main": "src/a.ts" }',
      './src/a.ts': 'import b from "../b.txt"; import n from "named"; export const main = () => [b, n]',
      'b.txt': new TextEncoder().encode('b'),
      'README.md': '',
    };
    expect(await mainOf({ files, packages: ['named'] })).toEqual(['b', 'named other']);
    expect(readdirSync(appBase, { recursive: true })).toEqual(before);
  });

  test.each([
    'other',
    '../secret.json',
    `${appBase}/secret.json`,
    './disk.js',
    '../node_modules/other/index.js',
    'named/../other/index.js',
    'named/node_modules/inner',
    'alias',
    '#private',
    './sub',
    'own',
  ])('cannot import %s', async (specifier) => {
    const files = {
      'index.ts': `import x from ${JSON.stringify(specifier)}; export const main = () => x`,
      'tsconfig.json': '{ "compilerOptions": { "paths": { "alias": ["../node_modules/other/index.js"] } } }',
      'package.json': '{ "imports": { "#private": "other" } }',
      'sub/package.json': '{ "main": "../../node_modules/other/index.js" }',
      'node_modules/own/index.js': 'export { default } from "other"',
    };
    const error = await failureOf(loader.loadText({ name: 'row-7', files, packages: ['named'] }));
    expect(error.message).toMatch(/Cannot find|leads outside/);
  });

  test('has its hash and a zone as evidence, no folder, and stores by the name that the application gave', async () => {
    const bundle = await loader.loadText({ name: 'row-7', code: '', manifest: { name: 'row-8', version: '1.2.3' } });
    const evidence = evidenceFor(bundle, { appBase });
    expect(evidence.toJSON()).toEqual({ zone: 'Internet', hash: bundle.hash });
    expect(evidenceFor(bundle, { appBase, zone: 'Trusted' }).zone).toBe('Trusted');
    expect(identityOf({ name: bundle.name, evidence })).toEqual({ name: 'row-7', evidence: 'zone', value: 'Internet' });
    expect(bundle.version).toBe('1.2.3');
    expect(() => readdirSync(bindPath('/.plugin', { appBase, pluginFolder: bundle.folder }))).toThrow();
  });

  test.each([
    [{ code: '\nlet a = ;' }, /^row-7:2:9/],
    [{ name: '../x', code: '' }, /must be letters/],
    [{ code: 'x'.repeat(2 ** 23 + 1) }, /limit of 8 MB/],
    [{ files: { '../a.ts': '' } }, /relative path/],
    [{ files: { 'plugward.json': '{}' }, manifest: {} }, /given twice/],
    [{ files: { 'index.ts': '', 'page.html': '' } }, /^page.html.*cannot be read as assets/],
    [{ code: '', manifest: { assets: ['a'] } }, /cannot be read as assets/],
  ])('bad text %# is refused', async (source, message) => {
    expect((await failureOf(loader.loadText({ name: 'row-7', ...source }))).message).toMatch(message);
  });
});

describe('a script', () => {
  test.each([
    ['return await double(input) + 2', 42],
    ['const input: number = 1; return input', 1],
    ['return join("a", "b"); import { join } from "node:path"', 'a/b'],
    ['import a from "node:path"; import * as b from "node:path"\nreturn a.sep + b.sep', '//'],
    ['import {\n sep as input, type X } from "node:path"\nimport type { Y } from "none";\nreturn input', '/'],
    ['import p = require("node:path")\nreturn p.sep', '/'],
    ['return `\nimport a from "b"`', '\nimport a from "b"'],
    ['const id = (x) => x, T = 0; return id<T>(5)', 5],
    ['return (await import("node:path")).sep + require("node:path").sep', '//'],
    ['return (function () { return this })() // strict', undefined],
  ])('%j', async (code, result) => {
    expect(await run(code, { input: 20, double: async (n) => 2 * n })).toBe(result);
  });

  test('runs nothing at load, not even its imports', async () => {
    globalThis.namedRan = false;
    const { main } = await evaluate(await script('import n from "named"; return n', [], ['named']));
    expect(globalThis.namedRan).toBe(false);
    expect(await main({})).toBe('named other');
  });

  test.each([
    ['\n\nimport x from "other"; return x', /^job:3:15.*"packages"/],
    ['import "node:fs";\nlet a = ;', /^job:2:9/],
    ['if (a) {\n', /^job:2/],
  ])('%j is refused at its own line', async (code, message) => {
    expect((await failureOf(script(code))).message).toMatch(message);
  });

  test.each(['', 'import "node:fs";'])('throws at its own line, after %j', async (head) => {
    const bundle = await script(`${head}\nawait 1;\n  throw new Error("x")`);
    const { stack } = await failureOf((await evaluate(bundle)).main({}));
    const [, line, column] = /bundle\.js:(\d+):(\d+)/.exec(stack);
    expect(bundle.locate(Number(line), Number(column))).toEqual({ file: 'job', line: 3, column: 9 });
  });
});
