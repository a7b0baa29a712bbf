import type { Command } from 'commander';
import { printableLine } from '../../../policy/text/printable.ts';
import type { StoreFilter, StoreInfo } from '../../capabilities/storage/index.ts';
import { commandLine } from '../../common/command-line.ts';
import type { Host } from '../../index.ts';
import { globals, printResult, UsageError, withHost } from '../support.ts';

const SHORT_ID = 12;
const SHORTEST_ID = 4;

interface Selection {
  plugin?: string;
  user?: string;
  roaming?: string;
}

export function register(program: Command): void {
  const store = program.command('store').description("list and remove plugins' isolated stores");
  const subcommand = (usage: string, description: string): Command =>
    store
      .command(usage)
      .description(description)
      .option('--plugin <source>', 'only the stores of this plugin: its file, folder, package or installed name')
      .option('--user <name>', "only this user's stores")
      .option('--roaming <where>', "the folder or PostgreSQL URL that the application has as its 'roaming' option");

  subcommand('list', 'show the identity, scope, size and quota of each store').action(
    (selection: Selection, command: Command) =>
      withSelection(command, selection, async (host, filter) => {
        const stores = await host.stores.list(filter);
        printResult(command, stores, stores.length > 0 ? table(stores) : 'No stores.');
      }),
  );

  subcommand('remove [ids...]', 'remove stores with all their content: by id, by plugin or by user').action(
    (ids: string[], selection: Selection, command: Command) => {
      if (ids.length === 0 && selection.plugin === undefined && selection.user === undefined) {
        throw new UsageError(`Say which stores to remove, with --plugin, --user or ids. ${idsAdvice(command)}`);
      }
      return withSelection(command, selection, async (host, filter) => {
        const selected = await host.stores.list(filter);
        // Every id is looked up before anything goes, so that a slip in one of them removes nothing.
        const stores = ids.length > 0 ? [...new Set(ids.map((id) => storeWithId(selected, id, command)))] : selected;
        for (const { id } of stores) await host.stores.remove(id);
        printResult(command, stores, stores.length > 0 ? `Removed:\n${table(stores)}` : 'No stores to remove.');
      });
    },
  );
}

const idsAdvice = (command: Command): string => `For the ids, run: ${commandLine(globals(command))('store', 'list')}`;

function withSelection(
  command: Command,
  { plugin, user, roaming }: Selection,
  use: (host: Host, filter: StoreFilter) => Promise<void>,
): Promise<void> {
  return withHost(
    command,
    async (host) => use(host, { user, plugin: plugin === undefined ? undefined : await host.inspect(plugin) }),
    roaming === undefined ? {} : { roaming },
  );
}

function storeWithId(stores: StoreInfo[], start: string, command: Command): StoreInfo {
  const shown = `"${printableLine(start, 100)}"`;
  const [store, another] = stores.filter(({ id }) => id.startsWith(start.toLowerCase()));
  if (!store) throw new UsageError(`No store has the id ${shown}. ${idsAdvice(command)}`);
  if (another || start.length < SHORTEST_ID)
    throw new UsageError(`${shown} is too short to tell a store by. Give more of its id.`);
  return store;
}

function table(stores: StoreInfo[]): string {
  const heading = ['ID', 'PLUGIN', 'SCOPE', 'USER', 'SIZE', 'QUOTA', 'IDENTITY'];
  const rows = [heading, ...stores.map((store) => cells(store).map((cell) => printableLine(cell)))];
  const widths = heading.map((_, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

function cells({ id, plugin, scope, roaming, user, domain, used, quota }: StoreInfo): string[] {
  const inDomain = domain === null || domain === plugin?.name ? '' : ` (${domain})`;
  return [
    id.slice(0, SHORT_ID),
    plugin?.name ?? '(several)',
    `${roaming ? 'roaming ' : ''}${scope}${inDomain}`,
    user ?? '(machine)',
    String(used),
    quota >= Number.MAX_SAFE_INTEGER ? 'unlimited' : String(quota),
    plugin ? `${plugin.evidence} ${plugin.value}` : '',
  ];
}
