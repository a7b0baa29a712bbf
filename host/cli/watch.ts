import { existsSync, readdirSync, type Stats, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 200;

function fingerprint(path: string): string {
  let stats: Stats | undefined;
  try {
    stats = statSync(path);
  } catch {
    // Missing is a state like any other.
  }
  return `${stats?.ino} ${stats?.size} ${stats?.mtimeMs}`;
}

/** Polls, because editors that save by renaming, and shared folders, slip past the system's watchers. */
export class Watcher {
  readonly #seen = new Map<string, string>();

  add(paths: Iterable<string>): void {
    for (const path of paths) if (!this.#seen.has(path)) this.#seen.set(path, fingerprint(path));
  }

  /** Settles when a file has changed since it was added or last reported, and has then been left alone for a moment. */
  async change(): Promise<void> {
    do await sleep(POLL_MS);
    while (!this.#look());
    do await sleep(POLL_MS / 4);
    while (this.#look());
  }

  #look(): boolean {
    let changed = false;
    for (const [path, before] of this.#seen) {
      const now = fingerprint(path);
      changed ||= now !== before;
      this.#seen.set(path, now);
    }
    return changed;
  }
}

const MAX_LISTED = 2000;

/** What may be a plugin's sources, for when it does not load and so cannot say. */
export function filesNear(source: string): string[] {
  const root = statSync(source, { throwIfNoEntry: false })?.isDirectory() ? source : dirname(source);
  const files = [source];
  const folders = [root];
  for (const folder of folders) {
    for (const entry of existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : []) {
      if (entry.name.startsWith('.') || entry.name === 'node_modules' || files.length + folders.length > MAX_LISTED)
        continue;
      if (entry.isDirectory()) folders.push(join(folder, entry.name));
      else if (/\.([cm]?[jt]sx?|json|xml|manifest)$/.test(entry.name)) files.push(join(folder, entry.name));
    }
  }
  return [...files, ...folders];
}
