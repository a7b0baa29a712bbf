import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { METHODS, STATUS_CODES } from 'node:http';
import { builtinModules, isBuiltin } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { carryContext } from '../rewrite/carry-context.ts';
import { mayNeedRewrite } from '../rewrite/hooks.ts';
import { parse } from '../rewrite/syntax.ts';
import { adaptPackages } from './adapt-packages.ts';
import { noticesFor } from './licence-notices.ts';

const GUEST = resolve('sandbox/guest');

/**
 * A file's name says whether it is a module, loaded on first use, and under what name. Its folder plays no part.
 * `fs.promises.public.ts` is `fs/promises`; `blob.internal.ts` is `internal/blob`, which plugins cannot require.
 * Any other file is copied into each module that imports it, so state to be shared belongs in a module.
 */
const MODULE_FILE = /\.(public|internal)\.ts$/;

function moduleName(file: string): string {
  const name = basename(file).replace(MODULE_FILE, '').replaceAll('.', '/');
  return file.endsWith('.internal.ts') ? `internal/${name}` : name;
}

/** Each module is loaded once for each isolate, so no module may carry its own copy of another. */
const linkModules: Plugin = {
  name: 'link-modules',
  setup(bundler) {
    bundler.onResolve({ filter: /./ }, ({ path, kind }) => {
      if (kind === 'entry-point') return undefined;
      if (isBuiltin(path)) return { path: path.replace(/^node:/, ''), external: true };
      if (path.startsWith('.') && MODULE_FILE.test(path)) return { path: moduleName(path), external: true };
      return undefined;
    });
  },
};

const common: BuildOptions = {
  bundle: true,
  // Neither Node nor a browser: packages must take the path that assumes no natives.
  platform: 'neutral',
  mainFields: ['module', 'main'],
  target: 'es2023',
  write: false,
  minifyWhitespace: true,
  minifySyntax: true,
  charset: 'ascii',
  legalComments: 'none',
  metafile: true,
  logLevel: 'warning',
};

/** Writes the guest's core, and one script for each module that it loads on demand. */
export async function buildGuest(outdir: string): Promise<void> {
  const files = readdirSync(GUEST, { recursive: true, encoding: 'utf8' })
    .filter((file) => MODULE_FILE.test(file))
    .map((file) => join(GUEST, file));
  const modules = await build({
    ...common,
    entryPoints: files.map((file) => ({ in: file, out: moduleName(file) })),
    outdir: join(outdir, 'modules'),
    format: 'cjs',
    // A plugin may replace the global Promise with one that does not carry the chain.
    banner: { js: '(Promise=>function(module,exports,require,__runtime){' },
    footer: { js: '})((async()=>{})().constructor)' },
    define: {
      BUILTIN_MODULES: JSON.stringify(builtinModules.filter((name) => !name.startsWith('_'))),
      HTTP_METHODS: JSON.stringify(METHODS),
      HTTP_STATUS_CODES: JSON.stringify(STATUS_CODES),
    },
    plugins: [adaptPackages, linkModules],
  });
  const core = await build({
    ...common,
    entryPoints: [join(GUEST, 'core/main.ts')],
    outfile: join(outdir, 'guest.js'),
    format: 'iife',
    globalName: 'core',
    banner: { js: '(function(){' },
    footer: { js: 'return core.start})()' },
  });
  for (const { path, text } of [modules, core].flatMap(({ outputFiles }) => outputFiles ?? [])) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, mayNeedRewrite(text) ? carryContext(text, parse(text)).code : text);
  }
  writeFileSync(join(outdir, 'modules.json'), JSON.stringify(files.map(moduleName).sort()));
  const inputs = [modules, core].flatMap(({ metafile }) => Object.keys(metafile?.inputs ?? {}));
  writeFileSync(join(outdir, 'THIRD-PARTY-NOTICES.txt'), noticesFor(inputs));
}
