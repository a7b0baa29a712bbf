import { spawnSync } from 'node:child_process';
import {
  accessSync,
  chmodSync,
  constants,
  cpSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { PlugwardError } from '../../policy/text/errors.ts';
import { printableText } from '../../policy/text/printable.ts';
import { PACKAGE_ROOT, PACKAGE_RUNTIME, USER_RUNTIME } from '../common/installation.ts';
import { Log } from '../common/logger.ts';
import { exists, isShortage } from '../common/shortage.ts';
import { confined, nodeCommand } from './confinement.ts';
import {
  findRuntime,
  installedRuntime,
  localRuntime,
  REPLACED_FOLDER,
  RUNTIME_PACKAGES,
  replacedMark,
  requireRuntime,
  type SandboxRuntime,
} from './locate.ts';
import { findWall } from './probe.ts';
import { SandboxProcess } from './sandbox-process.ts';

/** Starts the sandbox as a load does, behind the same walls. Gives why it did not start, or undefined if it did. */
async function startProblem(runtime: SandboxRuntime | undefined): Promise<string | undefined> {
  if (!runtime) return 'Node 24 or isolated-vm is missing.';
  const { wall, started } = await findWall(runtime);
  let sandbox = started;
  try {
    sandbox ??= new SandboxProcess(confined(wall, runtime, nodeCommand(runtime)), {}, new Log());
    await sandbox.settled();
    return undefined;
  } catch (error) {
    const { message, cause } = error as Error;
    // The rest of the message advises running setup.
    const problem = `${message.split(/(?<=\.) /)[0]}\n${printableText(Object(cause).message ?? '', 2000)}`.trim();
    if (!isShortage(problem)) return problem;
    const advice = 'Try again when the system has descriptors, memory and processes to spare.';
    throw new PlugwardError('ERR_SETUP', `The runtime could not be checked. ${advice}\n${problem}`);
  } finally {
    await sandbox?.end('the check is over');
  }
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
  const advice = error ? ` (${error.message}). Put npm on the PATH` : '. Mend what it reports above';
  throw new PlugwardError(
    'ERR_SETUP',
    `npm could not install the sandbox's runtime${advice}, and run "npx plugward setup".`,
  );
}

/** Beside the target and then moved, so that an interrupted setup leaves nothing half made in its place. */
function stagingFor(target: string): string {
  try {
    mkdirSync(dirname(target), { recursive: true });
    return mkdtempSync(`${target}-`);
  } catch (error) {
    throw new PlugwardError(
      'ERR_SETUP',
      `The runtime cannot be installed in ${target} (${Object(error).code}). ` +
        `Run "npx plugward setup" as a user who may write to ${PACKAGE_ROOT}.`,
      { cause: error },
    );
  }
}

async function install(target: string): Promise<void> {
  const staging = stagingFor(target);
  try {
    // The package that `node` would fetch in its install script. With scripts off, nothing is compiled for the wrong Node.
    const platform = process.platform === 'win32' ? 'win' : process.platform;
    const binary = `node-${platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : ''}${platform}-${process.arch}`;
    const dependencies = { ...RUNTIME_PACKAGES, node: `npm:${binary}@${RUNTIME_PACKAGES.node}` };
    writeFileSync(join(staging, 'package.json'), JSON.stringify({ private: true, dependencies }));
    npmInstall(staging, ['--ignore-scripts', '--engine-strict=false', '--no-bin-links', '--prefix=.']);
    const problem = await startProblem(installedRuntime(staging));
    if (problem) {
      throw new PlugwardError(
        'ERR_SETUP',
        `The private runtime does not start on ${process.platform} ${process.arch}, and was not kept. If isolated-vm ships ` +
          `no binary for this system, reinstall Plugward on Node 24 with a C++ compiler, so that npm builds one.\n${problem}`,
      );
    }
    chmodSync(staging, 0o755);
    // Other applications rely on their marks.
    if (target === USER_RUNTIME && exists(REPLACED_FOLDER)) {
      cpSync(REPLACED_FOLDER, join(staging, basename(REPLACED_FOLDER)), { recursive: true });
    }
    rmSync(target, { recursive: true, force: true });
    renameSync(staging, target);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

async function fallBackToPackageRuntime(): Promise<void> {
  await install(PACKAGE_RUNTIME);
  // A mark from an earlier setup would send a load past it.
  const mark = replacedMark(installedRuntime(PACKAGE_RUNTIME) as SandboxRuntime);
  if (exists(mark)) rmSync(mark);
}

async function fallBackToUserRuntime(): Promise<void> {
  if (await startProblem(installedRuntime(USER_RUNTIME))) await install(USER_RUNTIME);
  const local = localRuntime();
  if (!local) return;
  mkdirSync(REPLACED_FOLDER, { recursive: true });
  writeFileSync(replacedMark(local), '');
}

/**
 * Makes sure that the runtime which a load picks starts, by installing Node 24 and isolated-vm in a private folder if
 * need be. Throws ERR_SETUP, with the cause and a remedy, if it cannot.
 */
export async function setUpRuntime(): Promise<{ runtime: SandboxRuntime; installed: boolean }> {
  const present = findRuntime();
  if (present && !(await startProblem(present))) return { runtime: present, installed: false };
  await (canWrite(PACKAGE_ROOT) ? fallBackToPackageRuntime() : fallBackToUserRuntime());
  return { runtime: requireRuntime(), installed: true };
}
