import type { Command } from 'commander';
import { setUpRuntime } from '../../runtime/setup.ts';
import { printResult } from '../support.ts';

export function register(program: Command): void {
  program
    .command('setup')
    .description('start the sandbox, and if that fails install Node 24 and isolated-vm in a private folder')
    .action(async (_flags: unknown, command: Command) => {
      const { runtime, installed } = await setUpRuntime();
      const text = `${installed ? 'Installed' : 'Nothing to do'}: plugins run on ${runtime.node}`;
      printResult(command, { installed, node: runtime.node }, text);
    });
}
