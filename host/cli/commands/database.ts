import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { printableLine } from '../../../policy/text/printable.ts';
import { defaultDataDir } from '../../common/data-dir.ts';
import { checkDatabaseUrl, labelOf } from '../../database/postgres-url.ts';
import { type CopiedItem, copyDataFolder } from '../../install/copy-folder.ts';
import { requireRuntime } from '../../runtime/locate.ts';
import { EXIT } from '../failure.ts';
import { globals, printResult, UsageError } from '../support.ts';

const HEADINGS = {
  copied: 'Copied and checked',
  present: 'There already, and equal',
  superseded: 'Copied before, and since changed in the database, which is left as it is',
  different: 'NOT COPIED, since the database has something else in its place',
  unreadable: 'NOT COPIED, since it is damaged',
} as const;

const KINDS = { trust: 'trust files', plugin: 'plugins', registry: 'registry hives', store: 'stores' } as const;

const isFailure = ({ outcome }: CopiedItem): boolean => outcome === 'different' || outcome === 'unreadable';

function describe(items: readonly CopiedItem[]): string[] {
  return Object.entries(HEADINGS).flatMap(([outcome, heading]) => {
    const own = items.filter((item) => item.outcome === outcome);
    if (own.length === 0) return [];
    if (own.some(isFailure)) return [`${heading}:`, ...own.map(({ kind, name }) => printableLine(`  ${kind} ${name}`))];
    const counts = Object.entries(KINDS).map(
      ([kind, noun]) => `${noun} ${own.filter((one) => one.kind === kind).length}`,
    );
    return [`${heading}: ${counts.join(', ')}.`];
  });
}

export function register(program: Command): void {
  program
    .command('database')
    .description('move to a PostgreSQL database')
    .command('copy')
    .description(
      'copy the data folder into the database and check the copy; it overwrites nothing, and can be run again',
    )
    .option('--roaming <where>', "take the roaming stores from this folder or URL, the application's 'roaming' option")
    .action(async ({ roaming }: { roaming?: string }, command: Command) => {
      const given = globals(command);
      if (given.database === undefined)
        throw new UsageError('Name the database, with --database or PLUGWARD_DATABASE.');
      const database = checkDatabaseUrl(given.database);
      const dataDir = resolve(given.dataDir ?? defaultDataDir());
      if (!statSync(dataDir, { throwIfNoEntry: false })?.isDirectory()) {
        throw new UsageError(`There is no data folder at ${printableLine(dataDir)}. Name it with --data-dir.`);
      }
      const places = { appBase: process.cwd(), dataDir, database, roaming, findNode: () => requireRuntime().node };
      const items: CopiedItem[] = [];
      for await (const item of copyDataFolder(places)) items.push(item);
      const ok = !items.some(isFailure);
      const lines = items.length > 0 ? describe(items) : ['There is nothing to copy.'];
      printResult(
        command,
        { ok, items },
        [printableLine(`From ${dataDir} to ${labelOf(database)}`), ...lines].join('\n'),
      );
      if (!ok) process.exitCode = EXIT.usage;
    });
}
