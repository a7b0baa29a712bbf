import { basename, dirname, join } from 'node:path';
import { isWithin, realPathSync } from './capabilities/files/real-path.ts';
import { PACKAGE_ROOT, PRIVATE_FOLDERS } from './runtime/locate.ts';

/** All that Plugward keeps in its data folder. */
const DATA_ENTRIES = ['audit', 'cache', 'installed', 'policy', 'publishers', 'registry', 'stores', 'trust'];

/** Where a path leads, and each link on the way there, which could be replaced to make it lead elsewhere. */
function placesOf(path: string): string[] {
  const places = [realPathSync(path)];
  for (let step = path; dirname(step) !== step; step = dirname(step)) {
    const entry = join(realPathSync(dirname(step)), basename(step));
    if (entry !== realPathSync(step)) places.push(entry);
  }
  return places;
}

/** A plugin that could change these could raise its own grant, or run outside the sandbox. */
export function protectedPaths(appBase: string, dataDir: string, others: readonly string[]): string[] {
  // An application may keep its own files in the same folder.
  const data = isWithin(appBase, realPathSync(dataDir)) ? DATA_ENTRIES.map((name) => join(dataDir, name)) : [dataDir];
  const runtime = [join(PACKAGE_ROOT, 'dist'), ...PRIVATE_FOLDERS];
  return [...new Set([...data, ...runtime, ...others].flatMap(placesOf))];
}
