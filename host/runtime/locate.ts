import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import envPaths from 'env-paths';
import semver from 'semver';
import { PlugwardError } from '../../policy/errors.ts';

/** What a sandbox process is made of. All paths are real. */
export interface SandboxRuntime {
  readonly node: string;
  /** The process's script and the guest's. */
  readonly scripts: string;
  readonly isolatedVm: string;
  /** The package with which isolated-vm finds its binary. */
  readonly addonLoader: string;
}

/** Older versions of isolated-vm have a critical escape, and this one needs Node 24. */
export const RUNTIME_PACKAGES = { node: '^24', 'isolated-vm': '^7.0.2' } as const;
const FIRST_FIT_NODE = 24;

function findPackageRoot(folder: string): string {
  return existsSync(join(folder, 'package.json')) || dirname(folder) === folder
    ? folder
    : findPackageRoot(dirname(folder));
}

export const PACKAGE_ROOT: string = findPackageRoot(dirname(fileURLToPath(import.meta.url)));

/** Where `plugward setup` installs: inside the package, or for this user where that cannot be written. */
export const PRIVATE_FOLDERS: readonly string[] = [
  join(PACKAGE_ROOT, '.runtime'),
  join(envPaths('plugward', { suffix: '' }).cache, 'runtime'),
];

function packageFolder(name: string, from: string): string | undefined {
  // By hand, since Node remembers a failed lookup, and setup may have run since.
  const folders = createRequire(join(from, 'package.json')).resolve.paths(name) ?? [];
  const folder = folders.map((modules) => join(modules, name)).find((path) => existsSync(join(path, 'package.json')));
  return folder && realpathSync(folder);
}

function runtimeFrom(root: string, node: string): SandboxRuntime | undefined {
  const isolatedVm = existsSync(node) && packageFolder('isolated-vm', root);
  const addonLoader = isolatedVm && packageFolder('node-gyp-build', isolatedVm);
  if (!isolatedVm || !addonLoader) return undefined;
  // The application may depend on an older isolated-vm, which npm then hoists in place of the one it skipped.
  const { version } = createRequire(join(isolatedVm, 'package.json'))('./package.json') as { version: string };
  if (!semver.satisfies(version, RUNTIME_PACKAGES['isolated-vm'])) return undefined;
  return { node: realpathSync(node), scripts: join(PACKAGE_ROOT, 'dist', 'runtime'), isolatedVm, addonLoader };
}

export function installedRuntime(root: string): SandboxRuntime | undefined {
  return runtimeFrom(
    root,
    join(root, 'node_modules', 'node', 'bin', process.platform === 'win32' ? 'node.exe' : 'node'),
  );
}

export function findRuntime(): SandboxRuntime | undefined {
  const { node, electron, bun, deno } = process.versions;
  const ownNodeFits = Number.parseInt(node, 10) >= FIRST_FIT_NODE && !(electron || bun || deno);
  return (
    PRIVATE_FOLDERS.slice(0, 1).map(installedRuntime)[0] ??
    (ownNodeFits ? runtimeFrom(PACKAGE_ROOT, process.execPath) : undefined) ??
    // A checkout has its Node among the development dependencies.
    [PACKAGE_ROOT, ...PRIVATE_FOLDERS.slice(1)].map(installedRuntime).find(Boolean)
  );
}

export function requireRuntime(): SandboxRuntime {
  const runtime = findRuntime();
  if (runtime) return runtime;
  throw new PlugwardError(
    'ERR_SETUP',
    `Plugins run on Node 24 with isolated-vm, which this installation (Node ${process.versions.node}) does not have. ` +
      'Run "npx plugward setup" once: it installs both in a private folder.',
  );
}
