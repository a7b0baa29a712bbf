import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { isWithin } from '../common/paths/within.ts';
import { closedData } from './bundler/import-boundary.ts';
import type { PackageData } from './bundler/job.ts';
import { confined, leadsOutside } from './folder.ts';
import type { Inputs } from './inputs.ts';
import type { ManifestDocument } from './manifest.ts';
import { holdsPrivateKey, isSecretName, portablePath, sizeText } from './paths.ts';

export const ASSET_LIMITS = { files: 10_000, bytes: 256 * 2 ** 20 };
const NOT_AN_ASSET =
  /^(node_modules|package-lock\.json|pnpm-lock\.yaml|yarn\.lock|tsconfig\.json)$|\.(plugin|(test|spec)\.[cm]?[jt]sx?)$/;
const PACKAGE_SOURCE = /\.([cm]?[jt]s|[jt]sx|map|md|node|flow)$/i;

export interface Asset {
  /** Relative to the plugin's folder, separated by '/'. */
  name: string;
  sha256: string;
  /** Only if they were asked for. */
  chunks: Buffer[];
}

export interface AssetSearch {
  folder: string;
  /** Undefined for a lone file, whose neighbours are not its own. */
  document: ManifestDocument | undefined;
  packageData: readonly PackageData[];
  /** Real paths that are left out unless the manifest names them. */
  leftOut: ReadonlySet<string>;
  keepBytes: boolean;
  dataDir: string | undefined;
}

const tooMuch = (what: string) =>
  new ManifestException(`The plugin's assets are more than the limit of ${what}. List the ones it needs as "assets".`, {
    file: 'plugward.json',
  });

async function findFiles({ folder, document, packageData, leftOut, dataDir }: AssetSearch, inputs: Inputs) {
  const data = closedData(folder, dataDir);
  /** For a file that the manifest names, its place in the list. */
  const files = new Map<string, number | undefined>();
  let visited = 0;
  const sweep = async (at: string, skipped?: RegExp): Promise<void> => {
    for (const name of await inputs.list(at)) {
      if (++visited % 256 === 0) await setImmediate();
      if (visited > 10 * ASSET_LIMITS.files) throw tooMuch(`${ASSET_LIMITS.files} files`);
      const path = join(at, name);
      if (isSecretName(name) || NOT_AN_ASSET.test(name) || skipped?.test(name) || leftOut.has(path)) continue;
      if (data.contain(path)) continue;
      if (inputs.kind(path) === 'folder') await sweep(path, skipped);
      else if (inputs.kind(path) === 'file' && !files.has(path)) files.set(path, undefined);
      if (files.size > ASSET_LIMITS.files) throw tooMuch(`${ASSET_LIMITS.files} files`);
    }
  };

  if (document && !document.assets) await sweep(folder);
  for (const [index, name] of document?.assets?.entries() ?? []) {
    const refuse = (reason: string) => new ManifestException(reason, document?.positionOf(['assets', index]));
    const path = confined(folder, name, inputs);
    if (!path) throw refuse(leadsOutside(name));
    const quoted = `"${printableLine(name)}"`;
    if (isSecretName(portablePath(folder, path)))
      throw refuse(`${quoted} is hidden or a key, so it cannot be an asset.`);
    if (data.contain(path)) throw refuse(`${quoted} is among the host's data, so it cannot be an asset.`);
    if (inputs.kind(path) === 'folder') await sweep(path);
    else if (inputs.kind(path) === 'file') files.set(path, index);
    else
      throw refuse(`There is no file or folder ${quoted}.${name.includes('*') ? ' Patterns are not expanded.' : ''}`);
  }
  for (const { root, whole, files: named } of packageData) {
    if (whole) await sweep(root, PACKAGE_SOURCE);
    for (const path of named) files.set(path, files.get(path));
  }
  if (files.size > ASSET_LIMITS.files) throw tooMuch(`${ASSET_LIMITS.files} files`);
  return files;
}

/** The files that travel with a plugin, sorted by name, and where the packages outside its folder lie. */
export async function gatherAssets(
  search: AssetSearch,
  inputs: Inputs,
): Promise<{ assets: Asset[]; mounts: Map<string, string> }> {
  const { folder } = search;
  const mounts = new Map<string, string>();
  const packageData = search.packageData.filter(({ root, name }) => {
    if (isWithin(root, folder)) return true;
    // Where two copies of a package would have one name, the one within the folder keeps it.
    const inside = inputs.realPath(join(folder, name));
    if (mounts.has(name) || (inside !== root && inputs.kind(inside) !== 'missing')) return false;
    mounts.set(name, root);
    return true;
  });
  const nameOf = (path: string): string => {
    const mount = isWithin(path, folder) ? undefined : [...mounts].find(([, root]) => isWithin(path, root));
    return mount ? `${mount[0]}/${portablePath(mount[1], path)}` : portablePath(folder, path);
  };

  const assets: Asset[] = [];
  let bytes = 0;
  for (const [path, listedAt] of await findFiles({ ...search, packageData }, inputs)) {
    const name = nameOf(path);
    const chunks: Buffer[] = [];
    let isKey: boolean | undefined;
    const sha256 = await inputs.stream(path, { name, maxBytes: ASSET_LIMITS.bytes }, (chunk) => {
      isKey ??= holdsPrivateKey(chunk);
      bytes += chunk.length;
      if (bytes > ASSET_LIMITS.bytes) throw tooMuch(sizeText(ASSET_LIMITS.bytes));
      if (search.keepBytes) chunks.push(chunk);
    });
    if (!isKey) assets.push({ name, sha256, chunks });
    else if (listedAt !== undefined) {
      const reason = `"${printableLine(name)}" holds a private key, so it cannot be an asset.`;
      throw new ManifestException(reason, search.document?.positionOf(['assets', listedAt]));
    }
  }
  return { assets: assets.sort((a, b) => (a.name < b.name ? -1 : 1)), mounts };
}
