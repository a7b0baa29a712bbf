import { basename, dirname, join, resolve } from 'node:path';
import type { CallingPlugin } from '../../gate/capability.ts';

/** A plugin's assets by real path. */
export interface AssetIndex {
  readonly files: ReadonlySet<string>;
  /** Each folder that holds assets, with the names in it that are assets or lead to some. */
  readonly folders: ReadonlyMap<string, ReadonlySet<string>>;
  /** From where the plugin sees a file or folder of a mounted package to its real path. */
  readonly mounted: ReadonlyMap<string, string>;
}

const indexes = new WeakMap<readonly string[], AssetIndex>();

/** Where the assets of a package outside the plugin's folder really lie. Any other path is returned as it is. */
export function throughMounts(plugin: CallingPlugin, path: string): string {
  return (plugin.mounts.size > 0 && assetsOf(plugin).mounted.get(resolve(path))) || path;
}

export function assetsOf({ folder, assets, mounts }: CallingPlugin): AssetIndex {
  const known = indexes.get(assets);
  if (known) return known;
  const files = new Set<string>();
  const folders = new Map<string, Set<string>>();
  const mounted = new Map<string, string>();
  const mountOf = (name: string): [string, string] => {
    for (let at = name; mounts.size > 0 && at !== '.'; at = dirname(at)) {
      const root = mounts.get(at);
      if (root) return [at, root];
    }
    return ['', folder];
  };
  for (const asset of assets) {
    const [prefix, root] = mountOf(asset);
    const file = join(root, asset.slice(prefix.length));
    files.add(file);
    if (prefix) mounted.set(join(folder, prefix), root);
    for (let path = file; path.length > root.length; path = dirname(path)) {
      if (prefix) mounted.set(join(folder, prefix, path.slice(root.length)), path);
      const names = folders.get(dirname(path));
      folders.set(dirname(path), (names ?? new Set<string>()).add(basename(path)));
      if (names) break;
    }
  }
  const index = { files, folders, mounted };
  indexes.set(assets, index);
  return index;
}
