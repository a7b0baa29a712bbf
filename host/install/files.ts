import { statSync } from 'node:fs';
import { mkdir, readdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Inputs } from '../bundling/inputs.ts';
import { writeAtomically } from '../common/atomic-write.ts';

export const exists = (path: string): boolean => {
  try {
    return statSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    // What cannot be looked at may be there: it could be a list of the distrusted.
    return !['ENOTDIR', 'ENAMETOOLONG'].includes((error as NodeJS.ErrnoException).code ?? '');
  }
};

export async function readIfThere(path: string, maxBytes: number): Promise<Buffer | undefined> {
  if (!exists(path)) return undefined;
  const inputs = new Inputs();
  return inputs.read(inputs.realPath(path), { name: path, maxBytes }).catch((error) => {
    if (exists(path)) throw error;
    return undefined;
  });
}

export const namesIn = async (folder: string): Promise<string[]> =>
  exists(folder) ? (await readdir(folder)).sort() : [];

/** Whoever reads `path` meanwhile, or after a crash, finds the old content or the new. */
export async function writeWhole(path: string, content: string | Uint8Array): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await writeAtomically(path, content, { mode: 0o600 });
}
