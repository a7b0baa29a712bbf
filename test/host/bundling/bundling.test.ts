import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BUNDLE_LIMITS } from '../../../host/bundling/bundler/job.ts';
import { compileApart } from '../../../host/bundling/bundler/pool.ts';
import { bundleOf, evaluate, failureOf, link, loaderIn, mainOf, tree } from './harness.ts';

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

describe('kinds of module', () => {
  test('TypeScript, ESM, CommonJS, JSON, text and bytes mix', async () => {
    const result = await mainOf({
      'index.ts': `#!/usr/bin/env node
        import { Colour } from './colour.js';
        import old from './old.cjs';
        import data from './data.json' with { type: 'json' };
        import page from './page.html' with { type: 'text' };
        import raw from './page.html' with { type: 'bytes' };
        import wide from './wide';
        import { posix } from 'path';
        export const main = (): unknown[] => [Colour.Red, old(), data.n, page, [...raw], wide, posix.sep];`,
      'colour.ts': 'export enum Colour { Red = 3 }',
      'old.cjs': 'module.exports = () => require("./data").n + 1',
      'data.json': '\ufeff{ "n": 1 }',
      'page.html': '<p>',
      'wide/index.mjs': utf16('export default "é"'),
    });
    expect(result).toEqual([3, 2, 1, '<p>', [60, 112, 62], 'é', '/']);
  });

  test('a CommonJS plugin exports module.exports itself', async () => {
    const source = 'module.exports = new (class { #n = 4; main() { return this.#n } })()';
    expect(await mainOf({ 'a.cjs': source }, 'a.cjs')).toBe(4);
  });

  test('so does one compiled from ESM', async () => {
    const source = 'Object.defineProperty(exports, "__esModule", { value: true }); exports.main = () => false';
    expect(await mainOf({ 'index.js': source })).toBe(false);
  });

  test.each(['a.js', 'a.mjs', 'a.ts'])('an empty %s exports nothing', async (name) => {
    expect(Object.keys(await evaluate(await bundleOf({ [name]: '' }, name)))).toEqual([]);
  });

  test('classes and functions keep their names', async () => {
    const result = await mainOf({
      'index.js': `import { Thing as Other } from './other.js';
        class Thing { static make() { return new Thing() } }
        export const main = () => [Thing.name, Other.name]`,
      'other.js': 'export class Thing {}',
    });
    expect(result).toEqual(['Thing', 'Thing']);
  });

  test('modules are strict, and old CommonJS need not be', async () => {
    expect(await mainOf({ 'index.js': 'export const main = () => (function () { return this })()' })).toBeUndefined();
    expect(await mainOf({ 'index.js': 'exports.main = () => { with ({ a: 010 }) return a }' })).toBe(8);
    const strict = '/* c */ "use strict"; exports.main = () => [__dirname, (function () { return this })()]';
    expect(await mainOf({ 'index.js': strict })).toEqual(['/.plugin', undefined]);
  });

  test.each([
    ['inside functions', ''],
    ['at the top level', 'for await (const n of numbers()) seen.push(n); await import("./late.js");'],
  ])('await %s is native', async (_, top) => {
    const bundle = await bundleOf({
      'index.ts': `const seen = []; async function* numbers() { yield await 1 } ${top}
        export async function main() { for await (const n of numbers()) seen.push(n); return seen }`,
      'late.js': 'await null; export {}',
    });
    expect(bundle.code).not.toMatch(/__async(Generator)?\(/);
    expect(await (await evaluate(bundle)).main()).toEqual(top ? [1, 1] : [1]);
  });

  test.each(['', 'await 0;'])('code that asks finds which functions are async: %s', async (top) => {
    const bundle = await bundleOf({
      'index.js': `${top} async function declared(a, b = 1) { await a }
        class A { static async s() { await 1 } async m({ x }) { await x } plain() { return async () => {} } }
        const o = { async 'a b'() { await 1 }, async [Symbol.for('k')]() { await 1 }, f: async function () { await 1 } };
        const curried = (a) => async (b) => await a + b, one = { async m() { await 1 } };
        const isAsync = (f) => f.constructor.name === 'AsyncFunction';
        export const main = async () => [
          [declared, A.s, new A().m, o['a b'], o.f, one.m, curried(1), async (x = '(') => await x].every(isAsync),
          [curried, new A().plain, isAsync].some(isAsync), await curried(1)(2)]`,
    });
    expect(await (await evaluate(bundle)).main()).toEqual([true, false, 3]);
  });

  test('empty async functions lead to the real prototypes', async () => {
    const main = `export const main = () =>
      [async function* () {}, async function () {}, async () => {}].map((f) => Object.getPrototypeOf(f))`;
    const prototypes = [async function* () {}, async () => {}, async () => {}].map((f) => Object.getPrototypeOf(f));
    expect((await mainOf({ 'index.js': main })).map((found, n) => found === prototypes[n])).toEqual([true, true, true]);
  });

  test('each file sees itself below /.plugin, and the code is the same wherever the folder lies', async () => {
    const files = {
      'p/index.mjs': `import where from './lib/where.cjs'; import dep from 'dep';
        const __dirname = 'mine';
        export const main = () => [import.meta.url, import.meta.dirname, __dirname, where, dep]`,
      'p/lib/where.cjs': 'module.exports = [__dirname, __filename]',
      'node_modules/dep/index.js': 'module.exports = __dirname',
    };
    const [first, second] = await Promise.all([bundleOf(files, 'p'), bundleOf(files, 'p')]);
    expect((await evaluate(first)).main()).toEqual([
      'file:///.plugin/index.mjs',
      '/.plugin',
      'mine',
      ['/.plugin/lib', '/.plugin/lib/where.cjs'],
      '/.plugin/node_modules/dep',
    ]);
    expect([first.code, first.hash]).toEqual([second.code, second.hash]);
    expect(first.code).not.toContain('plugward-loading');
  });

  test('tsconfig.json gives paths and settings, through extends', async () => {
    const result = await mainOf({
      'tsconfig.json': '{ // comment\n "extends": ["base", "./paths"], }',
      'paths.json': { compilerOptions: { paths: { '@/*': ['./missing/*', './src/*'] } } },
      'node_modules/base/tsconfig.json': { compilerOptions: { experimentalDecorators: true } },
      'src/n.ts': 'export default 7',
      'index.ts': `import n from '@/n'; let key; const note = (_, name) => { key = name };
        class A { @note m() {} }
        export const main = () => [n, key]`,
    });
    expect(result).toEqual([7, 'm']);
  });
});

describe('packages resolve as under Node', () => {
  test('exports, conditions, patterns, imports and self-reference; no browser or module field', async () => {
    const result = await mainOf({
      'index.mjs': `import a from 'dual'; import b from './b.cjs'; import c from 'dual/parts/c'; import d from '@old/style';
        export const main = () => [a, b, c, d]`,
      'b.cjs': 'module.exports = require("dual")',
      'node_modules/dual/package.json': {
        name: 'dual',
        exports: {
          '.': { browser: './no.js', node: { import: './a.mjs', require: './b.js' } },
          './parts/*': './lib/*.js',
        },
        imports: { '#path': { node: 'path', default: './no.js' } },
      },
      'node_modules/dual/a.mjs': 'export default "import"',
      'node_modules/dual/b.js': 'module.exports = "require"',
      'node_modules/dual/lib/c.js': 'module.exports = require("#path").sep + require("dual")',
      'node_modules/@old/style/package.json': { main: 'lib', module: 'no.js', browser: 'no.js' },
      'node_modules/@old/style/lib/index.js': 'module.exports = "main"',
      'node_modules/@old/style/no.js': 'module.exports = "no"',
    });
    expect(result).toEqual(['import', 'require', '/require', 'main']);
  });

  test('a default import of CommonJS is module.exports in a "type": "module" plugin', async () => {
    const files = {
      'index.js': 'import dep from "./dep.cjs"; export const main = () => dep',
      'dep.cjs': 'exports.__esModule = true; exports.default = 1',
    };
    expect(await mainOf({ ...files, 'package.json': { type: 'module' } })).toMatchObject({ default: 1 });
    expect(await mainOf(files)).toBe(1);
  });

  test('pnpm and workspace links, and two versions of one package', async () => {
    const store = 'node_modules/.pnpm';
    const files = {
      'plugins/p/index.js':
        'exports.main = () => [require("a"), require("b"), require("@acme/shared"), require("alias")]',
      'plugins/p/node_modules/a': link(`../../../${store}/a@1/node_modules/a`),
      'plugins/p/node_modules/alias': link(`../../../${store}/b@1/node_modules/b`),
      'plugins/p/node_modules/@acme/shared': link('../../../../packages/shared'),
      [`${store}/a@1/node_modules/a/package.json`]: { name: 'a' },
      [`${store}/a@1/node_modules/a/index.js`]: 'module.exports = "a" + require("b")',
      [`${store}/a@1/node_modules/b`]: link('../../b@1/node_modules/b'),
      [`${store}/b@1/node_modules/b/package.json`]: { name: 'b' },
      [`${store}/b@1/node_modules/b/index.js`]: 'module.exports = 1',
      'node_modules/b/index.js': 'module.exports = 2',
      'packages/shared/package.json': { name: '@acme/shared', main: 'src/index.ts' },
      'packages/shared/src/index.ts': 'export const b: number = require("b")',
    };
    expect(await mainOf(files, 'plugins/p')).toEqual(['a1', 2, { b: 2 }, 1]);
  });

  test('a node_modules folder may itself be a link', async () => {
    const files = {
      'p/index.js': 'exports.main = () => { try { require("absent") } catch { return require("a") } }',
      'p/node_modules': link('../other/node_modules'),
      'other/node_modules/a/package.json': {},
      'other/node_modules/a/index.js': 'module.exports = 5',
    };
    expect(await mainOf(files, 'p')).toBe(5);
  });
});

describe('optional and dynamic requires', () => {
  test('what is missing or broken throws when it is asked for', async () => {
    const result = await mainOf({
      'index.js': 'exports.main = require("dep")',
      'node_modules/dep/index.js': `const code = async (f) => { try { await f() } catch (e) { return e.code } };
        module.exports = () => Promise.all([() => require('absent'), () => import('absent'), () => require('./broken'),
          () => require('./needs-absent.mjs'), () => require('abs' + Math.random())].map(code))`,
      'node_modules/dep/broken.js': 'not javascript at all',
      'node_modules/dep/needs-absent.mjs': 'import "absent"',
    });
    expect(result).toEqual([
      'MODULE_NOT_FOUND',
      'ERR_MODULE_NOT_FOUND',
      'ERR_MANIFEST',
      'ERR_MANIFEST',
      'MODULE_NOT_FOUND',
    ]);
  });

  test('a missing module throws every time', async () => {
    const main =
      'exports.main = () => [1, 2].map(() => { try { return require("absent") } catch (e) { return e.code } })';
    expect(await mainOf({ 'index.js': main })).toEqual(['MODULE_NOT_FOUND', 'MODULE_NOT_FOUND']);
  });

  test('a computed path finds the files that it may name', async () => {
    const result = await mainOf({
      'index.js': `const [de, fs] = ['de', 'node:path'];
        exports.main = async () => ['é', require('./locale/' + de), (await import(\`./pages/\${de}.js\`)).default,
          require(\`dep/locale/\${de}.js\`), require(de ? 'dep/locale/de' : 'absent'), require(fs).sep, (await import(fs)).sep,
          "require('./' + de)"]`,
      'locale/de.json': '"Hallo"',
      'locale/broken.js': '(',
      'pages/de.ts': 'export default "Seite" as string',
      'node_modules/dep/locale/de.js': 'module.exports = "Paket"',
    });
    expect(result).toEqual(['é', 'Hallo', 'Seite', 'Paket', 'Paket', '/', '/', "require('./' + de)"]);
  });

  test('createRequire finds what its file names', async () => {
    const result = await mainOf({
      'index.mjs': `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);
        export const main = () => [require('./data.json'), require('dep'), require('path').sep]`,
      'data.json': '1',
      'node_modules/dep/index.js': 'module.exports = 2',
    });
    expect(result).toEqual([1, 2, '/']);
  });

  test('a native addon may be imported, and throws when used', async () => {
    const main = 'const { hash } = require("./fast.node"); exports.main = () => hash';
    expect(await mainOf({ 'index.js': main, 'fast.node': 'ELF' })).toThrow(/native addon fast\.node/);
  });
});

describe('positions', () => {
  test.each([
    ['syntax', { 'index.ts': 'import "./lib/a"', 'lib/a.ts': '\nconst é = "😀" +;' }, 'lib/a.ts:2:17: Unexpected ";"'],
    ['syntax after __dirname', { 'index.js': '__dirname;\n  )' }, 'index.js:2:3: Unexpected ")"'],
    ['a missing import', { 'index.ts': '\nimport "absent"' }, 'index.ts:2:8: Cannot find "absent"'],
    [
      'a missing export',
      { 'index.ts': 'import { b } from "./a"; b()', 'a.ts': 'export {}' },
      'index.ts:1:10: No matching export in "a.ts"',
    ],
    ['JSON', { 'index.js': 'require("./a.json")', 'a.json': '{\n a }' }, 'a.json:2:2'],
    [
      'JSON with an attribute',
      { 'index.js': 'import "./a.json" with { type: "json" }', 'a.json': '{\n a }' },
      'a.json:2:2',
    ],
    ['a style sheet', { 'index.js': 'import "./a.css"', 'a.css': '' }, 'a.css: This is not a script'],
  ])('an error in %s names the file, line and column', async (_, files, start) => {
    const error = await failureOf(bundleOf(files));
    expect([error.name, error.message.slice(0, start.length)]).toEqual(['ManifestException', start]);
  });

  test.each([
    ['plainly', ''],
    ['with top-level await', 'await 0;'],
    ['with import.meta and a computed import', 'if (Math.E < 0) import(import.meta.url);'],
  ])('a throw is traced to its source %s', async (_, extra) => {
    const padding = Array.from({ length: 3000 }, (_, n) => `Math.abs(${n});`).join('\n');
    const bundle = await bundleOf({
      'package.json': { type: 'module' },
      'index.ts': 'export { main } from "./lib/ü 100%.ts"',
      'lib/ü 100%.ts': `${extra}\n${padding}\nexport function main(): void {\n    throw new Error("x");\n}`,
    });
    const { stack } = await failureOf(evaluate(bundle).then(({ main }) => main()));
    const [, line, column] = /bundle\.js:(\d+):(\d+)/.exec(stack);
    expect(bundle.locate(Number(line), Number(column))).toEqual({ file: 'lib/ü 100%.ts', line: 3003, column: 11 });
    expect(bundle.locate(1, 1)).toBeUndefined();
  });
});

describe('limits', () => {
  test('a file past the limit is refused by name', async () => {
    const error = await failureOf(bundleOf({ 'index.js': Buffer.alloc(33 * 2 ** 20, ' ') }));
    expect(error.message).toBe('index.js: The file is larger than the limit of 32 MB.');
  });

  test.runIf(process.platform === 'linux')('errors that each quote a long line stop at the memory limit', async () => {
    const folder = tree({ 'index.js': 'let a;'.repeat(6000) });
    const job = { folder, entry: join(folder, 'index.js'), appBase: folder, dataDir: undefined };
    await expect(compileApart(job, { ...BUNDLE_LIMITS, memoryBytes: 2 ** 27 })).rejects.toMatchObject({
      code: 'ERR_MEMORY',
    });
  });

  test('a bundler that overruns is stopped, and the next load works', async () => {
    const folder = tree({ 'index.js': 'exports.main = () => 1;'.repeat(20_000) });
    const job = { folder, entry: join(folder, 'index.js'), appBase: folder, dataDir: undefined };
    await expect(compileApart(job, { ...BUNDLE_LIMITS, seconds: 0 })).rejects.toMatchObject({
      name: 'LimitException',
      code: 'ERR_TIMEOUT',
    });
    expect((await loaderIn(folder).load('.')).code).toContain('exports.main');
  });
});
