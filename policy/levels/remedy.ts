import type { Evidence } from '../evidence/evidence.ts';
import type { PermissionSet } from '../permissions/permission-set.ts';
import { hideDetail, PolicyException } from '../text/errors.ts';
import { quoted, shellWord, shortened } from '../text/printable.ts';
import type { LevelName } from './default-policy.ts';
import { type ExplanationFacts, LEVEL_TITLES, type LevelStep } from './explanation.ts';
import { flatten, type MatchedGroup, titleOf } from './level-match.ts';

type Subject = Pick<ExplanationFacts, 'name' | 'evidence' | 'levels'>;

/** The options with which `plugward policy` changes a level. Undefined where it cannot. */
export type OptionsToReach = (level: LevelName) => string[] | undefined;

export interface CommandOptions {
  readonly optionsToReach?: OptionsToReach | undefined;
  /** Ends the new group's name, so that several commands for one plugin can all be run. */
  readonly tag?: string;
  /** The plugin's manifest has to change too, and its hash with it. */
  readonly isHashChanging?: boolean;
}

/** How to make one level allow more. */
export interface LevelRemedy {
  readonly group: string | undefined;
  readonly command: string | undefined;
  readonly text: string;
}

const LONGEST_LITERAL = 2000;

export const subjectOf = ({ name }: Pick<Subject, 'name'>): string =>
  name === undefined ? 'The code' : `The plugin ${quoted(name)}`;

/** The narrowest condition that the plugin meets, and goes on meeting after a signed update. */
function conditionFor({ strongName, hash, url, site, zone }: Evidence, isHashChanging = false): string | undefined {
  if (strongName) return `--strong-name=${strongName.publicKey} --name ${shellWord(strongName.name)}`;
  if (hash && !isHashChanging) return `--hash ${hash}`;
  if (url) return `--url ${shellWord(url.replaceAll('*', '%2A'))}`;
  if (hash) return undefined;
  // Only a domain, or evidence that was stated by hand, has no more than this.
  return site ? `--site ${shellWord(site)}` : zone ? `--zone ${zone}` : '--all';
}

interface Placement {
  /** The exclusive group, or else the first that gives anything, or else the last. */
  readonly decisive: MatchedGroup | undefined;
  /** Where a new group counts. */
  readonly parent: MatchedGroup | undefined;
  readonly names: ReadonlySet<string | undefined>;
}

/** A level can have thousands of groups, and a plugin can be refused in a loop. */
const placements = new WeakMap<LevelStep, Placement>();

function placementIn(step: LevelStep): Placement {
  const known = placements.get(step);
  if (known) return known;
  const groups = flatten(step.matched);
  const exclusive = groups.find(({ group }) => group.exclusive);
  // A new child of the root would be outside the exclusive group, or come after the first match.
  let parent = exclusive ?? step.matched;
  while (parent?.group.type === 'firstMatch' && parent.children[0]) parent = parent.children[0];
  const decisive = exclusive ?? groups.find(({ permissions }) => !permissions.isEmpty) ?? groups.at(-1);
  const placement = { decisive, parent, names: new Set(groups.map(({ group }) => group.name)) };
  placements.set(step, placement);
  return placement;
}

function groupNameFor({ name = 'plugin', evidence }: Subject, { names }: Placement, tag: string | undefined): string {
  const parts = ['Allow', name.replace(/\W+/g, '_').slice(0, 40), evidence.hash?.slice(0, 6), tag];
  const stem = parts.filter(Boolean).join('_');
  let groupName = stem;
  for (let count = 2; names.has(groupName); count++) groupName = `${stem}_${count}`;
  return groupName;
}

export function remedyAt(
  step: LevelStep,
  missing: PermissionSet,
  subject: Subject,
  { optionsToReach = () => [], tag, isHashChanging }: CommandOptions,
): LevelRemedy {
  const { level, matched } = step;
  const placement = placementIn(step);
  const { decisive, parent } = placement;
  const group = decisive && (decisive.group.name ?? decisive.label);
  const within = decisive ? `, in the ${decisive.group.exclusive ? 'exclusive ' : ''}group ${titleOf(decisive)}` : '';
  const where = `The ${LEVEL_TITLES[level]} level withholds it${within}`;
  const byHand = (how: string): LevelRemedy => ({ group, command: undefined, text: `${where}${how}` });

  if (level === 'appDomain') return byHand(': add it to the policy that the application gives the domain.');
  const options = optionsToReach(level)?.map(shellWord);
  if (!options) return byHand(`: add it to what the application gives as policy.${level} in createHost().`);
  const target = [`--level ${level}`, ...options].join(' ');
  if (!parent) return byHand(`, because its root group does not match. See: plugward policy list ${target}`);
  const { strongName, hash, url } = subject.evidence;
  if (subject.name !== undefined && !strongName && !hash && !url) {
    return byHand(', and its evidence has no key, hash or URL by which a group could name it alone.');
  }
  const condition = conditionFor(subject.evidence, isHashChanging);
  if (!condition) return byHand(': change the manifest first, since a group has to name the new hash.');

  const literal = missing.isUnrestricted ? 'FullTrust' : missing.toString();
  if (literal.length > LONGEST_LITERAL) return byHand(`: add a group for ${condition}, with its grant in a file.`);
  const command = [
    `plugward policy add-group ${groupNameFor(subject, placement, tag)} ${target}`,
    ...(parent === matched ? [] : [`--parent ${parent.label}`]),
    condition,
    `--grant ${shellWord(literal)}`,
    ...missing
      .withRole('host')
      .kindNames()
      .map((kind) => `--host-kind ${kind}`),
  ].join(' ');
  // Without a data folder, these two are files of the system.
  const who = level !== 'user' && options.length === 0 ? ', as an administrator' : '';
  return { group, command, text: `${where}. To allow it${who}:\n  ${command}` };
}

/** Says what is missing, and for each level that withholds it, the command that would allow it. */
export function notGranted(
  subject: Subject,
  missing: PermissionSet,
  purpose: string,
  optionsToReach?: OptionsToReach,
): PolicyException {
  const remedies = subject.levels.flatMap((step) => {
    const withheld = missing.lacking(step.permissions.withAppendFromWrite());
    return step.skipped || withheld.isEmpty ? [] : [remedyAt(step, withheld, subject, { optionsToReach }).text];
  });
  if (remedies.length === 0) remedies.push('Add it to the grant that the plugin is loaded with (`grant`, or --grant).');
  const what = missing.isUnrestricted ? 'FullTrust' : shortened(missing.toString(), LONGEST_LITERAL);
  const problem = `${subjectOf(subject)} needs ${what} ${purpose}, and is not granted it.`;
  // A plugin that links to a suspended one gets this error.
  const plain = `${subjectOf(subject)} is not granted what it needs ${purpose}.`;
  return hideDetail(new PolicyException([problem, ...remedies].join('\n')), plain);
}
