import { build, type Plugin } from 'esbuild';

const PAGE = 'host/console/page';

/** The browser loads each module by itself, so an import only changes its ending. */
const separateModules: Plugin = {
  name: 'separate modules',
  setup: (bundler) =>
    bundler.onResolve({ filter: /\.ts$/ }, ({ kind, path }) =>
      kind === 'entry-point' ? undefined : { path: path.replace(/\.ts$/, '.js'), external: true },
    ),
};

export async function buildConsolePage(outdir: string): Promise<void> {
  await build({
    entryPoints: ['ts', 'html', 'css', 'svg'].map((ending) => `${PAGE}/**/*.${ending}`),
    loader: { '.html': 'copy', '.css': 'copy', '.svg': 'copy' },
    outbase: PAGE,
    outdir,
    bundle: true,
    format: 'esm',
    plugins: [separateModules],
    logLevel: 'warning',
  });
}
