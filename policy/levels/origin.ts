import { fileURLToPath } from 'node:url';
import type { Evidence } from '../evidence/evidence.ts';
import { originOf, patternOfUrl } from '../evidence/url.ts';
import { PermissionSet } from '../permissions/permission-set.ts';
import { WEB_SCHEMES } from '../permissions/url-set.ts';

export const FILE_ACCESSES = ['read', 'write', 'append', 'pathDiscovery'] as const;
export type FileAccess = (typeof FILE_ACCESSES)[number];

export const SAME_DIRECTORY_ACCESS: readonly FileAccess[] = Object.freeze(['read', 'pathDiscovery']);

/** Connecting back to where the code came from. */
export function sameSite({ url, site }: Evidence): PermissionSet {
  const source = url === undefined ? undefined : patternOfUrl(new URL(url));
  if (source?.scheme === 'file') return PermissionSet.empty;
  const origin = source?.host ? source : { scheme: 'http', host: site ?? '', port: '' };
  if (!origin.host || !WEB_SCHEMES.includes(origin.scheme)) return PermissionSet.empty;
  const schemes = origin.scheme === 'http' ? ['http', 'https'] : [origin.scheme];
  return PermissionSet.from({ web: { connect: schemes.map((scheme) => originOf({ ...origin, scheme })) } });
}

/** Undefined unless the URL names a file of this machine. */
export function localPath(url: URL): string | undefined {
  try {
    return fileURLToPath(url);
  } catch {
    return undefined;
  }
}

/** Access to the directory that the code lies in. */
export function sameDirectory({ url }: Evidence, accesses: readonly FileAccess[]): PermissionSet {
  const directory = url?.startsWith('file:') ? localPath(new URL('.', url)) : undefined;
  if (directory === undefined || directory.includes('\0')) return PermissionSet.empty;
  return PermissionSet.from({ fileIO: Object.fromEntries(accesses.map((access) => [access, [directory]])) });
}
