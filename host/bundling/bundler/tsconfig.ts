import { dirname, join, resolve } from 'node:path';
import { isRecord } from '../../../policy/text/literal.ts';
import { type ImportBoundary, Outside, type Place } from './import-boundary.ts';
import { isPath, type Resolver } from './resolver.ts';
import { matchKey } from './subpaths.ts';

const MAX_FILES = 16;
/** The settings that change what code means. None of them names a file. */
const SETTINGS = {
  experimentalDecorators: 'boolean',
  useDefineForClassFields: 'boolean',
  verbatimModuleSyntax: 'boolean',
  target: 'string',
  jsx: 'string',
  jsxFactory: 'string',
  jsxFragmentFactory: 'string',
  jsxImportSource: 'string',
};

export interface TsConfig {
  compilerOptions: Record<string, unknown>;
  baseUrl?: string;
  paths?: { map: Record<string, unknown>; folder: string };
}

/** The tsconfig.json in the plugin's folder. A base that it may not read is left out, as monorepos have them. */
export async function readTsConfig(folder: string, boundary: ImportBoundary, resolver: Resolver): Promise<TsConfig> {
  const result: TsConfig = { compilerOptions: {} };
  let files = 0;

  const apply = async (find: () => Promise<Place | undefined>): Promise<void> => {
    if (++files > MAX_FILES) return;
    const place = await find().catch((error) => (error instanceof Outside ? undefined : Promise.reject(error)));
    const config = place?.path.endsWith('.json') ? await boundary.config(place) : undefined;
    if (!place || !config) return;
    for (const base of [config.extends].flat()) {
      if (typeof base !== 'string') continue;
      await apply(async () => {
        const inPackage = isPath(base) ? undefined : await resolver.resolve(`${base}/tsconfig.json`, place, 'require');
        return inPackage ?? resolver.resolve(base, place, 'require');
      });
    }
    const options = isRecord(config.compilerOptions) ? config.compilerOptions : {};
    for (const [name, type] of Object.entries(SETTINGS)) {
      if (typeof options[name] === type) result.compilerOptions[name] = options[name];
    }
    if (typeof options.baseUrl === 'string') result.baseUrl = resolve(dirname(place.path), options.baseUrl);
    if (isRecord(options.paths)) result.paths = { map: options.paths, folder: dirname(place.path) };
  };

  const path = join(folder, 'tsconfig.json');
  await apply(() => boundary.admit(path, { path, root: folder }));
  // Nothing comes after the bundler that could turn JSX into calls.
  if (!/^react(-jsx(dev)?)?$/i.test(String(result.compilerOptions.jsx))) delete result.compilerOptions.jsx;
  return result;
}

/** The absolute paths that `paths` and `baseUrl` offer for a specifier. */
export function aliasesFor(specifier: string, { baseUrl, paths }: TsConfig): string[] {
  const match = paths && matchKey(paths.map, specifier);
  if (!match) return baseUrl ? [resolve(baseUrl, specifier)] : [];
  return [match.value]
    .flat()
    .filter((target) => typeof target === 'string')
    .map((target) => resolve(baseUrl ?? paths.folder, target.split('*').join(match.star ?? '*')));
}
