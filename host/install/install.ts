import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import compare from 'semver/functions/compare.js';
import type { Zone } from '../../policy/evidence/evidence.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { ManifestException, PlugwardError, PolicyException } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { SignatureException } from '../common/errors.ts';
import { identityOf } from '../database/identity.ts';
import type { Candidate } from '../loading/candidate.ts';
import { evidenceFor } from '../loading/evidence.ts';
import { sha256Of } from '../packages/archive.ts';
import { approve } from './approval.ts';
import { conflictsOf, needsOf, refuseConflicts } from './dependencies.ts';
import { placeOf } from './describe.ts';
import { type Fetched, fetchPackage } from './fetch.ts';
import { type Offer, offerFor } from './offer.ts';
import type { InstallOptions } from './options.ts';
import { withRequestAt } from './paths.ts';
import { type InstallRecord, type Release, releasesOf, type TrustBasis } from './record.ts';
import type { InstallServices } from './services.ts';
import { zoneByRule } from './sources.ts';

const MAX_ATTEMPTS = 20;
/** Nobody reads a longer question, and each path is looked up in the application's thread. */
const MAX_PATHS = 500;

export interface Outcome {
  readonly record: InstallRecord;
  readonly replaced: string | undefined;
  readonly granted?: PermissionSet | undefined;
  readonly warnings: readonly string[];
}

interface Arrival extends Fetched {
  readonly action: 'install' | 'update';
  readonly bundle: Bundle;
  readonly sha256: string;
  readonly options: InstallOptions;
  readonly signal: AbortSignal;
}

function checkSize({ name, manifest }: Bundle): void {
  const { minimum, optional, refuse } = manifest.request;
  const lists = [minimum, optional, refuse].flatMap((set) => Object.values(set?.toJSON().fileIO ?? {}));
  if (lists.flat().length <= MAX_PATHS) return;
  throw new ManifestException(
    `The request of ${quoted(name)} names more than ${MAX_PATHS} paths, the limit for an install. Name whole folders.`,
  );
}

/** No option and no HostSecurityManager gets past these. */
function checkSuccession({ name, current }: InstallRecord, { action, bundle, source }: Arrival): void {
  const installed = `${quoted(name)} ${current.version}`;
  const anew = 'To replace it all the same, uninstall it first.';
  const key = bundle.signer?.strongName.publicKey;
  if (key !== current.publicKey) {
    const [was, is] = [current.publicKey, key].map((one) => (one ? `signed with the key ${one}` : 'not signed'));
    throw new SignatureException(
      `A different key: the installed ${installed} is ${was}, and this one is ${is}. ${anew}`,
    );
  }
  const order = compare(bundle.version, current.version);
  if (order < 0) {
    throw new PolicyException(
      `Version ${bundle.version} is older than the installed ${installed}. \`plugward rollback\` undoes an update. ${anew}`,
    );
  }
  if (order === 0 && bundle.hash !== current.hash) {
    throw new PolicyException(
      `This package differs from the installed ${installed}, and has the same version. It needs a higher one. ${anew}`,
    );
  }
  if (!key && action === 'install' && source !== current.source && bundle.hash !== current.hash) {
    throw new PolicyException(
      `${installed} came from ${placeOf(current.source)}, and no signature shows that this is the same plugin. ` +
        `To give it that plugin's data, use \`plugward update\` with --from. ${anew}`,
    );
  }
}

/** A zone that was given by hand lasts while the packages come from the same folder. */
function zoneFor(services: InstallServices, { url, options }: Arrival, current: Release | undefined): Zone {
  if (options.zone !== undefined) return options.zone;
  const isNeighbour = current && new URL('.', current.url).href === new URL('.', url).href;
  return zoneByRule(services, url) ?? (isNeighbour ? current.zone : 'Internet');
}

function releaseOf({ bundle, sha256, source, url }: Arrival, offer: Offer, zone: Zone, base: string): Release {
  return {
    version: bundle.version,
    sha256,
    hash: bundle.hash,
    source,
    url,
    zone,
    base,
    publicKey: bundle.signer?.strongName.publicKey,
    publisher: bundle.signer?.publisher,
    needs: needsOf(bundle.manifest),
    agreed: offer.agreed.toJSON(),
    refused: offer.refused.toJSON(),
    consented: offer.consented.isEmpty ? undefined : offer.consented.toJSON(),
    hostKinds: [...new Set([offer.agreed, offer.refused].flatMap((set) => set.withRole('host').kindNames()))],
    installedAt: new Date().toISOString(),
  };
}

function succeed(before: InstallRecord, current: Release): InstallRecord {
  if (current.hash !== before.current.hash) return { ...before, current, previous: before.current };
  return { ...before, current: { ...current, installedAt: before.current.installedAt } };
}

function withDecision(record: InstallRecord, basis: TrustBasis | undefined): InstallRecord {
  if (!releasesOf(record).some((release) => release.consented)) return { ...record, decision: undefined };
  if (!basis) return record;
  const id = record.decision?.id ?? randomBytes(8).toString('hex');
  return { ...record, decision: { id, basis, decidedAt: new Date().toISOString() } };
}

/** Decides with no lock held, since a person may take long. Undefined if the record has changed meanwhile. */
async function attempt(services: InstallServices, arrival: Arrival): Promise<Outcome | undefined> {
  const { repository, resolver, appBase, user } = services;
  const { action, source, bytes, sha256, options, signal } = arrival;
  const { name, version, manifest } = arrival.bundle;
  const before = action === 'update' ? await repository.get(name) : await repository.find(name);
  if (before) checkSuccession(before, arrival);
  const findConflicts = async (): Promise<string[]> => {
    const conflicts = conflictsOf(await repository.all(), name, { version, needs: needsOf(manifest) });
    refuseConflicts(conflicts, options.force);
    return conflicts;
  };
  await findConflicts();

  const base = before && action === 'update' ? before.current.base : appBase;
  const zone = zoneFor(services, arrival, before?.current);
  const bundle = withRequestAt(arrival.bundle, base);
  const candidate: Candidate = { source, options: {}, bundle, evidence: await resolver.evidenceOf(bundle, zone) };
  const offer = await offerFor(services, candidate, sha256, before);
  const basis = await approve(services, {
    candidate,
    offer,
    previousVersion: before?.current.version,
    activator: { action, user, source },
    yes: options.yes === true,
    noPrompt: options.noPrompt === true,
    signal,
  });

  const current = releaseOf(arrival, offer, zone, base);
  const isNewDecision = !offer.excess.isEmpty && !offer.isRemembered;
  const identity = before?.identity ?? identityOf({ name, evidence: evidenceFor(bundle, { appBase, zone }) });
  const next = before ? succeed(before, current) : { name, identity, current };
  const record = withDecision(next, isNewDecision ? basis : undefined);
  return repository.change(async (writer) => {
    signal.throwIfAborted();
    if (!isDeepStrictEqual(await repository.find(name), before)) return undefined;
    const warnings = await findConflicts();
    // Also for the version that is there, whose package this fixes.
    await writer.save(record, bytes);
    return { record, replaced: before?.current.version, granted: isNewDecision ? offer.shown : undefined, warnings };
  });
}

/** With `name`, it is an update of that plugin. */
export async function install(
  services: InstallServices,
  from: string,
  options: InstallOptions,
  name?: string,
): Promise<Outcome> {
  const signal = AbortSignal.any([services.closing, ...(options.signal ? [options.signal] : [])]);
  const fetched = await fetchPackage(services, from, signal);
  const bundle = await services.loader.loadPackage(fetched.bytes, fetched.url);
  if (name !== undefined && bundle.name !== name) {
    throw new PolicyException(
      `${placeOf(fetched.url)} holds ${quoted(bundle.name)}, and cannot update ${quoted(name)}.`,
    );
  }
  checkSize(bundle);
  const action = name === undefined ? 'install' : 'update';
  const arrival: Arrival = { ...fetched, action, bundle, sha256: await sha256Of(fetched.bytes), options, signal };
  for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    const outcome = await attempt(services, arrival);
    if (outcome) return outcome;
  }
  throw new PlugwardError('ERR_BUSY', `Other processes keep changing ${quoted(bundle.name)}. Try again.`);
}
