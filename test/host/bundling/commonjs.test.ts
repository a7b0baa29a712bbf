import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { pack } from '../../../host/packages/index.ts';
import { testHost } from '../../support.ts';
import { bundleOf, failureOf, link, loaderIn, mainOf, tree, write } from './harness.ts';

const domain = await (await testHost()).createDomain('shared');
const IS_STRICT = '(function () { return this === undefined })()';

describe.each(['', 'await 0;'])('beside sloppy CommonJS %s', (first) => {
  const files = {
    'index.ts': `import old from 'old'; import 'script'; import tidy from 'tidy'; import mixed from './mixed.js'; ${first}
      export function main() { return { own: ${IS_STRICT}, ...old(), script: globalThis.scriptWasStrict, tidy, mixed } }
      export const write = () => { Object.freeze({ a: 1 }).a = 2 };
      export const failInOld = () => old.fail();`,
    'mixed.js': `import { modern } from 'modern'; module.exports = modern();`,
    'node_modules/old/index.js': `undeclared = require('./n.json');
      module.exports = () => ({ old: ${IS_STRICT}, modern: require('modern').modern(), undeclared });
      module.exports.fail = () => { throw new Error('old') };`,
    'node_modules/old/n.json': '1',
    'node_modules/script/index.js': `scriptWasStrict = ${IS_STRICT}`,
    'node_modules/tidy/index.js': `'use strict'; module.exports = ${IS_STRICT}`,
    'node_modules/modern/index.js': `export function modern() { return ${IS_STRICT} }`,
  };

  test('each module has the mode that Node gives it, and errors keep their positions', async () => {
    const plugin = await domain.load(tree(files));
    const strict = { own: true, modern: true, tidy: true, mixed: true };
    expect(await plugin.call('main')).toEqual({ ...strict, old: false, script: false, undeclared: 1 });
    expect((await failureOf(plugin.call('write'))).stack).toMatch(/TypeError[\s\S]*index\.ts:3:/);
    expect((await failureOf(plugin.call('failInOld'))).stack).toMatch(/old\/index\.js:3:43[\s\S]*index\.ts:4:42/);
  });
});

test('module.require loads what it names, and keeps positions', async () => {
  const plugin = await domain.load(
    tree({
      'index.js': `exports.main = (n) => [module.require('./a/' + n), module.require('./b'), this === exports];
exports.fail = () => { throw new Error(__filename) };`,
      'a/x.js': 'module.exports = 1',
      'b.js': 'module.exports = 2',
    }),
  );
  expect(await plugin.call('main', 'x')).toEqual([1, 2, true]);
  expect((await failureOf(plugin.call('fail'))).stack).toContain('index.js:2:30');
});

test('require.resolve gives the paths that the plugin sees', async () => {
  const files = {
    'index.js': `const missing = () => { try { require.resolve('absent') } catch (error) { return error.code } };
      exports.main = () => [require.resolve('./a'), require.resolve('x'), require.resolve('fs'), missing(),
        require(require.resolve('./a')), typeof require.cache]`,
    'a.js': 'module.exports = 1',
    'node_modules/x/index.js': 'this is never bundled',
  };
  const paths = ['/.plugin/a.js', '/.plugin/node_modules/x/index.js', 'fs'];
  expect(await (await domain.load(tree(files))).call('main')).toEqual([...paths, 'MODULE_NOT_FOUND', 1, 'object']);
});

test.each([
  `const require$1 = createRequire(import.meta.url ?? '/'); export const main = () => require$1('./a/b.cjs')`,
  `const load = /* @__PURE__ */ createRequire(import.meta.url); export const main = (n = 'b') => load(\`./a/\${n}.cjs\`)`,
  `export const main = () => createRequire(import.meta.filename)('./a/b.cjs')`,
  `const r = createRequire(import.meta.url); export const main = () => r(r.resolve('./a/b.cjs'))`,
])('createRequire in %s', async (code) => {
  const files = { 'index.mjs': `import { createRequire } from 'module'; ${code}`, 'a/b.cjs': 'module.exports = 7' };
  expect(await mainOf(files)).toBe(7);
});

describe("a package's data", () => {
  const at = (root) => ({
    [`${root}/package.json`]: { name: 'x' },
    [`${root}/index.js`]: `const fs = require('fs'), path = require('path');
      module.exports = () => [path.join(__dirname, 'data', 'words.txt'), path.join(__dirname, 'data', 'template.js'),
        \`\${__dirname}/notes.md\`, require.resolve('./worker')].map((file) => fs.readFileSync(file, 'utf8'));`,
    [`${root}/data/words.txt`]: 'a',
    [`${root}/data/template.js`]: 'b',
    [`${root}/notes.md`]: 'c',
    [`${root}/worker.js`]: 'd',
    [`${root}/unused.js`]: '',
    [`${root}/.env`]: '',
    'p/index.js': 'exports.main = require("x")',
  });
  const layouts = {
    npm: at('p/node_modules/x'),
    pnpm: { ...at('p/node_modules/.pnpm/x@1/node_modules/x'), 'p/node_modules/x': link('.pnpm/x@1/node_modules/x') },
    hoisted: at('node_modules/x'),
    'a pnpm workspace': {
      ...at('node_modules/.pnpm/x@1/node_modules/x'),
      'p/node_modules/x': link('../../node_modules/.pnpm/x@1/node_modules/x'),
    },
  };

  test.each(Object.keys(layouts))('is read in place from %s', async (layout) => {
    expect(await (await domain.load(join(tree(layouts[layout]), 'p'))).call('main')).toEqual(['a', 'b', 'c', 'd']);
  });

  test.each(Object.keys(layouts))('is packed from %s', async (layout) => {
    const root = tree(layouts[layout]);
    write(root, { 'p.plugin': (await pack(join(root, 'p'))).bytes });
    expect(await (await domain.load(join(root, 'p.plugin'))).call('main')).toEqual(['a', 'b', 'c', 'd']);
    const [folder, packed] = await Promise.all(['p', 'p.plugin'].map((source) => loaderIn(root).load(source)));
    expect(packed.hash).toBe(folder.hash);
  });

  test('outside the folder gives nothing but its assets, and those only to read', async () => {
    const code = `require('x'); exports.main = (call, name, ...rest) => require('fs')[call]('/.plugin/node_modules/x/' + name, ...rest)`;
    const plugin = await domain.load(
      join(tree({ ...layouts.hoisted, 'node_modules/a.txt': '', 'p/index.js': code }), 'p'),
    );
    for (const name of ['.env', 'unused.js', '../a.txt', 'data/../../a.txt']) {
      await expect(plugin.call('main', 'readFileSync', name)).rejects.toMatchObject({ code: 'ERR_SECURITY' });
    }
    await expect(plugin.call('main', 'writeFileSync', 'notes.md', '')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
    expect(await plugin.call('main', 'readFileSync', 'notes.md', 'utf8')).toBe('c');
    expect(await plugin.call('main', 'readdirSync', 'data')).toEqual(['template.js', 'words.txt']);
  });

  test('leaves out hidden files, and source code that nothing names', async () => {
    const { assets } = await bundleOf(layouts.hoisted, 'p');
    const names = ['data/template.js', 'data/words.txt', 'notes.md', 'package.json', 'worker.js'];
    expect(assets).toEqual(names.map((name) => `node_modules/x/${name}`));
  });
});
