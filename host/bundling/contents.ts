import { createHash } from 'node:crypto';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { decodeText } from '../../policy/text/decode.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { type Asset, gatherAssets } from './assets.ts';
import type { Bundle } from './bundle.ts';
import type { Compiled, Job } from './bundler/job.ts';
import { compileApart } from './bundler/pool.ts';
import { type Described, describeFile, describeFolder } from './folder.ts';
import type { Inputs } from './inputs.ts';
import type { ManifestDocument } from './manifest.ts';
import type { Positions } from './positions.ts';
import type { Prepared } from './runnable.ts';

const SLICE = 2 ** 20;

/** All that a plugin is, whether it came from sources or from a package. */
export interface Contents {
  document: ManifestDocument;
  /** As a package holds it. */
  code: string;
  positions: Positions;
  prepared: Prepared;
  assets: Asset[];
  warnings: string[];
}

export interface SourceOptions {
  appBase: string | undefined;
  dataDir: string | undefined;
  /** Keep the bytes of the assets, to pack them. */
  keepBytes?: boolean;
  /** Real paths that are not swept in as assets. */
  leftOut?: readonly string[];
}

export interface Source extends Contents, Pick<Bundle, 'mounts'> {
  withoutGuesses?: Source;
}

export interface DescribedSource extends Described, Pick<Bundle, 'folder'> {
  path: string;
}

/** What the folder or lone file at a real path says of itself. */
export async function describeSource(path: string, inputs: Inputs): Promise<DescribedSource> {
  return inputs.kind(path) === 'folder'
    ? { path, folder: path, ...(await describeFolder(path, inputs)) }
    : { path, folder: dirname(path), ...describeFile(path) };
}

export async function bundleSource(
  described: DescribedSource,
  options: SourceOptions,
  inputs: Inputs,
): Promise<Source> {
  const { appBase, dataDir, keepBytes = false } = options;
  const { path, folder, document, entry, manifestFiles } = described;
  const others = [...manifestFiles, ...(options.leftOut ?? []), ...(dataDir ? [dataDir] : [])];
  return compileWithGuesses({ folder, entry, appBase, dataDir }, inputs, async (compiled, { scripts }) => {
    const { code, positions, prepared, warnings, packageData } = compiled;
    // A script that was only guessed to be a module stays an asset too.
    const leftOut = new Set([...scripts, ...others]);
    const search = {
      folder,
      document: folder === path ? document : undefined,
      packageData,
      leftOut,
      keepBytes,
      dataDir,
    };
    return { document, code, positions, prepared, warnings, ...(await gatherAssets(search, inputs)) };
  });
}

/** Bundles a job and, if there are guesses, bundles it again with them. A guess never keeps a plugin from loading. */
export async function compileWithGuesses<Result extends object>(
  job: Job,
  inputs: Inputs,
  finish: (compiled: Compiled, withoutGuesses: Compiled) => Promise<Result>,
): Promise<Result & { withoutGuesses?: Result }> {
  const certain = await compileApart(job);
  inputs.merge(certain.seen);
  const withoutGuesses = await finish(certain, certain);
  if (!certain.hasGuesses) return withoutGuesses;
  try {
    const guessed = await compileApart({ ...job, withGuesses: true });
    inputs.merge(guessed.seen);
    return { ...(await finish(guessed, certain)), withoutGuesses };
  } catch (error) {
    if (!(error instanceof PlugwardError)) throw error;
    // What that attempt read is not known, so nothing could tell that it has been fixed.
    inputs.markIncomplete();
    return withoutGuesses;
  }
}

export const PACKED_XML = 'permissions.xml';

/** The manifest as a package holds it: the same however the file was laid out or saved. */
export function manifestText({
  name,
  version,
  engines,
  uses,
  permissions,
  security,
  xml,
  ...rest
}: ManifestDocument): string {
  const fields = {
    name,
    version,
    engines,
    uses,
    extends: rest.extends,
    permissions: xml ? PACKED_XML : permissions,
    security,
  };
  return `${JSON.stringify(fields)}\n`;
}

export const xmlText = ({ xml }: ManifestDocument): string =>
  xml ? decodeText(xml.bytes, xml.file).replaceAll('\r\n', '\n') : '';

/** The Hash evidence. A folder and the package made from it have the same. */
export async function hashOf({ document, prepared: { hashed: code }, assets }: Contents): Promise<string> {
  const hash = createHash('sha256');
  const listed = assets.map(({ name, sha256 }) => [name, sha256]);
  hash.update(`${JSON.stringify(['plugward 1', manifestText(document), xmlText(document), listed])}\n`);
  for (let start = 0; start < code.length; start += SLICE) {
    if (start > 0) await setImmediate();
    hash.update(code.slice(start, start + SLICE), 'utf16le');
  }
  return hash.digest('hex');
}
