import type { Command } from 'commander';
import { EXIT } from '../failure.ts';
import { type LoadFlags, loadOptionsFrom, withGrantFlags } from '../load-flags.ts';
import { printResult, withHost } from '../support.ts';

export function register(program: Command): void {
  const explain = program
    .command('explain')
    .description('show what a plugin would be granted and why, without running it')
    .argument('<source>', 'as for run');
  withGrantFlags(explain).action((source: string, flags: LoadFlags, command: Command) =>
    withHost(
      command,
      async (host) => {
        const explanation = await host.explain(source, await loadOptionsFrom(flags, host));
        printResult(command, explanation, String(explanation));
        if (explanation.error) process.exitCode = EXIT.refused;
      },
      { version: flags.hostVersion },
    ),
  );
}
