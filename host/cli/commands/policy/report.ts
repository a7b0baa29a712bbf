import type { Command } from 'commander';
import type { PolicyLevel } from '../../../../policy/levels/policy-level.ts';
import type { PermissionSet } from '../../../../policy/permissions/permission-set.ts';
import { printable } from '../../../../policy/text/printable.ts';
import { deadEntriesOfLevel } from '../../../grants/entry-warnings.ts';
import type { Impact } from '../../../policy-admin/impact.ts';
import type { PolicyChange } from '../../../policy-admin/index.ts';
import { writeNotice } from '../../output.ts';
import { printResult } from '../../support.ts';

/** Each group and set as one line, without its label, which shifts when a neighbour goes. */
function linesOf(level: PolicyLevel | undefined): Set<string> {
  const groups = level?.groups().map(({ group }) => `group ${group}`) ?? [];
  const sets = level?.sets.map(({ name, permissions }) => `set ${name}: ${permissions}`) ?? [];
  return new Set([...groups, ...sets].map(printable));
}

function impactLines(impact: Impact): string[] {
  const plugin = printable(impact.plugin);
  if ('unreadable' in impact) return [`${plugin} cannot be read: ${impact.unreadable}`];
  if (impact.error) return [`${plugin} would no longer load: ${impact.error}`];
  const { gains, loses, grant } = impact;
  const shown = (set: PermissionSet): string => (set.isUnrestricted ? 'FullTrust' : set.toString());
  const lines = [
    ...(gains.isEmpty ? [] : [`${plugin} would gain ${shown(gains)}`]),
    ...(loses.isEmpty
      ? []
      : [`${plugin} would lose ${shown(loses)}${loses.isUnrestricted ? `, and keep ${grant}` : ''}`]),
  ];
  return lines.length > 0 ? lines : [`${plugin} would keep its grant`];
}

/** `impacts` is given for a dry run. */
export function reportChange(command: Command, change: PolicyChange, impacts?: readonly Impact[]): void {
  const { level, file, changed } = change;
  const [before, after] = [linesOf(change.before), linesOf(change.after)];
  const removed = [...before].filter((line) => !after.has(line));
  const added = [...after].filter((line) => !before.has(line));
  const outcome = changed ? (impacts ? 'would change' : 'is changed') : 'needs no change';
  const text = [
    `The ${level} level ${outcome} (${file}).`,
    ...removed.map((line) => `- ${line}`),
    ...added.map((line) => `+ ${line}`),
    ...(impacts?.length === 0 ? ['No plugin is installed. Name others to try with --plugin.'] : []),
    ...(impacts?.flatMap(impactLines) ?? []),
  ];
  for (const warning of deadEntriesOfLevel(level, change.after, process.cwd())) writeNotice(`Warning: ${warning}`);
  printResult(
    command,
    { level, file, changed, dryRun: Boolean(impacts), added, removed, plugins: impacts },
    text.join('\n'),
  );
}
