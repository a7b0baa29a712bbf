import { join } from 'node:path';
import { PACKAGE_ROOT, PRIVATE_FOLDERS } from '../../common/installation.ts';
import { placesOf, realPathSync } from '../../common/paths/real-path.ts';
import { isWithin } from '../../common/paths/within.ts';

/** All that Plugward keeps in its data folder. */
const DATA_ENTRIES = ['audit', 'cache', 'installed', 'policy', 'publishers', 'registry', 'stores', 'trust'];

/** A plugin that could change these could raise its own grant, or run outside the sandbox. `OwnCode` finds the rest of the code. */
export function protectedPaths(appBase: string, dataDir: string, others: readonly string[]): string[] {
  // An application may keep its own files in the same folder.
  const isShared = isWithin(realPathSync(appBase), realPathSync(dataDir));
  const data = isShared ? DATA_ENTRIES.map((name) => join(dataDir, name)) : [dataDir];
  const runtime = [join(PACKAGE_ROOT, 'dist'), ...PRIVATE_FOLDERS];
  return [...new Set([...data, ...runtime, ...others].flatMap(placesOf))];
}
