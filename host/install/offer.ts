import type { Explanation } from '../../policy/levels/resolve.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Candidate } from '../loading/candidate.ts';
import { fromKept, toKept } from './paths.ts';
import { type InstallRecord, type Release, releasesOf, setOf } from './record.ts';
import type { SourceServices } from './services.ts';

/** What there is to decide about a package. Its sets are in the form that is shown and kept. */
export interface Offer {
  /** All that it would run with. */
  readonly agreed: PermissionSet;
  readonly refused: PermissionSet;
  /** Optional permissions that no consent can give. */
  readonly withheld: PermissionSet;
  /** Beyond policy and the consent to the installed version. */
  readonly excess: PermissionSet;
  /** What a prompt lists: everything, or for an update, the difference. */
  readonly shown: PermissionSet;
  readonly isDifference: boolean;
  readonly isWithinPolicy: boolean;
  readonly isRemembered: boolean;
  /** The consent that it would run with if it is trusted. Only what was once shown gets in here. */
  readonly consented: PermissionSet;
}

const { empty } = PermissionSet;

const lacking = (set: PermissionSet, ...held: PermissionSet[]): PermissionSet =>
  set.lacking(PermissionSet.unionOf(held).withAppendFromWrite());

const common = (set: PermissionSet, held: PermissionSet): PermissionSet => set.intersect(held.withAppendFromWrite());

const resourcesOf = ({ grant, identity }: Explanation): PermissionSet => grant.lacking(identity);

/** Throws the PolicyException of a minimum request that not even consent would meet. */
export async function offerFor(
  { resolver, specs }: SourceServices,
  candidate: Candidate,
  sha256: string,
  record: InstallRecord | undefined,
): Promise<Offer> {
  const { bundle } = candidate;
  const terms = await resolver.termsOf(bundle.name, {});
  const { allowed, requested = empty, refused } = await resolver.decide(candidate, terms);
  const best = await resolver.decide({ ...candidate, consent: async () => requested.union('Execution') }, terms);
  if (best.error) throw best.error;
  const agreed = resourcesOf(best);

  const read = (release: Release | undefined, part: 'agreed' | 'refused' | 'consented'): PermissionSet =>
    release ? fromKept(setOf(release, part, specs.options), bundle) : empty;
  // Without a signature, nothing shows that new code comes from whoever was trusted before.
  const earlier = bundle.signer || record?.current.hash === bundle.hash ? record?.current : undefined;
  const inherited = common(agreed, read(earlier, 'consented'));
  // To refuse less is to ask for more.
  const earlierRefusal = earlier ? specs.bind(setOf(earlier, 'refused', specs.options), bundle.folder, 'check') : empty;
  const loosened = lacking(common(inherited, earlierRefusal), refused);
  const excess = lacking(agreed, allowed, inherited).union(loosened);

  const same = record && releasesOf(record).find((one) => one.sha256 === sha256 && one.url === bundle.url);
  const remembered = common(agreed, read(same, 'consented'));
  const isRemembered = !remembered.isEmpty && lacking(agreed, allowed, remembered).isEmpty;

  const added = lacking(agreed, read(earlier, 'agreed')).union(excess);
  const isDifference = earlier !== undefined && earlier.hash !== bundle.hash && !added.isEmpty;
  const shown = isDifference ? added : agreed;
  const consented = isRemembered ? remembered : excess.isEmpty ? inherited : inherited.union(shown);
  return {
    agreed: toKept(agreed, bundle),
    refused: toKept(refused, bundle),
    withheld: toKept(lacking(requested, agreed, refused), bundle),
    excess: toKept(excess, bundle),
    shown: toKept(shown, bundle),
    consented: toKept(consented, bundle),
    isDifference,
    isWithinPolicy: lacking(agreed, allowed).isEmpty && loosened.isEmpty,
    isRemembered,
  };
}
