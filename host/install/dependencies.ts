import { isInRange } from '../../policy/evidence/version-range.ts';
import { PlugwardError, PolicyException } from '../../policy/text/errors.ts';
import { printableLine, quoted } from '../../policy/text/printable.ts';
import type { Manifest } from '../bundling/bundle.ts';
import type { Candidate } from '../loading/candidate.ts';
import type { LoadedPlugin } from '../runtime/assembly.ts';
import type { Additions, DomainState } from '../runtime/domain-state.ts';
import type { InstallRecord, Release } from './record.ts';
import type { SourceServices } from './services.ts';
import { examine, INSTALLED } from './sources.ts';

type Needs = Release['needs'];

export const needsOf = (manifest: Manifest): Needs => [
  ...Object.entries(manifest.extends),
  ...Object.entries(manifest.uses),
];

const fits = (version: string | undefined, range: string): boolean =>
  version !== undefined && isInRange(version, range);

const needing = (user: string, [name, range]: Needs[number]): string =>
  `${quoted(user)} needs ${quoted(name)} ${printableLine(range)}`;

const unmet = (user: string, need: Needs[number], version: string | undefined): string =>
  `${needing(user, need)}, ${version ? `and version ${version} is installed` : 'which is not installed'}.`;

/** What would be amiss if the plugin `name` became `next`, or with no `next`, were uninstalled. */
export function conflictsOf(
  records: readonly InstallRecord[],
  name: string,
  next?: Pick<Release, 'version' | 'needs'>,
): string[] {
  const versions = new Map<string, string | undefined>(records.map((one) => [one.name, one.current.version]));
  const before = versions.get(name);
  versions.set(name, next?.version);
  const missing = (next?.needs ?? []).filter(([other, range]) => !fits(versions.get(other), range));
  const breaks = ([other, range]: Needs[number]): boolean =>
    other === name && fits(before, range) && !fits(next?.version, range);
  const others = records.filter((user) => user.name !== name);
  return [
    ...missing.map((need) => unmet(name, need, versions.get(need[0]))),
    ...others.flatMap((user) =>
      user.current.needs.filter(breaks).map((need) => `${needing(user.name, need)}, and would stop working.`),
    ),
  ];
}

export function refuseConflicts(conflicts: readonly string[], force: boolean | undefined): void {
  if (conflicts.length === 0 || force) return;
  const advice = 'Nothing was changed. See to that first, or go ahead with --force.';
  throw new PlugwardError('ERR_DEPENDENCY', [...conflicts, advice].join('\n'));
}

async function addInstalled(
  { command }: SourceServices,
  domain: DomainState,
  candidate: Candidate,
  additions?: Additions,
): Promise<LoadedPlugin> {
  try {
    return await domain.add(candidate, additions);
  } catch (cause) {
    if (!(cause instanceof PolicyException) || candidate.options.grant !== undefined || (await candidate.consent?.()))
      throw cause;
    const advice = `No decision of trust covers this installed plugin. To decide anew, run:\n  ${command('update', candidate.bundle.name)}`;
    throw new PolicyException(`${cause.message}\n${advice}`, { cause });
  }
}

/**
 * Adds a plugin to a domain, and before an installed one, the installed plugins that it needs. Each gets its own
 * evidence and consent, and none of the options that raise the first one's grant.
 */
export async function addWithDependencies(
  services: SourceServices,
  domain: DomainState,
  first: Candidate,
  additions: Additions,
): Promise<LoadedPlugin> {
  if (!first.consent) return domain.add(first, additions);
  const seen = new Set([first.bundle.name]);

  async function addNeedsOf({ bundle }: Candidate): Promise<void> {
    for (const need of needsOf(bundle.manifest)) {
      const [name, range] = need;
      if (seen.has(name) || domain.has(name)) continue;
      seen.add(name);
      const version = (await services.repository.find(name))?.current.version;
      if (!fits(version, range)) {
        throw new PlugwardError('ERR_DEPENDENCY', `${unmet(bundle.name, need, version)} Install a version that fits.`);
      }
      const candidate = await examine(services, INSTALLED + name, { limits: first.options.limits });
      await addNeedsOf(candidate);
      if (!domain.has(name)) await addInstalled(services, domain, candidate);
    }
  }

  await addNeedsOf(first);
  return addInstalled(services, domain, first, additions);
}
