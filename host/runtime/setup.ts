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
import { isDeepStrictEqual } from 'node:util';
import semver from 'semver';
import { PlugwardError } from '../../policy/text/errors.ts';
import { printableText } from '../../policy/text/printable.ts';
import { PACKAGE_ROOT, PACKAGE_RUNTIME, PRIVATE_FOLDERS, packageFolder, USER_RUNTIME } from '../common/installation.ts';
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
import { newestNode, nodePackage } from './node-releases.ts';
import { type Finding, findWall } from './probe.ts';
import { SandboxProcess } from './sandbox-process.ts';
import { noPrivateRuntime } from './systems.ts';

/** Starts the sandbox as a load does, behind the same walls. Gives why it did not start, or undefined if it did. */
export async function startProblem(
  runtime: SandboxRuntime | undefined,
  finding?: Finding,
): Promise<string | undefined> {
  if (!runtime) return 'Node 24 or isolated-vm is missing.';
  const { wall, started } = finding ?? (await findWall(runtime));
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
  const advice = error ? ` (${error.message}). Put npm on the PATH` : '. Fix what it reports above';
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
  const obstacle = noPrivateRuntime();
  if (obstacle) throw new PlugwardError('ERR_SETUP', obstacle);
  const staging = stagingFor(target);
  try {
    const dependencies = { ...RUNTIME_PACKAGES, node: `npm:${nodePackage()}@${RUNTIME_PACKAGES.node}` };
    writeFileSync(join(staging, 'package.json'), JSON.stringify({ private: true, dependencies }));
    // With scripts off, nothing is compiled for the wrong Node.
    npmInstall(staging, [
      '--ignore-scripts',
      '--prefer-online',
      '--engine-strict=false',
      '--no-bin-links',
      '--prefix=.',
    ]);
    const problem = await startProblem(installedRuntime(staging));
    if (problem) {
      throw new PlugwardError(
        'ERR_SETUP',
        `The private runtime does not start on ${process.platform} ${process.arch}, and was not kept.\n${problem}`,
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

async function fallBackToUserRuntime(newest?: string): Promise<void> {
  const present = installedRuntime(USER_RUNTIME);
  const isOld = present && newest && semver.lt(present.nodeVersion, newest);
  if (isOld || (await startProblem(present))) await install(USER_RUNTIME);
  const local = localRuntime();
  if (!local) return;
  mkdirSync(REPLACED_FOLDER, { recursive: true });
  writeFileSync(replacedMark(local), '');
}

/** The folder in which `setup` installed this runtime, if it did. */
export const privateFolderOf = (runtime: SandboxRuntime): string | undefined =>
  PRIVATE_FOLDERS.find((folder) => isDeepStrictEqual(installedRuntime(folder), runtime));

/** The Node that runs `setup` is not the one that runs an Electron application, so its being fit is of no use. */
export const lacksPrivateRuntime = (isWanted = packageFolder('electron', PACKAGE_ROOT) !== undefined): boolean =>
  isWanted && !PRIVATE_FOLDERS.some((folder) => installedRuntime(folder));

interface SetupOptions {
  /** Asks npm's registry for a newer private Node. */
  readonly update?: boolean;
  /** By default, where Electron is installed beside Plugward. */
  readonly wantsPrivate?: boolean | undefined;
}

interface SetupResult {
  readonly runtime: SandboxRuntime;
  readonly installed: boolean;
  /** The version of Node that was replaced by a newer one. */
  readonly updatedFrom?: string;
  /** Whether an update was asked for, and the registry did not answer. */
  readonly isUnchecked?: boolean;
}

async function updateRuntime(present: SandboxRuntime): Promise<SetupResult> {
  const folder = privateFolderOf(present);
  const newest = folder && newestNode();
  if (!newest || semver.gte(present.nodeVersion, newest))
    return { runtime: present, installed: false, isUnchecked: folder !== undefined && !newest };
  const isInPackage = folder === PACKAGE_RUNTIME && canWrite(PACKAGE_ROOT);
  await (isInPackage ? fallBackToPackageRuntime() : fallBackToUserRuntime(newest));
  return { runtime: requireRuntime(), installed: true, updatedFrom: present.nodeVersion };
}

/**
 * Makes sure that the runtime which a load picks starts, by installing Node 24 and isolated-vm in a private folder if
 * need be. Throws ERR_SETUP, with the cause and a remedy, if it cannot, and then leaves the present one as it was.
 */
export async function setUpRuntime({ update = false, wantsPrivate }: SetupOptions = {}): Promise<SetupResult> {
  const present = findRuntime();
  if (present && !lacksPrivateRuntime(wantsPrivate) && !(await startProblem(present)))
    return update ? updateRuntime(present) : { runtime: present, installed: false };
  await (canWrite(PACKAGE_ROOT) ? fallBackToPackageRuntime() : fallBackToUserRuntime());
  return { runtime: requireRuntime(), installed: true };
}
