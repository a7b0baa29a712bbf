import { readFile, realpath } from 'node:fs/promises';
import { posix, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { LONE_FILE } from '../bundling/text.ts';
import { isUrl } from '../common/options.ts';
import type { Candidate } from '../loading/candidate.ts';
import { textOf } from '../loading/text-source.ts';

export interface Source {
  readonly url: string;
  readonly content: string;
}

/**
 * Finds a plugin's files by the names that its positions have. A package makes those names up, so nothing is read but
 * what the bundler read.
 */
export function sourcesOf({ source, bundle }: Candidate): (name: string) => Promise<Source | undefined> {
  const inMemory = typeof source === 'string' || isUrl(source) ? undefined : textOf(source);
  const bundled = new Set(bundle.watched);
  return async (name) => {
    if (inMemory) {
      const bytes = inMemory.files.get(name === inMemory.entryName ? LONE_FILE : name);
      const file = name === inMemory.entryName ? `${name}.ts` : name;
      return (
        bytes && { url: `text://${posix.join('plugin', encodeURI(file))}`, content: Buffer.from(bytes).toString() }
      );
    }
    try {
      const path = await realpath(resolve(bundle.folder, name));
      return bundled.has(path) ? { url: pathToFileURL(path).href, content: await readFile(path, 'utf8') } : undefined;
    } catch {
      // It is gone, so the debugger shows the bundle there.
      return undefined;
    }
  };
}
