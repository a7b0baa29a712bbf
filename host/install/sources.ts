import { extname, resolve } from 'node:path';
import type { Zone } from '../../policy/evidence/evidence.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { SCRIPT_EXTENSIONS } from '../bundling/folder.ts';
import { isPluginName } from '../bundling/manifest.ts';
import { SignatureException } from '../common/errors.ts';
import { isUrl } from '../common/options.ts';
import { pinIdentity } from '../database/identity.ts';
import type { Candidate, GrantOptions, PluginSource } from '../loading/candidate.ts';
import { sha256Of } from '../packages/archive.ts';
import { exists } from './files.ts';
import { fromKept, withRequestAt } from './paths.ts';
import { type InstallRecord, type Release, setOf } from './record.ts';
import type { SourceServices } from './services.ts';

export const INSTALLED = 'installed:';

/** An installed plugin, with its record as it was when it was examined. */
export interface InstalledCandidate extends Candidate {
  readonly record: InstallRecord;
}

export const isInstalled = (candidate: Candidate): candidate is InstalledCandidate => 'record' in candidate;

/** The installed plugin that a source means, if it means one. docs/guides/deployment.md gives the rule and its reasons. */
async function installedNameOf(
  services: SourceServices,
  source: PluginSource,
  options: GrantOptions,
): Promise<string | undefined> {
  if (typeof source !== 'string') return undefined;
  if (source.startsWith(INSTALLED)) return source.slice(INSTALLED.length);
  if (!isPluginName(source)) return undefined;
  // The path first, so that loading a file needs no database.
  const isPath = exists(resolve(services.appBase, source));
  if (isPath && (!services.isCommandLine || [...SCRIPT_EXTENSIONS, '.plugin'].includes(extname(source))))
    return undefined;
  if (!(await services.repository.has(source))) return undefined;
  if (!isPath) return source;

  const both = `${quoted(source)} is both an installed plugin and a path here.`;
  // The command line passes `allow` also when it is empty.
  const allowsMore = options.allow !== undefined && !services.specs.parse(options.allow).isEmpty;
  if (allowsMore || (options.grant ?? options.zone) !== undefined) {
    throw new PlugwardError('ERR_USAGE', `${both} Say which is to get the grant: ./${source} or ${INSTALLED}${source}`);
  }
  services.logger.warn({}, `${both} Using the installed one; the other is ./${source}`);
  return source;
}

export const zoneByRule = ({ zones }: SourceServices, url: string): Zone | undefined =>
  zones.find((rule) => rule.matches(new URL(url)))?.zone;

/** Checks a release's package against its record, then its signatures and their standing today. */
export async function examineRelease(
  services: SourceServices,
  record: InstallRecord,
  release: Release,
  options: GrantOptions,
): Promise<InstalledCandidate> {
  const { name } = record;
  const bytes = await services.repository.readPackage(name, release);
  if (!bytes || (await sha256Of(bytes)) !== release.sha256) {
    throw new SignatureException(
      `The installed package of ${quoted(name)} ${release.version} is missing or has been changed. Install it again.`,
    );
  }
  const bundle = withRequestAt(await services.loader.loadPackage(bytes, release.url), release.base);
  const zone = options.zone ?? (zoneByRule(services, release.url) === 'Untrusted' ? 'Untrusted' : release.zone);
  // A copy, since a HostSecurityManager may hand the same object to other plugins.
  const evidence = (await services.resolver.evidenceOf(bundle, zone)).with({});
  pinIdentity(evidence, record.identity);
  const hasFallen = evidence.zone === 'Untrusted' && release.zone !== 'Untrusted';
  return {
    source: INSTALLED + name,
    options: { ...options },
    bundle,
    evidence,
    record,
    consent: async () => (hasFallen ? undefined : consentNow(services, record, release, bundle)),
  };
}

/** Asked again at each change of policy or trust, so that a plugin which is running loses what was revoked. */
async function consentNow(
  { repository, specs }: SourceServices,
  { name, decision }: InstallRecord,
  release: Release,
  bundle: Bundle,
): Promise<PermissionSet | undefined> {
  if (!decision || !release.consented || (await repository.find(name))?.decision?.id !== decision.id) return undefined;
  return fromKept(setOf(release, 'consented', specs.options), bundle);
}

async function examineInstalled(services: SourceServices, name: string, options: GrantOptions): Promise<Candidate> {
  const record = await services.repository.get(name);
  try {
    return await examineRelease(services, record, record.current, options);
  } catch (error) {
    // Another process may have replaced the package between the two readings.
    if ((await services.repository.get(name)).current.installedAt === record.current.installedAt) throw error;
    return examineInstalled(services, name, options);
  }
}

/** Gathers the evidence of a plugin, wherever it is. None of its code runs. */
export async function examine(
  services: SourceServices,
  source: PluginSource,
  options: GrantOptions,
  domainLevel?: PolicyLevel,
): Promise<Candidate> {
  services.hooks.refuseReentry();
  const name = await installedNameOf(services, source, options);
  if (name !== undefined) return examineInstalled(services, name, options);
  const loaded = await (typeof source === 'string' || isUrl(source)
    ? services.loader.load(source)
    : services.loader.loadText(source));
  const bundle = services.resolver.asNamedByPolicy(loaded, domainLevel);
  return { source, options, bundle, evidence: await services.resolver.evidenceOf(bundle, options.zone) };
}
