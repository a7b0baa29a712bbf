import type { Command } from 'commander';
import { parseZone } from '../../../policy/evidence/evidence.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { permissionLines, placeOf } from '../../install/describe.ts';
import type { InstalledPlugin, InstallResult } from '../../install/installed.ts';
import type { InstallOptions } from '../../install/options.ts';
import { withCleanInterrupt } from '../interrupt.ts';
import { writeNotice } from '../output.ts';
import { printResult, withHost } from '../support.ts';

interface Flags {
  yes?: boolean;
  force?: boolean;
  zone?: string;
  from?: string;
  removeData?: boolean;
}

const FORCE = ['--force', 'go ahead although a plugin would lack one that it needs'] as const;

const withConsentFlags = (command: Command): Command =>
  command
    .option('-y, --yes', 'agree to what it asks for')
    .option('--zone <zone>', 'treat it as coming from MyComputer, Intranet, Trusted, Internet or Untrusted')
    .option(...FORCE);

const optionsFrom = ({ yes, force, zone }: Flags): InstallOptions => ({
  yes,
  force,
  zone: zone === undefined ? undefined : parseZone(zone),
});

function warn(warnings: readonly string[]): void {
  for (const warning of warnings) writeNotice(`Warning: ${warning}`);
}

function headline({ name, version, replaced, granted }: InstallResult): string {
  if (replaced === undefined) return `Installed ${name} ${version}.`;
  if (replaced !== version) return `Updated ${name} from ${replaced} to ${version}.`;
  return `${name} ${version} is up to date${granted.isEmpty ? '' : ', and is now trusted with what it asks for'}.`;
}

/** What --yes agreed to was never on the screen, so it is listed. */
function report(command: Command, result: InstallResult, { yes }: Flags): void {
  const granted = yes && !result.granted.isEmpty ? ['It now may:', ...permissionLines(result.granted)] : [];
  warn(result.warnings);
  printResult(command, result, [headline(result), ...granted].join('\n'));
}

function describe(plugin: InstalledPlugin): string {
  const { name, version, previousVersion, origin, zone, publisher, strongName, agreed } = plugin;
  const signer = publisher ? JSON.stringify(publisher.subject) : strongName && `the key ${strongName.publicKey}`;
  return [
    `${name} ${version}${previousVersion ? ` (can go back to ${previousVersion})` : ''}`,
    `  From ${placeOf(origin)} (${zone} zone), ${signer ? `signed by ${signer}` : 'not signed'}`,
    ...(plugin.decision ? [] : ['  No decision of trust: of the following, it gets what policy gives']),
    ...permissionLines(agreed),
  ]
    .map((line) => printableLine(line, Number.POSITIVE_INFINITY))
    .join('\n');
}

export function register(program: Command): void {
  withConsentFlags(withCleanInterrupt(program.command('install')))
    .description('install a package, and ask for consent if it wants more than policy gives')
    .argument('<file|url>', 'a .plugin package')
    .action((source: string, flags: Flags, command: Command) =>
      withHost(command, async (host) =>
        report(command, await host.installed.install(source, optionsFrom(flags)), flags),
      ),
    );

  withConsentFlags(withCleanInterrupt(program.command('update')))
    .description('install a newer version, and ask only if it wants more')
    .argument('<name>')
    .option('--from <file|url>', 'take it from here, now and in later updates (default: where it came from)')
    .action((name: string, flags: Flags, command: Command) =>
      withHost(command, async (host) => {
        report(command, await host.installed.update(name, { ...optionsFrom(flags), from: flags.from }), flags);
      }),
    );

  withCleanInterrupt(program.command('rollback'))
    .description('go back to the version before the last update')
    .argument('<name>')
    .option(...FORCE)
    .action((name: string, { force }: Flags, command: Command) =>
      withHost(command, async (host) => {
        const result = await host.installed.rollback(name, { force });
        warn(result.warnings);
        printResult(command, result, `Rolled ${name} back from ${result.replaced} to ${result.version}.`);
      }),
    );

  withCleanInterrupt(program.command('uninstall'))
    .description('remove an installed plugin and its trust, and keep its data')
    .argument('<name>')
    .option('--remove-data', 'also remove its isolated stores, those of every user')
    .option(...FORCE)
    .action((name: string, { force, removeData }: Flags, command: Command) =>
      withHost(command, async (host) => {
        const result = await host.installed.uninstall(name, { force, removeData });
        warn(result.warnings);
        const data = removeData ? `Stores removed: ${result.removedStores}.` : 'Its stored data is kept.';
        printResult(command, result, `Uninstalled ${name}. ${data}`);
      }),
    );

  program
    .command('list')
    .description('list the installed plugins')
    .action((_: object, command: Command) =>
      withHost(command, async (host) => {
        const plugins = await host.installed.list();
        printResult(command, plugins, plugins.map(describe).join('\n\n') || 'No plugins are installed.');
      }),
    );
}
