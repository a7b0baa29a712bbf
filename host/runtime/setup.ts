import { spawnSync } from 'node:child_process';
import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { PlugwardError } from '../../policy/errors.ts';
import {
  findRuntime,
  installedRuntime,
  PACKAGE_ROOT,
  PRIVATE_FOLDERS,
  RUNTIME_PACKAGES,
  type SandboxRuntime,
} from './locate.ts';

function works(runtime: SandboxRuntime | undefined): runtime is SandboxRuntime {
  if (!runtime) return false;
  const script = 'new (require(process.argv[1]).Isolate)().dispose()';
  return spawnSync(runtime.node, ['--no-node-snapshot', '-e', script, runtime.isolatedVm], { env: {} }).status === 0;
}

function canWrite(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** npm passes its own flags on to scripts in the environment, and these would send the packages elsewhere. */
const PLACEMENT =
  /^npm_config_(global|location|prefix|local_prefix|workspaces?|omit|only|production|dry_run|ignore_scripts)$/i;

function npmInstall(folder: string, flags: readonly string[]): void {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !PLACEMENT.test(name)));
  const args = ['install', '--no-audit', '--no-fund', '--no-package-lock', '--loglevel=error', ...flags];
  const { status, error } = spawnSync('npm', args, {
    cwd: folder,
    env,
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
  });
  if (status === 0) return;
  throw new PlugwardError(
    'ERR_SETUP',
    `npm could not install the sandbox's runtime${error ? `: ${error.message}` : ''}.`,
  );
}

/** Installs Node 24 and isolated-vm in a private folder, unless a runtime that works is there already. */
export function setUpRuntime(): { runtime: SandboxRuntime; installed: boolean } {
  const present = findRuntime();
  if (works(present)) return { runtime: present, installed: false };

  const target = PRIVATE_FOLDERS[canWrite(PACKAGE_ROOT) ? 0 : 1] as string;
  mkdirSync(dirname(target), { recursive: true });
  // Beside the target and then moved, so that an interrupted setup leaves nothing half made in its place.
  const staging = mkdtempSync(`${target}-`);
  try {
    // The package that `node` would fetch in its install script. With scripts off, nothing is compiled for the wrong Node.
    const platform = process.platform === 'win32' ? 'win' : process.platform;
    const binary = `node-${platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : ''}${platform}-${process.arch}`;
    const dependencies = { ...RUNTIME_PACKAGES, node: `npm:${binary}@${RUNTIME_PACKAGES.node}` };
    writeFileSync(join(staging, 'package.json'), JSON.stringify({ private: true, dependencies }));
    npmInstall(staging, ['--ignore-scripts', '--engine-strict=false', '--no-bin-links', '--prefix=.']);
    if (!works(installedRuntime(staging))) {
      throw new PlugwardError(
        'ERR_SETUP',
        `isolated-vm has no binary that works on ${process.platform} ${process.arch}.`,
      );
    }
    chmodSync(staging, 0o755);
    if (existsSync(target)) rmSync(target, { recursive: true });
    renameSync(staging, target);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  return { runtime: installedRuntime(target) as SandboxRuntime, installed: true };
}
