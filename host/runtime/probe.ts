// Finds the strongest wall behind which the sandbox really starts.
import { once } from 'node:events';
import { constants } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { outsideContext } from '../common/async-context.ts';
import { Log } from '../common/logger.ts';
import { exists, isShortage } from '../common/shortage.ts';
import { confined, nodeCommand, showingOnly, type Wall } from './confinement.ts';
import { type Command, launch } from './launch.ts';
import type { SandboxRuntime } from './locate.ts';
import { SandboxProcess } from './sandbox-process.ts';
import { hasSeccompFilter } from './seccomp.ts';
import { type Gap, missingFilter, missingWall, type Refusals } from './wall-advice.ts';

export interface Finding {
  readonly wall?: Wall | undefined;
  /** What is missing of a whole wall. */
  readonly gap?: Gap | undefined;
  /** The process that proved it, ready for a plugin. The caller uses it or ends it. */
  readonly started?: SandboxProcess | undefined;
}

interface ProbeOptions {
  readonly environment?: Record<string, string>;
  readonly sandboxCommand?: ((usual: Command) => Command) | undefined;
  readonly logger?: Log;
}

/** What a process that did not start said, or else how it ended. */
type Attempt = { refusal: string } | { started?: SandboxProcess };

const STAND_IN_WITHIN_MS = 30_000;
/** These come from outside: a deadline, the kernel when it is out of memory, or a terminal. */
const INTERRUPTIONS = ['SIGKILL', 'SIGTERM', 'SIGINT', 'SIGHUP'] as const;

/** By runtime: the walls that it has started behind. No failure is remembered. */
const proven = new Map<string, Finding>();

/** Throws ERR_SETUP if the failure may pass, since it then says nothing about the wall. */
function refusal(endedBy: string, output: string, cause?: unknown): Attempt {
  const said = printableLine(output.trim().replaceAll('\n', ' '), 300);
  // bubblewrap passes on its child's signal as a shell does.
  const signal = INTERRUPTIONS.find((name) => [name, `exit code ${128 + constants.signals[name]}`].includes(endedBy));
  const passing = signal ? `ended by ${signal}` : endedBy === 'it did not answer' ? endedBy : isShortage(said) && said;
  if (!passing) return { refusal: said || endedBy };
  throw new PlugwardError(
    'ERR_SETUP',
    `Could not tell whether the second wall works (${passing}). Try again when the system has descriptors, memory and processes to spare.`,
    { cause },
  );
}

async function trySandbox(command: Command, { environment = {}, logger = new Log() }: ProbeOptions): Promise<Attempt> {
  let started: SandboxProcess | undefined;
  try {
    started = outsideContext(() => new SandboxProcess(command, environment, logger));
    await started.settled();
    return { started };
  } catch (error) {
    const { message, cause = error } = error as Error;
    return refusal(started?.endedBy ?? message, (cause as Error).message, cause);
  }
}

/** A runtime that is set up after the host was created must find the wall in place, so the launcher stands in for it. */
async function tryLauncher(wall: Wall): Promise<Attempt> {
  let said = '';
  let ending: unknown[];
  try {
    const child = launch(showingOnly(wall, [wall.launcher], { file: wall.launcher, args: ['--version'] }), {});
    child.stdin?.on('error', () => {});
    child.stdout?.resume();
    child.stderr?.on('data', (text) => (said += text));
    const deadline = setTimeout(() => child.kill('SIGKILL'), STAND_IN_WITHIN_MS);
    ending = await once(child, 'close').finally(() => clearTimeout(deadline));
  } catch (error) {
    return refusal('it could not be spawned', (error as Error).message, error);
  }
  const [code, signal] = ending;
  return code === 0 ? {} : refusal(String(signal ?? `exit code ${code}`), said);
}

const firstProgram = (name: string, folders: readonly string[]): string | undefined =>
  folders
    .map((folder) => join(folder, name))
    .find((path) => isAbsolute(path) && !path.includes('node_modules') && exists(path));

/** Strongest first. */
function* candidates(): Generator<Wall> {
  if (process.platform !== 'linux') return;
  const bwrap = firstProgram('bwrap', ['/usr/bin', ...(process.env.PATH ?? '').split(delimiter)]);
  if (bwrap && hasSeccompFilter()) yield { kind: 'bubblewrap', launcher: bwrap, seccomp: true };
  if (bwrap) yield { kind: 'bubblewrap', launcher: bwrap, seccomp: false };
  // Not from PATH, where a grant may let a plugin put a program of that name.
  const setpriv = firstProgram('setpriv', ['/usr/bin', '/bin']);
  if (setpriv && hasSeccompFilter()) yield { kind: 'landlock', launcher: setpriv, seccomp: true };
}

async function strongest(attempt: (wall: Wall) => Promise<Attempt>): Promise<Finding & { refusals: Refusals }> {
  const refusals: Refusals = {};
  for (const wall of candidates()) {
    const result = await attempt(wall);
    if ('refusal' in result) refusals[wall.kind] = result.refusal;
    else return { wall, gap: wall.seccomp ? undefined : missingFilter(refusals.bubblewrap), refusals, ...result };
  }
  return { gap: missingWall(refusals), refusals };
}

/** Throws ERR_SETUP if a shortage or a timeout kept a wall from being tried. */
export async function findWall(runtime: SandboxRuntime | undefined, options: ProbeOptions = {}): Promise<Finding> {
  if (!runtime) return strongest(tryLauncher);
  const usual = nodeCommand(runtime);
  const command = options.sandboxCommand?.(usual) ?? usual;
  const key = JSON.stringify([runtime, command]);
  const known = proven.get(key);
  if (known) return known;

  const { wall, gap, started, refusals } = await strongest((next) =>
    trySandbox(confined(next, runtime, command), options),
  );
  if (wall) proven.set(key, { wall, gap });
  if (wall || Object.keys(refusals).length === 0) return { wall, gap, started };
  const bare = await trySandbox(command, options);
  // A runtime that does not start at all says nothing about the walls, and `setup` may yet replace it.
  return 'refusal' in bare ? strongest(tryLauncher) : { gap, ...bare };
}
