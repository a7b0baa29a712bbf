import type { Command } from 'commander';
import { cleanUpNow, watchCleanups } from '../common/cleanup.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

function listen(isPending: boolean): void {
  for (const signal of SIGNALS) process[isPending ? 'on' : 'off'](signal, endBy);
}

function endBy(signal: NodeJS.Signals): void {
  cleanUpNow();
  listen(false);
  // Windows cannot raise SIGHUP.
  process.kill(process.pid, process.platform === 'win32' ? 'SIGTERM' : signal);
}

/** A signal still ends `command` and its subcommands at once, but leaves no lock or draft behind. */
export const withCleanInterrupt = (command: Command): Command => command.hook('preAction', () => watchCleanups(listen));
