import { execFileSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { evaluate, failureOf, link, loaderIn, mainOf, tree, write } from './harness.ts';

const SECRET = 'TOPSECRET';
const hostFiles = {
  'vault/secret.json': JSON.stringify(SECRET),
  'vault/secret.js': `module.exports = "${SECRET}"`,
  'vault/package.json': { name: 'vault', description: SECRET },
  'vault/request.xml': `<${SECRET}/>`,
  'p2/secret.json': JSON.stringify(SECRET),
  'node_modules/dep/index.js': 'module.exports = 1',
  'node_modules/dep/.env': SECRET,
  'node_modules/.cache/secret.json': JSON.stringify(SECRET),
};
const importing = (specifier, attributes = '') =>
  `import s from ${JSON.stringify(specifier)} ${attributes}; export const main = () => s`;
const inPlugin = (files) => Object.fromEntries(Object.entries(files).map(([name, content]) => [`p/${name}`, content]));

function appWith(files) {
  const app = tree(hostFiles);
  return write(app, inPlugin(typeof files === 'function' ? files(app) : files));
}

describe('a way out of the folder is refused, whether or not anything is there', () => {
  test.each([
    ['a relative import', { 'index.js': importing('../vault/secret.json') }],
    ['a sibling with the same prefix', { 'index.js': importing('../p2/secret.json') }],
    ['an absolute import', (app) => ({ 'index.js': importing(join(app, 'vault/secret.json')) })],
    ['a file: URL', (app) => ({ 'index.js': importing(pathToFileURL(join(app, 'vault/secret.json')).href) })],
    ['a require in a try', { 'index.js': 'try { require("../vault/secret.json") } catch {}' }],
    ['a dynamic import', { 'index.js': 'import("../vault/secret.js")' }],
    ['a text attribute', { 'index.js': importing('../vault/request.xml', 'with { type: "text" }') }],
    ['a bytes attribute', { 'index.js': importing('../vault/request.xml', 'with { type: "bytes" }') }],
    ['a climb out of a package', { 'index.js': importing('dep/../../vault/secret.json') }],
    ['a cache in node_modules', { 'index.js': importing('../node_modules/.cache/secret.json') }],
    ['a link to a file', { 'index.js': importing('./s.json'), 's.json': link('../vault/secret.json') }],
    ['a link to a folder', { 'index.js': importing('./v/secret.json'), v: link('../vault') }],
    ['a link posing as a package', { 'index.js': importing('x/secret.json'), 'node_modules/x': link('../../vault') }],
    [
      'a link to a folder that is no package',
      { 'index.js': importing('p2/secret.json'), 'node_modules/p2': link('../../p2') },
    ],
    [
      'a link in a package',
      { 'index.js': importing('x/s.json'), 'node_modules/x/s.json': link('../../../vault/secret.json') },
    ],
    [
      'tsconfig paths',
      { 'index.ts': importing('s'), 'tsconfig.json': { compilerOptions: { paths: { s: ['../vault/secret.json'] } } } },
    ],
    [
      'tsconfig baseUrl',
      { 'index.ts': importing('secret.json'), 'tsconfig.json': { compilerOptions: { baseUrl: '../vault' } } },
    ],
    [
      'package.json imports',
      { 'index.js': importing('#s'), 'package.json': { imports: { '#s': './../vault/secret.json' } } },
    ],
    [
      "a package's main",
      { 'index.js': importing('x'), 'node_modules/x/package.json': { main: '../../../vault/secret.js' } },
    ],
    [
      "a package's exports",
      { 'index.js': importing('x'), 'node_modules/x/package.json': { exports: './../../../vault/secret.js' } },
    ],
    ["the manifest's main", { 'plugward.json': { main: '../vault/secret.js' } }],
    ["package.json's main", { 'package.json': { main: '../vault/secret.js' } }],
    ['a main that is a link', { 'index.js': link('../vault/secret.js') }],
    ["the manifest's XML file", { 'index.js': '', 'plugward.json': { permissions: '../vault/request.xml' } }],
    [
      'an XML file that is a link',
      { 'index.js': '', 'plugward.json': { permissions: 'r.xml' }, 'r.xml': link('../vault/request.xml') },
    ],
    ['a manifest that is a link', { 'index.js': '', 'plugward.json': link('../vault/secret.json') }],
    ['a package.json that is a link', { 'index.js': '', 'package.json': link('../vault/package.json') }],
    ['an asset', { 'index.js': '', 'plugward.json': { assets: ['../vault'] } }],
    ['an asset that is a link', { 'index.js': '', 'plugward.json': { assets: ['v'] }, v: link('../vault') }],
  ])('%s', async (_, files) => {
    const app = appWith(files);
    const present = await failureOf(loaderIn(app).load('p'));
    expect(present).toMatchObject({ name: 'ManifestException', message: expect.stringContaining('leads outside') });
    for (const folder of ['vault', 'p2', 'node_modules/.cache']) rmSync(join(app, folder), { recursive: true });
    expect((await failureOf(loaderIn(app).load('p'))).message).toBe(present.message);
  });
});

describe('what names a file outside is not followed', () => {
  // Opening one of these would hang the bundler until its deadline.
  function withTraps(files) {
    const app = appWith(files);
    write(app, { 'traps/a.json': JSON.stringify(SECRET) });
    const traps = ['traps/package.json', 'traps/tsconfig.json', 'traps/a.map', 'tsconfig.json', 'package.json'];
    if (process.platform !== 'win32') execFileSync('mkfifo', traps, { cwd: app });
    return app;
  }

  test.each([
    [
      'a computed require',
      (app) => ({
        'index.js': `exports.main = (n) => require(${JSON.stringify(`${'../'.repeat(300)}${app}/traps/`)} + n)`,
      }),
    ],
    ['a computed import', { 'index.js': 'export const main = (n) => import(`../traps/${n}.json`)' }],
    ['a computed require in a try', { 'index.js': `try { require("${'../'.repeat(300)}traps/" + n) } catch {}` }],
    ['a disguised require', { 'index.js': 'exports.main = (n) => (r\\u0065quire /**/)("\\x2e./traps/" + n)' }],
    [
      'a computed require through a link',
      { 'index.js': 'exports.main = (n) => require("./t/" + n)', t: link('../traps') },
    ],
    ['tsconfig extends', { 'index.ts': '', 'tsconfig.json': { extends: '../traps/tsconfig.json' } }],
    ['a tsconfig that is a link', { 'index.ts': '', 'tsconfig.json': link('../traps/tsconfig.json') }],
    [
      'a browser map',
      {
        'index.js': importing('./a.js'),
        'a.js': 'export default 1',
        'package.json': { browser: { './a.js': '../traps/a.json' } },
      },
    ],
    ['a source map', { 'index.js': 'exports.a = 1\n//# sourceMappingURL=../traps/a.map' }],
    [
      'a source map by URL',
      (app) => ({ 'index.js': `exports.a = 1\n//# sourceMappingURL=${pathToFileURL(join(app, 'traps/a.map'))}` }),
    ],
    [
      "a package's require",
      { 'index.js': 'require("x")', 'node_modules/x/index.js': 'require("../../../traps/a.json")' },
    ],
  ])('%s', async (_, files) => {
    const app = withTraps(files);
    const bundle = await loaderIn(app).load('p');
    expect(bundle.code).not.toContain(SECRET);
    expect(bundle.watched.filter((file) => !file.startsWith(join(app, 'p', '/')))).toEqual([]);
  });

  test('the settings of a tsconfig outside do not apply', async () => {
    const files = { 'p/index.ts': 'class A { x } export const main = () => Object.keys(new A())' };
    const base = { compilerOptions: { useDefineForClassFields: false } };
    expect(await mainOf({ ...files, 'p/tsconfig.json': { extends: './base.json' }, 'p/base.json': base }, 'p')).toEqual(
      [],
    );
    expect(await mainOf({ ...files, 'p/tsconfig.json': { extends: '../base.json' }, 'base.json': base }, 'p')).toEqual([
      'x',
    ]);
  });

  test.each([
    'module.require',
    '(true ? module : 0).require',
    'module["req" + "uire"]',
    '(module as any).require',
    'm\\u006fdule /**/ . r\\u0065quire',
    'enum E { A = "re", B = `${A}quire` }; module[E.B]',
    'var module; module.require',
    'import "node:path"; module.require',
    'await 0; module.require',
    'module?.require',
    'if (false) require',
    'if (false) module.require',
    'false && module["req" + "uire"]',
    'module!.require',
    '/* module. */ "module."; module\n.require',
    'if (typeof module === "undefined") require',
    'require?.',
    'import.defer',
    '(true ? require : 0)',
    '(null ?? require)',
    '(<any>require)!',
  ])('a computed path given to %s', async (callee) => {
    const app = withTraps((root) => ({
      'index.ts': `${callee}(${JSON.stringify(`${'../'.repeat(300)}${root}/traps/`)} + globalThis.n)`,
    }));
    expect((await loaderIn(app).load('p')).code).not.toContain(SECRET);
  });

  test('a file cannot close the function that hides `module` from esbuild', async () => {
    const app = withTraps((root) => ({
      'index.js': `}); module.require("${'../'.repeat(300)}${root}/traps/" + n); (function () {`,
    }));
    expect((await failureOf(loaderIn(app).load('p'))).message).toBe('index.js:1:1: Unexpected "}"');
  });

  test('require.resolve and a path beside __dirname find nothing outside', async () => {
    const app = appWith({
      'index.js': 'exports.main = require("x")',
      'node_modules/x/index.js': `module.exports = () => [__dirname + "/../../../vault/secret.json",
        require.resolve("../../../vault/secret.json"), require.resolve("dep/.env")]`,
    });
    const bundle = await loaderIn(app).load('p');
    expect(bundle.assets).toEqual([]);
    expect((await evaluate(bundle)).main).toThrow("Cannot find module '../../../vault/secret.json'");
  });
});

test('no link makes a package of the application', async () => {
  const files = {
    'app/package.json': { name: 'app' },
    'app/config.json': '1',
    'p/index.js': importing('app/config.json'),
  };
  const root = tree({ ...files, 'node_modules/app': link('../app') });
  expect((await failureOf(loaderIn(join(root, 'app')).load('../p'))).message).toContain('leads outside');
  expect((await evaluate(await loaderIn(root).load('p'))).main()).toBe(1);
});

test("the host's data folder is not a lone file's to import", async () => {
  const app = tree({ 'a.js': importing('./data-dir/policy.json'), 'data-dir/policy.json': '1' });
  expect((await failureOf(loaderIn(app).load('a.js'))).message).toContain('leads outside');
  await loaderIn(app, { dataDir: join(app, 'elsewhere') }).load('a.js');
});

test.each([
  ['./.env', { '.env': SECRET }],
  ['./.git/config', { '.git/config': SECRET }],
  ['./notes.txt', { 'notes.txt': link('.env'), '.env': SECRET }],
  ['./signing.txt', { 'signing.txt': '-----BEGIN PRIVATE KEY-----' }],
  ['dep/.env', {}],
])('%s is never bundled', async (specifier, files) => {
  const app = appWith({ ...files, 'index.js': importing(specifier, 'with { type: "text" }') });
  expect((await failureOf(loaderIn(app).load('p'))).message).toContain(
    'Hidden files and private keys are never bundled',
  );
});

test('links and climbs that stay within bounds work', async () => {
  const app = appWith({
    'index.js':
      'exports.main = () => [require("./l/a.json"), require("../p/lib/a.json"), require("../node_modules/dep")]',
    'lib/a.json': '2',
    l: link('lib'),
  });
  expect((await evaluate(await loaderIn(app).load('p'))).main()).toEqual([2, 2, 1]);
});

test.skipIf(process.platform === 'win32')('a FIFO or a loop of links is an error, not a hang', async () => {
  const app = appWith({ 'index.js': importing('./a.json'), 'a.json': link('b.json'), 'b.json': link('a.json') });
  expect((await failureOf(loaderIn(app).load('p'))).message).toContain('Cannot find "./a.json"');
  execFileSync('mkfifo', [join(app, 'p/plugward.json')]);
  expect((await failureOf(loaderIn(app).load('p'))).message).toBe('plugward.json: This is not an ordinary file.');
});

test('bundling runs no code, script or configuration of the plugin', async () => {
  const app = appWith((root) => {
    const touch = `require("fs").writeFileSync(${JSON.stringify(join(root, 'ran'))}, "")`;
    return { 'index.js': touch, 'esbuild.config.js': touch, 'package.json': { scripts: { prepare: 'node index.js' } } };
  });
  const bundle = await loaderIn(app).load('p');
  expect(existsSync(join(app, 'ran'))).toBe(false);
  await evaluate(bundle);
  expect(existsSync(join(app, 'ran'))).toBe(true);
});
