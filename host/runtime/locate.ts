import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import semver from 'semver';
import { PlugwardError } from '../../policy/text/errors.ts';
import { PACKAGE_ROOT, PACKAGE_RUNTIME, packageFolder, USER_RUNTIME } from '../common/installation.ts';
import { missingFilesError } from '../common/missing-files.ts';
import { exists, ifReadable } from '../common/shortage.ts';
import { noPrivateRuntime } from './systems.ts';

/** What a sandbox process is made of. All paths are real. */
export interface SandboxRuntime {
  readonly node: string;
  readonly nodeVersion: string;
  /** The process's script and the guest's. */
  readonly scripts: string;
  readonly isolatedVm: string;
  /** The package with which isolated-vm finds its binary. */
  readonly addonLoader: string;
}

/** Older versions of isolated-vm have a critical escape, and this one needs Node 24. */
export const RUNTIME_PACKAGES = { node: '^24', 'isolated-vm': '^7.0.2' } as const;
const FIRST_FIT_NODE = 24;

function packageVersion(folder: string): string {
  return String(ifReadable(() => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).version));
}

function runtimeFrom(root: string, node: string, nodeVersion: string): SandboxRuntime | undefined {
  const isolatedVm = exists(node) && packageFolder('isolated-vm', root);
  const addonLoader = isolatedVm && packageFolder('node-gyp-build', isolatedVm);
  if (!isolatedVm || !addonLoader) return undefined;
  // The application may depend on an older isolated-vm, which npm then hoists in place of the one it skipped.
  if (!semver.satisfies(packageVersion(isolatedVm), RUNTIME_PACKAGES['isolated-vm'])) return undefined;
  const scripts = join(PACKAGE_ROOT, 'dist', 'runtime');
  return { node: realpathSync(node), nodeVersion, scripts, isolatedVm, addonLoader };
}

/** The runtime whose Node is the package `node` in this folder's node_modules. */
export function installedRuntime(root: string): SandboxRuntime | undefined {
  const folder = join(root, 'node_modules', 'node');
  const node = join(folder, 'bin', process.platform === 'win32' ? 'node.exe' : 'node');
  const version = packageVersion(folder);
  return semver.satisfies(version, RUNTIME_PACKAGES.node) ? runtimeFrom(root, node, version) : undefined;
}

/** Told from the files, since the addon is never loaded into the application. */
function hasBinaryForThisNode(isolatedVm: string): boolean {
  const abi = process.versions.modules;
  // The loader takes one that was compiled here before any that was shipped.
  if (exists(join(isolatedVm, 'build', 'Release', 'isolated_vm.node'))) {
    const config = ifReadable(() => readFileSync(join(isolatedVm, 'build', 'config.gypi'), 'utf8')) ?? '';
    return (/"node_module_version": "?(\d+)/.exec(config)?.[1] ?? abi) === abi;
  }
  const shipped = ifReadable(() => readdirSync(join(isolatedVm, 'prebuilds', `${process.platform}-${process.arch}`)));
  return shipped?.some((name) => name.split('.').includes(`abi${abi}`)) ?? false;
}

function ownRuntime(): SandboxRuntime | undefined {
  const { node, electron, bun, deno } = process.versions;
  if (electron || bun || deno || semver.major(node) < FIRST_FIT_NODE) return undefined;
  const runtime = runtimeFrom(PACKAGE_ROOT, process.execPath, node);
  return runtime && hasBinaryForThisNode(runtime.isolatedVm) ? runtime : undefined;
}

/** The runtime of this installation, whatever the user's cache folder holds. */
export function localRuntime(): SandboxRuntime | undefined {
  // A checkout has its Node among the development dependencies.
  return installedRuntime(PACKAGE_RUNTIME) ?? ownRuntime() ?? installedRuntime(PACKAGE_ROOT);
}

/** Holds an empty file for each runtime that `setup` found not to start. */
export const REPLACED_FOLDER: string = join(USER_RUNTIME, 'replaces-v1');

/** Where this file exists, the user's runtime takes that one's place. Other applications, or a newer Node, keep their own. */
export function replacedMark({ node, nodeVersion, isolatedVm }: SandboxRuntime): string {
  return join(REPLACED_FOLDER, createHash('sha256').update(`${node}\0${nodeVersion}\0${isolatedVm}`).digest('hex'));
}

/** The runtime that a load uses, if there is one. Throws if the system is too short of descriptors or memory to tell. */
export function findRuntime(): SandboxRuntime | undefined {
  const local = localRuntime();
  return local && !exists(replacedMark(local)) ? local : (installedRuntime(USER_RUNTIME) ?? local);
}

/** Like `findRuntime`, but throws ERR_SETUP where there is none. */
export function requireRuntime(): SandboxRuntime {
  const runtime = findRuntime();
  if (runtime) return runtime;
  const missing = missingFilesError();
  if (missing) throw missing;
  const { node, electron, bun, deno } = process.versions;
  // There npx runs on another Node, which may itself be fit.
  const other = (electron && 'Electron') || (bun && 'Bun') || (deno && 'Deno');
  const advice = `Run "npx plugward setup${other ? ' --private' : ''}" once: it installs Node 24 and isolated-vm in a private folder.`;
  throw new PlugwardError(
    'ERR_SETUP',
    `Plugins need isolated-vm, and this installation has none that runs on ${other || `Node ${node}`}. ${noPrivateRuntime() ?? advice}`,
  );
}
