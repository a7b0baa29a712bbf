import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import { PlugwardError } from '../../policy/errors.ts';
import { printableLine } from '../text.ts';
import type { SandboxRuntime } from './locate.ts';
import type { Command } from './sandbox-process.ts';

/** The second wall around a sandbox process. */
export type Confinement = 'bubblewrap' | 'none';

/** What the dynamic linker needs to start Node. */
const SYSTEM_LIBRARIES = ['/lib', '/lib64', '/usr/lib', '/usr/lib64', '/etc/ld.so.cache'];
/** isolated-vm looks for this to choose its binary. */
const ALPINE_MARK = '/etc/alpine-release';

const ownFiles = ({ scripts, isolatedVm, addonLoader }: SandboxRuntime): string[] => [scripts, isolatedVm, addonLoader];

export function nodeCommand(runtime: SandboxRuntime): Command {
  const readable = [...ownFiles(runtime), join(runtime.isolatedVm, '..', 'node-gyp-build'), ALPINE_MARK];
  return {
    file: runtime.node,
    args: [
      '--no-node-snapshot',
      '--no-warnings',
      '--permission',
      '--allow-addons',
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
  const shown = [...new Set([runtime.node, ...ownFiles(runtime), loaderLink, ...SYSTEM_LIBRARIES, ALPINE_MARK])];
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

async function probe(runtime: SandboxRuntime): Promise<Probe> {
  if (process.platform !== 'linux') return { problem: 'it exists only on Linux' };
  const bubblewrap = ['/usr/bin', ...(process.env.PATH ?? '').split(delimiter)]
    .map((folder) => join(folder, 'bwrap'))
    .find((path) => isAbsolute(path) && !path.includes('node_modules') && existsSync(path));
  if (!bubblewrap) return { problem: 'it is not installed (the package is "bubblewrap")' };
  const { file, args } = confined(bubblewrap, runtime, { file: runtime.node, args: ['--version'] });
  try {
    await promisify(execFile)(file, args, { env: {}, timeout: 30_000 });
    return { bubblewrap };
  } catch (error) {
    return { problem: `it does not work here: ${printableLine(String(Object(error).stderr || error).trim(), 300)}` };
  }
}

const probes = new Map<string, Promise<Probe>>();

/** Undefined where the process is to run without it. */
export async function findBubblewrap(
  wanted: 'auto' | 'required' | 'off',
  runtime: SandboxRuntime | undefined,
): Promise<string | undefined> {
  if (wanted === 'off' || !runtime) return undefined;
  const pending = probes.get(runtime.node) ?? probe(runtime);
  probes.set(runtime.node, pending);
  const found = await pending;
  if ('bubblewrap' in found) return found.bubblewrap;
  if (wanted === 'auto') return undefined;
  throw new PlugwardError('ERR_SETUP', `confinement is 'required', which needs bubblewrap, but ${found.problem}.`);
}
