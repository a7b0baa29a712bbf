import { copyFileSync, globSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const ENTRIES = ['index', 'policy', 'testing'];

async function exportsOf(file: string): Promise<string[]> {
  const { metafile } = await build({ entryPoints: [file], format: 'esm', write: false, metafile: true });
  return Object.values(metafile.outputs).flatMap(({ exports }) => exports);
}

/** Writes what package.json's `exports` names: for each entry point, a file for `require` and one for `import`. */
export async function buildEntries(): Promise<void> {
  mkdirSync('dist/entries');
  copyFileSync('host/load-plugward.cjs', 'dist/entries/load-plugward.cjs');
  for (const name of ENTRIES) {
    const module = `lib/${name}.js`;
    const path = `'../${module}'`;
    // The plain `require` and `import` are also what tools that trace an application's files can follow.
    const commonJs = [
      `const loader = require('./load-plugward.cjs');`,
      `module.exports = loader.isInOtherRealm ? { ...loader.load(${path}) } : require(${path});`,
    ];
    // Not by `require` for everyone: that fails while an `import()` is loading one of the same dependencies.
    const esm = [
      `import loader from './load-plugward.cjs';`,
      `import * as library from ${path};`,
      `export const { ${(await exportsOf(`dist/${module}`)).join(', ')} } =`,
      `  loader.isInOtherRealm ? loader.load(${path}) : library;`,
    ];
    writeFileSync(`dist/entries/${name}.cjs`, `${commonJs.join('\n')}\n`);
    writeFileSync(`dist/entries/${name}.js`, `${esm.join('\n')}\n`);
  }
}

/** Lists the built files, for `missingFilesError` to look for. */
export function listFiles(): void {
  const files = globSync('**/*', { cwd: 'dist', exclude: ['**/*.d.ts'] });
  const names = files.filter((name) => statSync(`dist/${name}`).isFile()).map((name) => name.replaceAll('\\', '/'));
  writeFileSync('dist/files.json', JSON.stringify(names.sort()));
}
