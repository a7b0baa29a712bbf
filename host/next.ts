import { join, relative, sep } from 'node:path';
import { codePaths } from './capabilities/files/own-code.ts';
import { PACKAGE_ROOT } from './common/installation.ts';
import { realPathSync } from './common/paths/real-path.ts';
import { exists } from './common/shortage.ts';

interface NextConfig {
  serverExternalPackages?: string[];
  outputFileTracingIncludes?: Record<string, string[]>;
}

const EVERY_ROUTE = '/**';

/** Next.js follows imports, and so misses what only Plugward's own processes load. */
function filesToShip(project: string): string[] {
  return codePaths(realPathSync(PACKAGE_ROOT), project)
    .filter((path) => exists(join(path, 'package.json')))
    .map((folder) => `./${relative(project, folder).replaceAll(sep, '/')}/**/*`);
}

/** A copy of a Next.js configuration that leaves Plugward unbundled, and ships it whole. The project is the current folder. */
export function withPlugward<Config extends object>(config: Config): Config {
  const { serverExternalPackages = [], outputFileTracingIncludes: includes = {} }: NextConfig = config;
  if (typeof config !== 'object' || 'then' in config) {
    throw new TypeError('withPlugward() takes the configuration itself. Call it inside the function that makes that.');
  }
  return {
    ...config,
    serverExternalPackages: [...new Set([...serverExternalPackages, 'plugward'])],
    outputFileTracingIncludes: {
      ...includes,
      [EVERY_ROUTE]: [...(includes[EVERY_ROUTE] ?? []), ...filesToShip(realPathSync(process.cwd()))],
    },
  };
}
