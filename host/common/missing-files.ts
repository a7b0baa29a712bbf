import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PlugwardError } from '../../policy/text/errors.ts';
import { PACKAGE_ROOT, packageFolder } from './installation.ts';
import { exists } from './shortage.ts';

const LIST = 'dist/files.json';
const MAX_NAMED = 5;

const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'));

function missingFiles(root: string): string[] {
  if (!exists(join(root, LIST))) return [LIST];
  const files: string[] = readJson(join(root, LIST));
  return files.map((name) => `dist/${name}`).filter((name) => !exists(join(root, name)));
}

function missingPackages(root: string): string[] {
  const missing = new Set<string>();
  const folders = new Set([root]);
  for (const folder of folders) {
    const { dependencies = {}, optionalDependencies = {} } = readJson(join(folder, 'package.json'));
    // esbuild's program comes in a package for each system.
    const binary = `@esbuild/${process.platform}-${process.arch}`;
    const needsBinary = binary in optionalDependencies && !process.env.ESBUILD_BINARY_PATH;
    for (const name of [...Object.keys(dependencies), ...(needsBinary ? [binary] : [])]) {
      const found = packageFolder(name, folder);
      if (found) folders.add(found);
      else missing.add(`the package ${name}`);
    }
  }
  return [...missing];
}

/** For a process of Plugward's that has failed: the error to give instead, if the installation is not whole. Never throws. */
export function missingFilesError(root: string = PACKAGE_ROOT): PlugwardError | undefined {
  let missing: string[];
  try {
    missing = [...missingFiles(root), ...missingPackages(root)];
  } catch {
    // The failure that led here says more than this one.
    return undefined;
  }
  if (missing.length === 0) return undefined;
  const more = missing.length > MAX_NAMED ? ` and ${missing.length - MAX_NAMED} more` : '';
  return new PlugwardError(
    'ERR_SETUP',
    `This installation of Plugward lacks ${missing.slice(0, MAX_NAMED).join(', ')}${more}. Install it again, or if a ` +
      'build step copies the application, have it ship Plugward whole and unbundled: "--external:plugward" for esbuild, ' +
      'withPlugward() from "plugward/next" for Next.js. See node_modules/plugward/docs/guides/platforms.md.',
  );
}
