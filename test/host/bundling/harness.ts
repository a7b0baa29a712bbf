import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { runInThisContext } from 'node:vm';
import { afterAll } from 'vitest';
import { SourceLoader } from '../../../host/loading/source-loader.ts';
import { HOOKS_KEY } from '../../../sandbox/rewrite/hooks.ts';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'plugward-loading-')));
afterAll(() => rmSync(root, { recursive: true, force: true }));

export const link = (target) => ({ linkTo: target });

/** Text and bytes are written as they are, links are made, and other objects become JSON. */
export function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    if (content.linkTo) symlinkSync(content.linkTo, path);
    else
      writeFileSync(
        path,
        typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content),
      );
  }
  return folder;
}

export const tree = (files = {}) => write(mkdtempSync(join(root, 't')), files);

export const loaderIn = (appBase, options = {}) =>
  new SourceLoader({ appBase, dataDir: join(appBase, 'data-dir'), ...options });

/** The bundle of `source` among `files`. */
export const bundleOf = (files, source = '.') => loaderIn(tree(files)).load(source);

// Outside a sandbox there is no context to carry.
const same = (value) => value;
const activation = { pause: same, resume: same, iterate: same, delegate: same, yield: same, end() {} };
const begin = () => ({
  ...activation,
  hold(value) {
    this.take = () => value;
  },
});
const hooks = { begin, beginGenerator: begin, keep: same, source: same, direct: () => same };
Object.defineProperty(Boolean.prototype, HOOKS_KEY, { value: hooks, configurable: true });

/** Runs a bundle of the tests' own code here, to see what the bundler made of it apart from any sandbox. */
export async function evaluate(bundle) {
  const require = createRequire(join(root, 'nothing.js'));
  return runInThisContext(bundle.code, { filename: 'bundle.js' })({ require });
}

export const mainOf = async (files, source = '.') => (await evaluate(await bundleOf(files, source))).main();

export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('Expected a refusal.')),
    (error) => error,
  );
