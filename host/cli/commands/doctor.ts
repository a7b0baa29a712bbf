import { accessSync, constants, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import semver from 'semver';
import { defaultLevel, LEVEL_NAMES, type LevelName } from '../../../policy/levels/default-policy.ts';
import { ManifestException } from '../../../policy/text/errors.ts';
import { shellWord } from '../../../policy/text/printable.ts';
import { defaultDataDir } from '../../common/data-dir.ts';
import { exists } from '../../common/shortage.ts';
import { PostgresFiles } from '../../database/postgres-files.ts';
import { checkDatabaseUrl, labelOf } from '../../database/postgres-url.ts';
import { defaultPolicyFile } from '../../policy-admin/locations.ts';
import { findRuntime, type SandboxRuntime } from '../../runtime/locate.ts';
import { KNOWN_NODE, newestNode } from '../../runtime/node-releases.ts';
import { type Finding, findWall } from '../../runtime/probe.ts';
import { lacksPrivateRuntime, privateFolderOf, startProblem } from '../../runtime/setup.ts';
import { noPrivateRuntime } from '../../runtime/systems.ts';
import { EXIT } from '../failure.ts';
import { globals, printResult, withHost } from '../support.ts';

/** A 'problem' keeps plugins from running. With a 'warning' they run, less safely. */
interface Check {
  readonly name: string;
  readonly status: 'ok' | 'warning' | 'problem';
  readonly detail: string;
  readonly remedy?: string;
}

type Verdict = Omit<Check, 'name'>;

const RUN_SETUP = 'Run "npx plugward setup".';

async function checkRuntime(runtime: SandboxRuntime | undefined, finding: Finding): Promise<Verdict> {
  const problem = await startProblem(runtime, finding);
  if (!runtime || problem)
    return { status: 'problem', detail: String(problem), remedy: noPrivateRuntime() ?? RUN_SETUP };
  const detail = `Node ${runtime.nodeVersion} at ${runtime.node}`;
  if (lacksPrivateRuntime())
    return { status: 'problem', detail: `${detail}, which Electron cannot use.`, remedy: RUN_SETUP };
  const newest = privateFolderOf(runtime) && (newestNode() ?? KNOWN_NODE);
  if (!newest || semver.gte(runtime.nodeVersion, newest)) return { status: 'ok', detail };
  return { status: 'warning', detail: `${detail} is old: ${newest} is out.`, remedy: RUN_SETUP };
}

function checkWall({ wall, gap }: Finding): Verdict {
  if (gap) return { status: 'warning', detail: `${gap.missing} ${gap.reason}`, remedy: gap.remedy };
  return { status: 'ok', detail: `${wall?.kind} with seccomp, through ${wall?.launcher}` };
}

function checkDataDir(folder: string): Verdict {
  let nearest = folder;
  while (!exists(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  const remedy = 'Name a folder that this user may write to, with --data-dir or the option dataDir.';
  if (!statSync(nearest).isDirectory()) return { status: 'problem', detail: `${nearest} is not a folder.`, remedy };
  try {
    accessSync(nearest, constants.R_OK | constants.W_OK | constants.X_OK);
    return { status: 'ok', detail: nearest === folder ? folder : `${folder} (made when it is first needed)` };
  } catch (error) {
    return { status: 'problem', detail: `${nearest} cannot be written (${Object(error).code}).`, remedy };
  }
}

async function checkDatabase(url: string): Promise<Verdict> {
  const files = new PostgresFiles(checkDatabaseUrl(url));
  try {
    await files.view();
    return { status: 'ok', detail: labelOf(url) };
  } catch (error) {
    const remedy = 'Check --database or PLUGWARD_DATABASE, and that the server is running.';
    return { status: 'problem', detail: (error as Error).message, remedy };
  } finally {
    await files.close();
  }
}

/** Opens a host that reads this level's file alone, so that one broken file does not hide another. */
async function checkPolicy(command: Command, level: LevelName, file: string): Promise<Verdict> {
  const others = LEVEL_NAMES.filter((name) => name !== level).map((name) => [name, defaultLevel(name)]);
  try {
    await withHost(command, async () => {}, { policy: Object.fromEntries(others) });
    return { status: 'ok', detail: exists(file) ? file : `the default, since there is no ${file}` };
  } catch (error) {
    if (!(error instanceof ManifestException)) throw error;
    const { dataDir } = globals(command);
    const reset = `npx plugward policy reset --level ${level}${dataDir ? ` --data-dir ${shellWord(dataDir)}` : ''}`;
    const remedy = `Fix the file, or put the default in its place with "${reset}".`;
    return { status: 'problem', detail: error.message, remedy };
  }
}

function describe({ name, status, detail, remedy }: Check): string {
  const text = remedy ? `${detail}\n${remedy}` : detail;
  return `${status.padEnd(9)}${name.padEnd(19)}${text.replaceAll('\n', `\n${' '.repeat(28)}`)}`;
}

export function register(program: Command): void {
  program
    .command('doctor')
    .description(
      'check the runtime, the walls, the data folder, the database and the policy files, and say how to fix each',
    )
    .action(async (_flags: unknown, command: Command) => {
      const { dataDir, database } = globals(command);
      const folder = resolve(dataDir ?? defaultDataDir());
      const runtime = findRuntime();
      const finding = await findWall(runtime);
      const checks: Check[] = [
        { name: 'runtime', ...(await checkRuntime(runtime, finding)) },
        { name: 'second wall', ...checkWall(finding) },
        { name: 'data folder', ...checkDataDir(folder) },
      ];
      if (database !== undefined) checks.push({ name: 'database', ...(await checkDatabase(database)) });
      for (const level of LEVEL_NAMES) {
        const file = defaultPolicyFile(level, folder, dataDir !== undefined);
        checks.push({ name: `${level} policy`, ...(await checkPolicy(command, level, file)) });
      }
      const ok = checks.every(({ status }) => status !== 'problem');
      const { kind: confinement = 'none', seccomp = false } = finding.wall ?? {};
      printResult(command, { ok, confinement, seccomp, checks }, checks.map(describe).join('\n'));
      if (!ok) process.exitCode = EXIT.usage;
    });
}
