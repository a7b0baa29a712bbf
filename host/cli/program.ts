import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { PACKAGE_ROOT } from '../common/installation.ts';
import { register as consoleCommands } from './commands/console.ts';
import { register as databaseCommands } from './commands/database.ts';
import { register as doctorCommands } from './commands/doctor.ts';
import { register as explainCommands } from './commands/explain.ts';
import { register as initCommands } from './commands/init.ts';
import { register as installCommands } from './commands/install.ts';
import { register as learnCommands } from './commands/learn.ts';
import { register as packagesCommands } from './commands/packages.ts';
import { register as policyCommands } from './commands/policy.ts';
import { register as runCommands } from './commands/run.ts';
import { register as setupCommands } from './commands/setup.ts';
import { register as storeCommands } from './commands/store.ts';
import { register as trustCommands } from './commands/trust.ts';
import { exitCodeOf, reportFailure } from './failure.ts';

const { version } = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')) as { version: string };

const COMMANDS = [
  runCommands,
  explainCommands,
  initCommands,
  learnCommands,
  packagesCommands,
  installCommands,
  trustCommands,
  policyCommands,
  storeCommands,
  databaseCommands,
  consoleCommands,
  setupCommands,
  doctorCommands,
];

function createProgram(): Command {
  const program = new Command('plugward')
    .description('Run plugins you do not trust, under a grant that policy computes.')
    .version(version)
    .option(
      '--data-dir <folder>',
      "where stores, policy and installed plugins are kept (default: the user's data folder)",
    )
    .addOption(
      new Option('--database <url>', 'keep stores, the registry, installed plugins and trust in this PostgreSQL').env(
        'PLUGWARD_DATABASE',
      ),
    )
    // A plugin may be granted the whole environment.
    .hook('preAction', () => void delete process.env.PLUGWARD_DATABASE)
    // Commander repeats what it does not understand.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(postgres(?:ql)?:\/\/)\S+/gi, '$1…')) })
    .option('--json', 'print results and errors as JSON')
    .option('--kinds <module>', "run the application's module that exports its own permission kinds")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help to see what it takes.')
    .addHelpText(
      'after',
      '\nExit codes: 0 done, 1 the plugin threw, 2 bad usage or input, 3 refused, 4 a limit was passed.',
    )
    .exitOverride();
  for (const register of COMMANDS) register(program);
  return program;
}

/** Runs one command. It reports a failure on standard error, and in `process.exitCode`. */
export async function runCommandLine(args: readonly string[]): Promise<void> {
  const program = createProgram();
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    reportFailure(error, program.opts().json ? 'json' : 'text');
    process.exitCode = exitCodeOf(error);
  }
}
