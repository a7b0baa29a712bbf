import type { Evidence } from '../evidence/evidence.ts';
import type { PermissionSet } from '../permissions/permission-set.ts';
import { PolicyException } from '../text/errors.ts';
import { printable, quoted, shortened } from '../text/printable.ts';
import { type ExplanationFacts, LEVEL_TITLES, type LevelStep } from './explanation.ts';
import { flatten, titleOf } from './level-match.ts';

type Subject = Pick<ExplanationFacts, 'name' | 'evidence' | 'levels'>;

const LONGEST_LITERAL = 2000;

/** The plugin chose much of this text, and somebody will paste it into a shell. */
const shellWord = (text: string): string =>
  /^[\w./:=][\w./:=-]*$/.test(text) ? text : `'${printable(text).replaceAll("'", "'\\''")}'`;

export const subjectOf = ({ name }: Pick<Subject, 'name'>): string =>
  name === undefined ? 'The code' : `The plugin ${quoted(name)}`;

/** The narrowest condition that the plugin meets, and goes on meeting after a signed update. */
function conditionFor({ strongName, hash, url, site, zone }: Evidence): string {
  if (strongName) return `--strong-name=${strongName.publicKey} --name ${shellWord(strongName.name)}`;
  if (hash) return `--hash ${hash}`;
  if (url) return `--url ${shellWord(url.replaceAll('*', '%2A'))}`;
  return site ? `--site ${shellWord(site)}` : zone ? `--zone ${zone}` : '--all';
}

function remedyAt(step: LevelStep, missing: PermissionSet, { name = 'plugin', evidence }: Subject): string {
  const { level, matched } = step;
  const where = `The ${LEVEL_TITLES[level]} level withholds it`;
  if (level === 'appDomain') return `${where}: add it to the policy that the application gives the domain.`;
  const groups = flatten(matched);
  // A new child of the root would be outside the exclusive group, or come after the first match.
  const exclusive = groups.find(({ group }) => group.exclusive);
  let parent = exclusive ?? matched;
  while (parent?.group.type === 'firstMatch' && parent.children[0]) parent = parent.children[0];
  if (!parent) return `${where}, because its root group does not match. See: plugward policy list --level ${level}`;

  const literal = missing.isUnrestricted ? 'FullTrust' : missing.toString();
  const taken = new Set(groups.map(({ group }) => group.name));
  const stem = `Allow_${name.replace(/\W+/g, '_').slice(0, 40)}${evidence.hash ? `_${evidence.hash.slice(0, 6)}` : ''}`;
  let groupName = stem;
  for (let count = 2; taken.has(groupName); count++) groupName = `${stem}_${count}`;
  const words = [
    `plugward policy add-group ${groupName} --level ${level}`,
    ...(parent === matched ? [] : [`--parent ${parent.label}`]),
    conditionFor(evidence),
    `--grant ${literal.length > LONGEST_LITERAL ? 'FILE' : shellWord(literal)}`,
    ...missing
      .withRole('host')
      .kindNames()
      .map((kind) => `--host-kind ${kind}`),
  ];
  return `${where}${exclusive ? `, in the exclusive group ${titleOf(exclusive)}` : ''}. To allow it:\n  ${words.join(' ')}`;
}

/** Says what is missing, and for each level that withholds it, the command that would allow it. */
export function notGranted(subject: Subject, missing: PermissionSet, purpose: string): PolicyException {
  const remedies = subject.levels.flatMap((step) => {
    const withheld = missing.lacking(step.permissions.withAppendFromWrite());
    return step.skipped || withheld.isEmpty ? [] : [remedyAt(step, withheld, subject)];
  });
  if (remedies.length === 0) remedies.push('Add it to the grant that the plugin is loaded with (`grant`, or --grant).');
  const what = missing.isUnrestricted ? 'FullTrust' : shortened(missing.toString(), LONGEST_LITERAL);
  const problem = `${subjectOf(subject)} needs ${what} ${purpose}, and is not granted it.`;
  return new PolicyException([problem, ...remedies].join('\n'));
}
