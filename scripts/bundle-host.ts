// Node takes longer to find and link hundreds of modules than to run them. So the entry points lead to a few files.
import { readFileSync, writeFileSync } from 'node:fs';
import { posix, relative, sep } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { noticesFor } from '../sandbox/build/licence-notices.ts';
import { standIns } from './stand-ins.ts';

const FOLDER = 'dist/lib';
/** They are bundled together, so that a class is the same class whichever of them it came from. */
const ENTRY_POINTS = {
  index: 'host/index',
  policy: 'policy/index',
  testing: 'host/testing/index',
  cli: 'host/cli/main',
};
/** Each is the script of a process, which shares nothing with the application. */
const HELPERS = { bundler: 'host/bundling/bundler/process', database: 'host/database/helper/main' };
/** Those that every application needs, or that lose nothing by it. The others stay in node_modules. */
const BUNDLED = /^(env-paths|fastest-levenshtein|ipaddr\.js|jsonc-parser|lru-cache|p-limit|semver|zod)($|\/)/;
/** Few applications need these, and they are slow to load. */
const ON_FIRST_USE = /^(saxes|node:(https?|tls|dns|zlib|readline))($|\/)/;

/** The bundler renames classes, and people see those names. Its own keepNames would slow down every closure. */
function classNames(source: string): string {
  const names = Array.from(source.matchAll(/^(?:export )?(?:abstract )?class (\w+)/gm), ([, name]) => name);
  return names.map((name) => `Object.defineProperty(${name}, 'name', { value: '${name}' });\n`).join('');
}

function ownModule(path: string): string {
  const compiled = relative('.', path).replaceAll(sep, '/').replace(/\.ts$/, '.js');
  const source = readFileSync(path, 'utf8');
  return (
    (source + classNames(source))
      // Helper scripts and the console's page are found from where the compiler put the module.
      .replaceAll('import.meta.url', `new URL(${JSON.stringify(`../${compiled}`)}, import.meta.url).href`)
      // Only of a namespace does esbuild drop what is not used, such as zod's translations.
      .replace(/^import \{ z \} from 'zod';/m, "import * as z from 'zod';")
      .replace(/^import \{ ZodError, z \} from 'zod';/m, "import * as z from 'zod'; import { ZodError } from 'zod';")
  );
}

const adapt: Plugin = {
  name: 'adapt',
  setup(hooks) {
    hooks.onLoad({ filter: /\.ts$/ }, ({ path }) => ({ contents: ownModule(path), loader: 'ts' }));
    hooks.onResolve({ filter: /^[^.]/ }, ({ path, importer, kind }) => {
      if (kind === 'entry-point' || !importer.endsWith('.ts') || BUNDLED.test(path)) return undefined;
      return { path, external: true };
    });
  },
};

/** Gives the files that went in. */
async function bundle(entryPoints: Record<string, string>, { splitting }: { splitting: boolean }): Promise<string[]> {
  const { metafile } = await build({
    entryPoints: Object.entries(entryPoints).map(([out, path]) => ({ out, in: `./${path}.ts` })),
    outdir: FOLDER,
    bundle: true,
    splitting,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    mainFields: ['module', 'main'],
    // For the stand-ins, which `import.meta` would turn into ES modules.
    banner: { js: 'const bundleUrl = import.meta.url;' },
    metafile: true,
    logLevel: 'warning',
    plugins: [standIns(ON_FIRST_USE, { allBuiltins: true }), adapt],
  });
  return Object.keys(metafile.inputs);
}

export async function bundleHost(): Promise<void> {
  const inputs = await Promise.all([bundle(ENTRY_POINTS, { splitting: true }), bundle(HELPERS, { splitting: false })]);
  writeFileSync(`${FOLDER}/THIRD-PARTY-NOTICES.txt`, noticesFor(inputs.flat()));
  for (const [name, path] of Object.entries({ ...ENTRY_POINTS, ...HELPERS })) {
    const target = posix.relative(posix.dirname(`dist/${path}`), `${FOLDER}/${name}.js`);
    const text = name === 'cli' ? `#!/usr/bin/env node\nimport '${target}';\n` : `export * from '${target}';\n`;
    writeFileSync(`dist/${path}.js`, text);
  }
}
