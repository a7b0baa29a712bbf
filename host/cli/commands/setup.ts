import type { Command } from 'commander';
import { setUpRuntime } from '../../runtime/setup.ts';
import { printResult } from '../support.ts';

export function register(program: Command): void {
  program
    .command('setup')
    .description('install Node 24 and isolated-vm in a private folder, where this Node cannot run the sandbox')
    .action((_flags: unknown, command: Command) => {
      const { runtime, installed } = setUpRuntime();
      const text = `${installed ? 'Installed' : 'Nothing to do'}: plugins run on ${runtime.node}`;
      printResult(command, { installed, node: runtime.node }, text);
    });
}
