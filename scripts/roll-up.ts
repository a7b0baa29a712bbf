import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

export const ROOT = join(import.meta.dirname, '..');

/** These share classes with #private members. Declared twice, such a class would be two types. */
const SHARED_ENTRIES = {
  plugward: 'host/index',
  'plugward/policy': 'policy/index',
  'plugward/testing': 'host/testing/index',
};
export const PLUGIN_ENTRY = 'sandbox/guest/plugin';

export interface RollUp {
  /** One declaration file, with its comments. */
  declarations: string;
  /** The signatures alone, in Markdown. */
  report: string;
}

export interface EntryPoint {
  specifier: string;
  /** Its module, from the root and without an extension. */
  path: string;
  /** As an export clause spells them: `createHost`, `type Host`. */
  names: string[];
}

function exportedNames(file: string): string[] {
  const text = readFileSync(file, 'utf8');
  if (/^export (?!(type )?\{)/m.test(text)) throw new Error(`${file} may only list names: export { … } from '…'.`);
  return [...text.matchAll(/^export (type )?\{([^}]*)\}/gm)]
    .flatMap(([, type = '', list = '']) => list.split(',').map((name) => type + name.trim().replace(/\w+ as /, '')))
    .filter((name) => !/^(type )?$/.test(name))
    .sort();
}

function configFor(folder: string, entry: string): ExtractorConfig {
  const compilerOptions = {
    module: 'nodenext',
    target: 'esnext',
    lib: ['esnext'],
    types: ['node'],
    skipLibCheck: true,
  };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(ROOT, 'package.json'),
    configObject: {
      projectFolder: folder,
      mainEntryPointFilePath: join(folder, `${entry}.d.ts`),
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { files: [`${entry}.d.ts`], compilerOptions } },
      dtsRollup: { enabled: true, untrimmedFilePath: join(folder, 'rolled.d.ts') },
      apiReport: {
        enabled: true,
        reportFileName: 'rolled',
        reportFolder: folder,
        reportTempFolder: join(folder, 'temp'),
        includeForgottenExports: true,
      },
    },
  });
}

function extract(config: ExtractorConfig, compilerState: CompilerState): RollUp {
  const { succeeded } = Extractor.invoke(config, {
    compilerState,
    localBuild: true,
    messageCallback(message) {
      message.handled = message.logLevel !== 'error';
    },
  });
  if (!succeeded) throw new Error(`The declarations of ${config.mainEntryPointFilePath} could not be rolled up.`);
  const declarations = readFileSync(config.untrimmedFilePath, 'utf8');
  const foreign = /^import .*'(?!node:)[^']+';$|\bimport\(['"].*/m.exec(declarations);
  if (foreign) throw new Error(`The public types may import only Node's, but they have: ${foreign[0]}`);
  const report = readFileSync(join(config.reportFolder, 'rolled.api.md'), 'utf8');
  // Without the notes on comments, the report changes only when a signature does.
  return { declarations, report: report.replace(/^ *\/\/ (@public|\(undocumented\)|\(No @package).*\n/gm, '') };
}

/** Gathers the public declarations from the sources. Throws if they need any package but Node's types. */
export function rollUp(): { entries: EntryPoint[]; shared: RollUp; plugin: RollUp } {
  // Inside the project, so that Node's types are found.
  mkdirSync(join(ROOT, 'out'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, 'out/types-'));
  try {
    const compiler = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc');
    const flags = ['--project', ROOT, '--noCheck', '--emitDeclarationOnly', '--outDir', folder];
    execFileSync(process.execPath, [compiler, ...flags], { stdio: 'inherit' });

    const entries = Object.entries(SHARED_ENTRIES).map(([specifier, path]) => ({
      specifier,
      path,
      names: exportedNames(join(folder, `${path}.d.ts`)),
    }));
    writeFileSync(join(folder, 'shared.d.ts'), entries.map(({ path }) => `export * from './${path}.js';\n`).join(''));
    const [shared, plugin] = [configFor(folder, 'shared'), configFor(folder, PLUGIN_ENTRY)];
    const state = CompilerState.create(shared, { additionalEntryPoints: [plugin.mainEntryPointFilePath] });
    return { entries, shared: extract(shared, state), plugin: extract(plugin, state) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
