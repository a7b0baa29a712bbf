import { statSync } from 'node:fs';
import { join } from 'node:path';
import semver from 'semver';
import { PROCESS_STACK_KB } from '../../sandbox/wire/packets.ts';
import { ifReadable } from '../common/shortage.ts';
import { type Command, FILTER_FD } from './launch.ts';
import type { SandboxRuntime } from './locate.ts';

/** The second wall around a sandbox process. 'landlock' is Landlock with seccomp, where bubblewrap cannot be had. */
export type Confinement = 'bubblewrap' | 'landlock' | 'none';

/** One way to put a process behind the second wall. */
export interface Wall {
  readonly kind: Exclude<Confinement, 'none'>;
  /** The path of bwrap or setpriv. */
  readonly launcher: string;
  readonly seccomp: boolean;
}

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

/** A process that is known to be for a shared domain does without the watchdog, which is a third of its start. */
export function nodeCommand(runtime: SandboxRuntime, { isShared = false } = {}): Command {
  const readable = [...ownFiles(runtime), join(runtime.isolatedVm, '..', 'node-gyp-build'), ALPINE_MARK];
  return {
    file: runtime.node,
    args: [
      '--no-node-snapshot',
      '--no-warnings',
      `--stack-size=${PROCESS_STACK_KB}`,
      '--permission',
      '--allow-addons',
      ...(!isShared && mayHaveWatchdog(runtime) ? ['--allow-worker'] : []),
      ...[...new Set(readable)].map((path) => `--allow-fs-read=${path}`),
      join(runtime.scripts, 'process.cjs'),
      runtime.isolatedVm,
    ],
  };
}

/** The command behind the wall, if there is one, with only the runtime's files to read. */
export function confined(wall: Wall | undefined, runtime: SandboxRuntime, command: Command): Command {
  if (!wall) return command;
  // Under pnpm the loader is a link beside isolated-vm.
  const loaderLink = join(runtime.isolatedVm, '..', 'node-gyp-build');
  return showingOnly(wall, [runtime.node, ...ownFiles(runtime), loaderLink], command);
}

export function showingOnly(wall: Wall, paths: readonly string[], command: Command): Command {
  const shown = [...new Set([...paths, ...SYSTEM_LIBRARIES, ALPINE_MARK])];
  return (wall.kind === 'bubblewrap' ? inBubblewrap : underLandlock)(wall, shown, command);
}

/** No network, no capabilities, no other processes in sight, and only these files, read-only. */
function inBubblewrap({ launcher, seccomp }: Wall, shown: readonly string[], { file, args }: Command): Command {
  return {
    file: launcher,
    args: [
      ...['--unshare-all', '--die-with-parent', '--new-session', '--cap-drop', 'ALL', '--hostname', 'sandbox'],
      ...shown.flatMap((path) => ['--ro-bind-try', path, path]),
      ...['--proc', '/proc', '--remount-ro', '/proc', '--dev-bind', '/dev/null', '/dev/null'],
      ...['--remount-ro', '/', '--chdir', '/'],
      ...(seccomp ? ['--seccomp', String(FILTER_FD)] : []),
      file,
      ...args,
    ],
    ...(seccomp && { filter: 'pipe' }),
  };
}

/** Landlock decides what can be read. It is the filter that refuses sockets, signals and every change to a file. */
function underLandlock({ launcher }: Wall, shown: readonly string[], { file, args }: Command): Command {
  const rules = [...shown, '/proc/self', '/dev/null'].flatMap((path) => {
    const stats = ifReadable(() => statSync(path));
    if (!stats) return [];
    return ['--landlock-rule', `path-beneath:read-file,execute${stats.isDirectory() ? ',read-dir' : ''}:${path}`];
  });
  return {
    file: '/bin/sh',
    args: [
      // Waits for the filter, which holds the id of this process. Node does not start if it may not read OpenSSL's file.
      ...['-c', 'read -r _ && OPENSSL_CONF=/dev/null exec "$@"', 'sh', launcher],
      ...['--no-new-privs', '--seccomp-filter', `/proc/self/fd/${FILTER_FD}`],
      // Only rights that the first Landlock knew, so that every kernel which has it takes them.
      ...['--landlock-access', 'fs:read-file,read-dir,execute,write-file', ...rules],
      ...['--', file, ...args],
    ],
    filter: 'file',
  };
}
