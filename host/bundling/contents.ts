import { createHash } from 'node:crypto';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { decodeText } from '../../policy/text/decode.ts';
import { type Asset, gatherAssets } from './assets.ts';
import type { Bundle } from './bundle.ts';
import { compileApart } from './bundler/pool.ts';
import { describeFile, describeFolder } from './folder.ts';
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

/** Bundles the folder or lone file at a real path. */
export async function readSource(
  path: string,
  options: SourceOptions,
  inputs: Inputs,
): Promise<Contents & Pick<Bundle, 'folder' | 'mounts'>> {
  const { appBase, dataDir, keepBytes = false } = options;
  const isFolder = inputs.kind(path) === 'folder';
  const folder = isFolder ? path : dirname(path);
  const { document, entry, manifestFiles } = isFolder ? await describeFolder(folder, inputs) : describeFile(path);
  const { code, positions, prepared, warnings, scripts, packageData, seen } = await compileApart({
    folder,
    entry,
    appBase,
    dataDir,
  });
  inputs.merge(seen);
  const leftOut = new Set([...scripts, ...manifestFiles, ...(options.leftOut ?? []), ...(dataDir ? [dataDir] : [])]);
  const search = { folder, document: isFolder ? document : undefined, packageData, leftOut, keepBytes, dataDir };
  return { folder, document, code, positions, prepared, warnings, ...(await gatherAssets(search, inputs)) };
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
