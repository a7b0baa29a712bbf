import { type ExecFileException, execFile } from 'node:child_process';
import { constants } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import semver from 'semver';
import { PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { PROCESS_STACK_KB } from '../../sandbox/wire/channel.ts';
import { exists, isShortage } from '../common/shortage.ts';
import type { SandboxRuntime } from './locate.ts';
import type { Command } from './sandbox-process.ts';

/** The second wall around a sandbox process. */
export type Confinement = 'bubblewrap' | 'none';

/** What the dynamic linker needs to start Node. */
const SYSTEM_LIBRARIES = ['/lib', '/lib64', '/usr/lib', '/usr/lib64', '/etc/ld.so.cache'];
/** isolated-vm looks for this to choose its binary. */
const ALPINE_MARK = '/etc/alpine-release';
/** Releases that are known to have `process.permission.drop`. */
const DROPS_RIGHTS = '^24.21.0 || >=26.11.0';

/**
 * A plugin runs on the process's own thread only under a watchdog, which is a worker. A worker can be started outside
 * Node's permission model, so the process gets that right only where it can give it up before any plugin is there.
 * On Windows, the event loop and a blocking read cannot be relied on to share a pipe.
 */
const mayHaveWatchdog = ({ nodeVersion }: SandboxRuntime): boolean =>
  process.platform !== 'win32' && semver.satisfies(nodeVersion, DROPS_RIGHTS, { includePrerelease: true });

const ownFiles = ({ scripts, isolatedVm, addonLoader }: SandboxRuntime): string[] => [scripts, isolatedVm, addonLoader];

export function nodeCommand(runtime: SandboxRuntime): Command {
  const readable = [...ownFiles(runtime), join(runtime.isolatedVm, '..', 'node-gyp-build'), ALPINE_MARK];
  return {
    file: runtime.node,
    args: [
      '--no-node-snapshot',
      '--no-warnings',
      `--stack-size=${PROCESS_STACK_KB}`,
      '--permission',
      '--allow-addons',
      ...(mayHaveWatchdog(runtime) ? ['--allow-worker'] : []),
      ...[...new Set(readable)].map((path) => `--allow-fs-read=${path}`),
      join(runtime.scripts, 'process.cjs'),
      runtime.isolatedVm,
    ],
  };
}

/** No network, no capabilities, no other processes in sight, and only its own files, read-only. */
export function confined(bubblewrap: string, runtime: SandboxRuntime, command: Command): Command {
  // Under pnpm the loader is a link beside isolated-vm.
  const loaderLink = join(runtime.isolatedVm, '..', 'node-gyp-build');
  return showingOnly(bubblewrap, [runtime.node, ...ownFiles(runtime), loaderLink], command);
}

function showingOnly(bubblewrap: string, paths: readonly string[], command: Command): Command {
  const shown = [...new Set([...paths, ...SYSTEM_LIBRARIES, ALPINE_MARK])];
  return {
    file: bubblewrap,
    args: [
      ...['--unshare-all', '--die-with-parent', '--new-session', '--cap-drop', 'ALL', '--hostname', 'sandbox'],
      ...shown.flatMap((path) => ['--ro-bind-try', path, path]),
      ...[
        '--proc',
        '/proc',
        '--remount-ro',
        '/proc',
        '--dev-bind',
        '/dev/null',
        '/dev/null',
        '--remount-ro',
        '/',
        '--chdir',
        '/',
      ],
      command.file,
      ...command.args,
    ],
  };
}

/** The path of a bubblewrap that can start this runtime, or else the reason why there is none. */
type Probe = { bubblewrap: string } | { problem: string };

const PROBE_WITHIN_MS = 30_000;
/** These come from outside: the timeout, the kernel when it is out of memory, or a terminal. */
const INTERRUPTIONS = ['SIGKILL', 'SIGTERM', 'SIGINT', 'SIGHUP'] as const;

/** Why a probe's failure says nothing about bubblewrap, or undefined if it does say that it cannot work. */
function passingCause(error: ExecFileException, said: string): string | undefined {
  if (error.killed) return `no answer in ${PROBE_WITHIN_MS / 1000} s`;
  // bubblewrap passes on its child's signal as a shell does.
  const signal = INTERRUPTIONS.find((name) => error.signal === name || error.code === 128 + constants.signals[name]);
  if (signal) return `ended by ${signal}`;
  if (isShortage(error)) return String(error.code);
  return isShortage(said) ? said : undefined;
}

async function probe(runtime: SandboxRuntime | undefined): Promise<Probe> {
  if (process.platform !== 'linux') return { problem: 'it exists only on Linux' };
  const bubblewrap = ['/usr/bin', ...(process.env.PATH ?? '').split(delimiter)]
    .map((folder) => join(folder, 'bwrap'))
    .find((path) => isAbsolute(path) && !path.includes('node_modules') && exists(path));
  if (!bubblewrap) return { problem: 'it is not installed (the package is "bubblewrap")' };
  // A runtime that is set up after the host was created must find the wall in place, so bubblewrap stands in for it.
  const { file, args } = runtime
    ? confined(bubblewrap, runtime, { file: runtime.node, args: ['--version'] })
    : showingOnly(bubblewrap, [bubblewrap], { file: bubblewrap, args: ['--version'] });
  try {
    await promisify(execFile)(file, args, { env: {}, timeout: PROBE_WITHIN_MS, killSignal: 'SIGKILL' });
    return { bubblewrap };
  } catch (error) {
    const said = printableLine(String(Object(error).stderr || error).trim(), 300);
    const cause = passingCause(error as ExecFileException, said);
    if (!cause) return { problem: `it does not work here: ${said}` };
    throw new PlugwardError(
      'ERR_SETUP',
      `Could not tell whether bubblewrap works (${cause}). Try again when the system has descriptors, memory and processes to spare.`,
      { cause: error },
    );
  }
}

/** By the path of Node: probes under way, and those that succeeded. */
const probes = new Map<string | undefined, Promise<Probe>>();

function sharedProbe(runtime: SandboxRuntime | undefined): Promise<Probe> {
  const key = runtime?.node;
  const known = probes.get(key);
  if (known) return known;
  const pending = probe(runtime);
  probes.set(key, pending);
  const forget = (): boolean => probes.delete(key);
  pending.then((found) => 'problem' in found && forget(), forget);
  return pending;
}

/**
 * The path of bubblewrap, or undefined where the process is to run without it. Throws ERR_SETUP if it is required and
 * missing, and also, under 'auto', if a shortage or a timeout kept it from being tried. No failure is remembered.
 */
export async function findBubblewrap(
  wanted: 'auto' | 'required' | 'off',
  runtime: SandboxRuntime | undefined,
): Promise<string | undefined> {
  if (wanted === 'off') return undefined;
  const found = await sharedProbe(runtime);
  if ('bubblewrap' in found) return found.bubblewrap;
  if (wanted === 'auto') return undefined;
  throw new PlugwardError('ERR_SETUP', `confinement is 'required', which needs bubblewrap, but ${found.problem}.`);
}
