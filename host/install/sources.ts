import { extname, resolve } from 'node:path';
import type { Zone } from '../../policy/evidence/evidence.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { SCRIPT_EXTENSIONS } from '../bundling/folder.ts';
import { isPluginName } from '../bundling/manifest.ts';
import { SignatureException } from '../common/errors.ts';
import { pinIdentity } from '../database/identity.ts';
import type { Candidate } from '../grants/resolver.ts';
import type { LoadOptions } from '../options.ts';
import { PACKAGE_LIMITS, sha256Of } from '../packages/archive.ts';
import type { Kernel } from '../wiring.ts';
import { exists, readIfThere } from './files.ts';
import { fromKept, withRequestAt } from './paths.ts';
import { type InstallRecord, type Release, setOf } from './record.ts';

export const INSTALLED = 'installed:';

/** The installed plugin that a source means, if it means one. docs/deployment.md gives the rule and its reasons. */
export function installedNameOf(kernel: Kernel, source: string | URL, options: LoadOptions): string | undefined {
  if (typeof source !== 'string') return undefined;
  if (source.startsWith(INSTALLED)) return source.slice(INSTALLED.length);
  if (!isPluginName(source) || !kernel.repository.has(source)) return undefined;
  if (!exists(resolve(kernel.appBase, source))) return source;
  if (!kernel.isCommandLine || [...SCRIPT_EXTENSIONS, '.plugin'].includes(extname(source))) return undefined;

  const both = `${quoted(source)} is both an installed plugin and a path here.`;
  if ((options.grant ?? options.allow ?? options.zone) !== undefined) {
    throw new PlugwardError('ERR_USAGE', `${both} Say which is to get the grant: ./${source} or ${INSTALLED}${source}`);
  }
  kernel.logger.warn({}, `${both} Using the installed one; the other is ./${source}`);
  return source;
}

export const zoneByRule = ({ zones }: Kernel, url: string): Zone | undefined =>
  zones.find((rule) => rule.matches(new URL(url)))?.zone;

/** Checks a release's package against its record, then its signatures and their standing today. */
export async function examineRelease(
  kernel: Kernel,
  record: InstallRecord,
  release: Release,
  options: LoadOptions,
): Promise<Candidate> {
  const { name } = record;
  const bytes = await readIfThere(kernel.repository.packageFile(name, release), PACKAGE_LIMITS.packedBytes);
  if (!bytes || (await sha256Of(bytes)) !== release.sha256) {
    throw new SignatureException(
      `The installed package of ${quoted(name)} ${release.version} is missing or has been changed. Install it again.`,
    );
  }
  const bundle = withRequestAt(await kernel.loader.loadPackage(bytes, release.url), release.base);
  const zone = options.zone ?? (zoneByRule(kernel, release.url) === 'Untrusted' ? 'Untrusted' : release.zone);
  // A copy, since a HostSecurityManager may hand the same object to other plugins.
  const evidence = (await kernel.resolver.evidenceOf(bundle, zone)).with({});
  pinIdentity(evidence, record.identity);
  const hasFallen = evidence.zone === 'Untrusted' && release.zone !== 'Untrusted';
  return {
    source: INSTALLED + name,
    options: { ...options },
    bundle,
    evidence,
    consent: async () => (hasFallen ? undefined : consentNow(kernel, record, release, bundle)),
  };
}

/** Asked again at each change of policy or trust, so that a plugin which is running loses what was revoked. */
async function consentNow(
  { repository, specs }: Kernel,
  { name, decision }: InstallRecord,
  release: Release,
  bundle: Bundle,
): Promise<PermissionSet | undefined> {
  if (!decision || !release.consented || (await repository.find(name))?.decision?.id !== decision.id) return undefined;
  return fromKept(setOf(release, 'consented', specs.options), bundle);
}

export async function examineInstalled(kernel: Kernel, name: string, options: LoadOptions): Promise<Candidate> {
  const record = await kernel.repository.get(name);
  try {
    return await examineRelease(kernel, record, record.current, options);
  } catch (error) {
    // Another process may have replaced the package between the two readings.
    if ((await kernel.repository.get(name)).current.installedAt === record.current.installedAt) throw error;
    return examineInstalled(kernel, name, options);
  }
}
