import type { Command } from 'commander';
import { setUpRuntime } from '../../runtime/setup.ts';
import { writeNotice } from '../output.ts';
import { printResult } from '../support.ts';

export function register(program: Command): void {
  program
    .command('setup')
    .description('install Node 24 and isolated-vm in a private folder if the sandbox needs them, or update them')
    .option('--private', 'install them even if this Node would do: for an application that runs on another')
    .action(async (flags: { private?: boolean }, command: Command) => {
      const options = { update: true, wantsPrivate: flags.private };
      const { runtime, installed, updatedFrom, isUnchecked } = await setUpRuntime(options);
      if (isUnchecked) writeNotice("plugward: npm's registry did not tell whether there is a newer Node.");
      const { node, nodeVersion } = runtime;
      const done = updatedFrom ? `Updated Node ${updatedFrom} to ${nodeVersion}` : 'Installed';
      const text = `${installed ? done : 'Nothing to do'}: plugins run on ${node}`;
      printResult(command, { installed, node, nodeVersion, updatedFrom }, text);
    });
}
