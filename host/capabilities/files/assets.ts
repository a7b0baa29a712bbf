import { basename, dirname, join } from 'node:path';
import type { CallingPlugin } from '../../gate/capability.ts';

/** A plugin's assets by real path. */
export interface AssetIndex {
  readonly files: ReadonlySet<string>;
  /** Each folder that holds assets, with the names in it that are assets or lead to some. */
  readonly folders: ReadonlyMap<string, ReadonlySet<string>>;
}

const indexes = new WeakMap<readonly string[], AssetIndex>();

export function assetsOf({ folder, assets }: CallingPlugin): AssetIndex {
  const known = indexes.get(assets);
  if (known) return known;
  const files = new Set(assets.map((asset) => join(folder, asset)));
  const folders = new Map<string, Set<string>>();
  for (const file of files) {
    for (let path = file; path.length > folder.length; path = dirname(path)) {
      const names = folders.get(dirname(path));
      folders.set(dirname(path), (names ?? new Set<string>()).add(basename(path)));
      if (names) break;
    }
  }
  indexes.set(assets, { files, folders });
  return { files, folders };
}
