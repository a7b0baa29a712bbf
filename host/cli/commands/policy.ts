import { existsSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { parseZone } from '../../../policy/evidence/evidence.ts';
import { LEVEL_NAMES, type LevelName } from '../../../policy/levels/default-policy.ts';
import { LEVEL_TITLES } from '../../../policy/levels/explanation.ts';
import { parseFragment } from '../../../policy/levels/fragment.ts';
import { defaultDataDir } from '../../common/data-dir.ts';
import type { Host } from '../../index.ts';
import { cautionsFor } from '../../policy-admin/cautions.ts';
import { impactOf } from '../../policy-admin/impact.ts';
import { type ChangeOptions, PolicyAdmin, type PolicyChange } from '../../policy-admin/index.ts';
import { type PolicyFormat, readSmallFile } from '../../policy-admin/level-file.ts';
import { withCleanInterrupt } from '../interrupt.ts';
import { globals, printResult, UsageError, withHost } from '../support.ts';
import {
  collect,
  declareGroupOptions,
  GRANT_HELP,
  type GroupOptions,
  groupFrom,
  HOST_KIND_HELP,
  readGrantArgument,
} from './policy/group-options.ts';
import { reportChange } from './policy/report.ts';

interface Changing extends ChangeOptions {
  plugin?: string[];
}

const target = ({ level, dryRun }: Changing): ChangeOptions => ({ level, dryRun });

function levelOption(description: string): Option {
  const option = new Option('--level <level>', description).choices(LEVEL_NAMES);
  const check = option.parseArg;
  return option.argParser((text, previous) => check?.(text.toLowerCase(), previous));
}

function change(command: Command, make: (host: Host) => Promise<PolicyChange>): Promise<void> {
  const { dryRun, plugin = [] } = command.opts<Changing>();
  if (plugin.length > 0 && !dryRun) throw new UsageError('--plugin goes with --dry-run.');
  return withHost(command, async (host) => {
    const result = await make(host);
    reportChange(command, result, dryRun ? await impactOf(result, host, plugin) : undefined);
  });
}

/** A host does not start on a broken policy file, and replacing the level is how that is fixed. */
async function replace(command: Command, make: (admin: PolicyAdmin) => Promise<PolicyChange>): Promise<void> {
  const { dryRun, plugin } = command.opts<Changing>();
  if (dryRun || plugin) return change(command, (host) => make(host.policy));
  const { dataDir } = globals(command);
  const admin = new PolicyAdmin({
    dataDir: resolve(dataDir ?? defaultDataDir()),
    dataDirGiven: dataDir !== undefined,
    appBase: process.cwd(),
    kinds: [],
    onChange: async () => {},
  });
  reportChange(command, await make(admin));
}

function registerReading(policy: Command): void {
  policy
    .command('list')
    .description('show the code groups of each level as a tree, and its permission sets')
    .addOption(levelOption('only this level'))
    .action(({ level }: { level?: LevelName }, command: Command) =>
      withHost(command, async ({ policy: admin }) => {
        const names = level ? [level] : LEVEL_NAMES;
        const text = names.map((name) => {
          const file = admin.fileOf(name) ?? '';
          const where = existsSync(file) ? file : `the default, as there is no ${file}`;
          return `${LEVEL_TITLES[name]} level (${where})\n${admin.levels[name]}`;
        });
        const levels = names.map((name) => [name, { file: admin.fileOf(name), ...admin.levels[name].toJSON() }]);
        printResult(command, Object.fromEntries(levels), text.join('\n\n'));
      }),
    );

  policy
    .command('resolve [source]')
    .description('show what policy gives a plugin, or any code with the evidence that you state')
    .option('--zone <zone>', 'its zone (default: Internet)')
    .option('--url <url>', 'without a source: its URL')
    .option('--site <site>', 'without a source: its site')
    .option('--hash <hash>', 'without a source: its hash')
    .action((source: string | undefined, options: Record<string, string>, command: Command) => {
      const { url, site, hash } = options;
      const zone = options.zone === undefined ? undefined : parseZone(options.zone);
      if (source !== undefined && (url ?? site ?? hash) !== undefined) {
        throw new UsageError('A plugin brings its own evidence. Give either a source, or --url, --site and --hash.');
      }
      return withHost(command, async (host) => {
        const explanation =
          source === undefined
            ? host.policy.resolve({ zone: zone ?? 'Internet', url, site, hash, applicationDirectory: process.cwd() })
            : await host.explain(source, { zone });
        printResult(command, explanation, explanation.toString());
      });
    });

  policy
    .command('export [file]')
    .description('write a level to a file, or to standard output')
    .addOption(levelOption('the level').default('user'))
    .option('--out <file>', 'another way to give the file')
    .addOption(
      new Option('--format <format>', 'default: xml for a .xml or .config file, else json').choices(['json', 'xml']),
    )
    .action(
      (
        named: string | undefined,
        options: { level: LevelName; format?: PolicyFormat; out?: string },
        command: Command,
      ) =>
        withHost(command, async (host) => {
          const file = named ?? options.out;
          const { level, format = /\.(xml|config)$/i.test(file ?? '') ? 'xml' : 'json' } = options;
          const text = host.policy.export({ level, format });
          if (file === undefined) {
            return printResult(command, format === 'json' ? host.policy.levels[level] : { xml: text }, text.trimEnd());
          }
          await writeFile(file, text).catch(({ code }) => {
            throw new UsageError(`${file} cannot be written (${code}).`);
          });
          printResult(command, { level, format, file }, `Wrote the ${level} level to ${file}.`);
        }),
    );
}

function registerChanging(policy: Command): void {
  const subcommand = (usage: string, description: string): Command =>
    policy
      .command(usage)
      .description(description)
      .addOption(levelOption('the level to change').default('user'))
      .option('--dry-run', 'change nothing, and show which installed plugins would gain or lose what')
      .option('--plugin <source>', 'with --dry-run: try this plugin too; repeatable', collect);

  declareGroupOptions(
    subcommand('add-group <name>', 'add a code group').option(
      '--parent <group>',
      'a name or label (default: the root)',
    ),
  ).action((name: string, options: Changing & GroupOptions & { parent?: string }, command: Command) =>
    change(command, async (host) => {
      const group = await groupFrom(name, options, host);
      const result = await host.policy.addGroup(group, { ...target(options), parent: options.parent });
      for (const caution of cautionsFor(group, result)) process.stderr.write(`Note: ${caution}\n`);
      return result;
    }),
  );

  subcommand('remove-group <group>', 'remove a code group, by name or label, with its children').action(
    (group: string, options: Changing, command: Command) =>
      change(command, (host) => host.policy.removeGroup(group, target(options))),
  );

  subcommand('add-set <name> [set]', `add a named permission set: ${GRANT_HELP}`)
    .option('--grant <set>', 'another way to give the set')
    .option('--replace', 'replace the set of that name')
    .option('--host-kind <name>', HOST_KIND_HELP, collect)
    .action(
      (
        name: string,
        set: string | undefined,
        options: Changing & GroupOptions & { replace?: true },
        command: Command,
      ) => {
        const [given, twice] = [set, options.grant].filter((text) => text !== undefined);
        if (given === undefined || twice !== undefined) throw new UsageError(`Give one set: ${GRANT_HELP}.`);
        return change(command, async (host) =>
          host.policy.addSet(name, await readGrantArgument(given, host, options.hostKind), {
            ...target(options),
            replace: options.replace,
          }),
        );
      },
    );

  subcommand('remove-set <name>', 'remove a named permission set that no group grants').action(
    (name: string, options: Changing, command: Command) =>
      change(command, (host) => host.policy.removeSet(name, target(options))),
  );

  subcommand('apply <fragment>', "add one application's groups and sets, in place of those it added before").action(
    (file: string, options: Changing, command: Command) =>
      change(command, async (host) => host.policy.apply(await readSmallFile(file), { ...target(options), file })),
  );

  subcommand('revert <fragment>', 'take off what a fragment added: give its file or its name').action(
    (fragment: string, options: Changing, command: Command) =>
      change(command, async (host) => {
        const isFile = /\.jsonc?$/i.test(fragment) || statSync(fragment, { throwIfNoEntry: false })?.isFile();
        const name = isFile ? parseFragment(await readSmallFile(fragment), { file: fragment }).name : fragment;
        return host.policy.revert(name, target(options));
      }),
  );

  subcommand('import <file>', 'replace a level with a policy file in JSON or .NET XML').action(
    (file: string, options: Changing, command: Command) =>
      replace(command, async (admin) => admin.import(await readSmallFile(file), { ...target(options), file })),
  );

  subcommand('reset', 'put a level back to its default').action((options: Changing, command: Command) =>
    replace(command, (admin) => admin.reset(target(options))),
  );
}

export function register(program: Command): void {
  const policy = withCleanInterrupt(program.command('policy')).description(
    'show and change the Enterprise, Machine and User policy levels',
  );
  registerReading(policy);
  registerChanging(policy);
}
