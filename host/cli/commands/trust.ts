import type { Command } from 'commander';
import { parseZone } from '../../../policy/evidence/evidence.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import type { PromptingLevel } from '../../grants/trust-decision.ts';
import { permissionLines, placeOf } from '../../install/describe.ts';
import type { PublisherEntry, PublisherList } from '../../install/publishers.ts';
import type { TrustAdmin, TrustDecision } from '../../install/trust.ts';
import { withCleanInterrupt } from '../interrupt.ts';
import { printResult, UsageError, withHost } from '../support.ts';

const BASES = { consent: 'by consent', publisher: 'as from a trusted publisher', host: 'by an application' };
const PUBLISHER = 'a certificate, a package that the publisher signed, or a public key';
const ADDITIONS: readonly [name: string, list: PublisherList, description: string][] = [
  ['publisher', 'trusted', "install this publisher's packages without asking"],
  ['distrust', 'distrusted', "refuse this publisher's packages, the installed ones too"],
  ['root', 'roots', "let this certificate vouch for publishers' names"],
];

function describeDecision({ id, name, version, origin, basis, permissions, decidedAt }: TrustDecision): string {
  const day = decidedAt.toISOString().slice(0, 10);
  const heading = `${id}  ${name} ${version} from ${placeOf(origin)}, trusted ${BASES[basis]} on ${day}`;
  return [heading, ...permissionLines(permissions)].join('\n');
}

const describePublisher = ({ list, id, subject, publicKey }: PublisherEntry): string =>
  printableLine(`${list.padEnd(10)}  ${id.slice(0, 16)}  ${subject ?? `the key ${publicKey ?? id}`}`);

function answer(command: Command, work: (trust: TrustAdmin) => Promise<[value: unknown, text: string]>): Promise<void> {
  return withHost(command, async (host) => printResult(command, ...(await work(host.trust))));
}

export function register(program: Command): void {
  const group = withCleanInterrupt(program.command('trust')).description(
    'decisions of trust, publishers and prompting levels',
  );
  group
    .command('list')
    .description('list the plugins that are trusted with more than policy gives')
    .action((_: object, command: Command) =>
      answer(command, async (trust) => {
        const decisions = await trust.list();
        return [decisions, decisions.map(describeDecision).join('\n\n') || 'No plugin has more than policy gives.'];
      }),
    );
  group
    .command('revoke')
    .description('take a decision back; the plugin keeps what policy gives')
    .argument('<id|name>')
    .action((which: string, _: object, command: Command) =>
      answer(command, async (trust) => {
        const decision = await trust.revoke(which);
        return [decision, `Revoked the trust in ${decision.name}. Updating or installing it asks again.`];
      }),
    );

  for (const [name, list, description] of ADDITIONS) {
    group
      .command(name)
      .description(description)
      .argument('<source>', list === 'roots' ? 'a certificate' : PUBLISHER)
      .action((source: string, _: object, command: Command) =>
        answer(command, async (trust) => {
          const entry = await trust.addPublisher(source, list);
          return [entry, `Added: ${describePublisher(entry)}`];
        }),
      );
  }
  group
    .command('publishers')
    .description('list trusted and distrusted publishers, and roots')
    .action((_: object, command: Command) =>
      answer(command, async (trust) => {
        const entries = await trust.publishers();
        return [entries, entries.map(describePublisher).join('\n') || 'No publishers are listed.'];
      }),
    );
  group
    .command('forget')
    .description('take a publisher or root off the lists')
    .argument('<id|source>', `its id, or ${PUBLISHER}`)
    .option('--list <list>', 'only this one: trusted, distrusted or roots')
    .action((which: string, { list }: { list?: PublisherList }, command: Command) =>
      answer(command, async (trust) => {
        const entries = await trust.removePublisher(which, list);
        return [entries, entries.map((entry) => `Removed: ${describePublisher(entry)}`).join('\n')];
      }),
    );

  group
    .command('prompting')
    .description("show the zones' prompting levels, or set one")
    .argument('[zone]')
    .argument('[level]', 'Enabled, AuthenticodeRequired or Disabled')
    .action((zone: string | undefined, level: PromptingLevel | undefined, _: object, command: Command) =>
      answer(command, async (trust) => {
        if (zone !== undefined) {
          if (!level) throw new UsageError('Give a level too: Enabled, AuthenticodeRequired or Disabled.');
          await trust.setPromptingLevel(parseZone(zone), level);
        }
        const levels = await trust.promptingLevels();
        const rows = Object.entries(levels).map(([name, value]) => `${name.padEnd(10)}  ${value}`);
        return [levels, rows.join('\n')];
      }),
    );
}
