import { extname, join } from 'node:path';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { isWithin } from '../common/paths/within.ts';
import { gatherAssets } from './assets.ts';
import type { Bundle } from './bundle.ts';
import type { TextJob } from './bundler/job.ts';
import { type Contents, compileWithGuesses } from './contents.ts';
import { describeFolder, SCRIPT_EXTENSIONS } from './folder.ts';
import type { Inputs } from './inputs.ts';
import type { ManifestDocument } from './manifest.ts';
import { MemoryInputs } from './memory-inputs.ts';
import { isSecretName } from './paths.ts';

/** The file that holds a text which was given without one. */
export const LONE_FILE = 'index.ts';
const NOT_DATA = /(^|\/)((package(-lock)?|tsconfig[\w.-]*)\.json|licen[cs]e|[^/]*\.(md|map))$/i;

export interface Text extends TextJob {
  /** The application's word, which holds over a manifest's: stores go by it. */
  name: string;
}

/** A plugin reads its assets from the disk, so one that expects any would fail later and less clearly. */
function refuseAssets({ assets, positionOf }: ManifestDocument, unused: string[]): void {
  const reason = "Files in memory cannot be read as assets. Import the file with { type: 'json' }, 'text' or 'bytes'";
  if (assets?.length) throw new ManifestException(`${reason}.`, positionOf(['assets']));
  const file = unused.find(
    (name) => !SCRIPT_EXTENSIONS.includes(extname(name)) && !NOT_DATA.test(name) && !isSecretName(name),
  );
  if (assets || file === undefined) return;
  throw new ManifestException(`${reason}, or write "assets": [] in the manifest if the plugin does not need it.`, {
    file: printableLine(file),
  });
}

/** Bundles files in memory, as if they were a folder in `appBase`. Both folders are real paths. */
export async function readText(
  { name, ...text }: Text,
  { appBase, dataDir }: { appBase: string; dataDir: string },
  inputs: Inputs,
): Promise<Contents & Pick<Bundle, 'mounts'>> {
  const folder = join(appBase, '.plugward-text');
  const memory = new MemoryInputs(folder, text.files);
  const { document, entry, manifestFiles } = await describeFolder(folder, memory);
  const job = { folder, entry, appBase, dataDir, text };
  const compiled = await compileWithGuesses(job, inputs, async (each) => each);
  const { code, positions, prepared, warnings, imported, packageData } = compiled;
  const used = new Set([...imported, ...manifestFiles]);
  refuseAssets(
    document,
    [...text.files.keys()].filter((file) => !used.has(join(folder, file))),
  );
  const installed = packageData.filter(({ root }) => !isWithin(root, folder));
  const assets = await gatherAssets(
    { folder, document: undefined, packageData: installed, leftOut: used, keepBytes: false, dataDir },
    memory,
  );
  inputs.merge(memory.seen);
  return { document: { ...document, name }, code, positions, prepared, warnings, ...assets };
}
