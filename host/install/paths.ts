import { join, resolve } from 'node:path';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { bindPath, inPluginFolder, PLUGIN_ROOT, splitRoot } from '../common/paths/bind-path.ts';
import { trueSpelling } from '../common/paths/spelling.ts';

export const toKept = (bound: PermissionSet, { folder }: Bundle): PermissionSet =>
  bound.mapPaths((path) => inPluginFolder(path, folder) ?? path);

/** A kept set, less every path that has since become a link to somewhere else. */
export function fromKept(kept: PermissionSet, { folder }: Bundle): PermissionSet {
  const shown = kept.mapPaths((path) => {
    const { root, rest } = splitRoot(path);
    if (root === PLUGIN_ROOT) return trueSpelling(resolve(join(folder, rest)));
    // Another spelling is not somewhere else.
    return root === '' ? trueSpelling(path) : path;
  });
  return shown.intersect(shown.mapPaths((path) => bindPath(path, { appBase: folder }, 'check')));
}

/** The bundle, with the relative paths of its request starting at `base` wherever it is run from. */
export function withRequestAt(bundle: Bundle, base: string): Bundle {
  const { manifest } = bundle;
  const { minimum, optional, refuse, sameSite } = manifest.request;
  const pin = (set: PermissionSet | undefined, use: 'grant' | 'check'): PermissionSet | undefined =>
    set?.mapPaths((path) => bindPath(path, { appBase: base, pluginFolder: bundle.folder }, use));
  const request = {
    minimum: pin(minimum, 'grant'),
    optional: pin(optional, 'grant'),
    refuse: pin(refuse, 'check'),
    sameSite,
  };
  return Object.freeze({ ...bundle, manifest: Object.freeze({ ...manifest, request }) });
}
