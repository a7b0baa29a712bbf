import { resolve } from 'node:path';
import { isUint8Array } from 'node:util/types';
import type { Signer } from '../bundling/bundle.ts';
import { hashOf } from '../bundling/contents.ts';
import { Inputs } from '../bundling/inputs.ts';
import { SignatureException } from '../common/errors.ts';
import { anyText, optionsOf, readOptions, textOrBytes } from '../common/options.ts';
import { PostgresFiles } from '../database/postgres-files.ts';
import { checkDatabaseUrl } from '../database/postgres-url.ts';
import { PACKAGE_LIMITS } from './archive.ts';
import type { PublisherOptions } from './publishers.ts';
import { publishersSchema } from './publishers.ts';
import { judgeSigner, readPackage } from './reading.ts';

export interface VerifyOptions {
  /** The roots that vouch for a publisher, and the publishers to refuse. */
  publishers?: PublisherOptions | undefined;
  /** The certificates in this data folder count too. */
  dataDir?: string | undefined;
  /** The URL of a PostgreSQL database whose certificates count, in place of the data folder's. */
  database?: string | undefined;
}

export interface PackageInfo {
  name: string;
  version: string;
  /** The plugin's Hash evidence. */
  hash: string;
  assets: string[];
  /** Absent if the package is not signed. */
  signer?: Signer;
}

const VERIFY_OPTIONS = optionsOf({
  publishers: publishersSchema.nullable(),
  dataDir: anyText.nullable(),
  database: anyText.transform(checkDatabaseUrl),
});

/** Checks a package, given as a path or as bytes, signed or not. It runs nothing and writes nothing. */
export async function openPackage(source: string | Uint8Array, options: VerifyOptions = {}): Promise<PackageInfo> {
  const { publishers, dataDir, database } = readOptions(
    'the options of verify and openPackage',
    VERIFY_OPTIONS,
    options,
  );
  const appBase = process.cwd();
  // Bytes are copied, or they could change between being verified and being read. Too many are refused unread.
  const isTooLarge = isUint8Array(source) && source.length > PACKAGE_LIMITS.packedBytes;
  const given = isTooLarge ? source : readOptions('A package', textOrBytes, source);
  const inputs = new Inputs();
  const bytes =
    typeof given === 'string'
      ? await inputs.read(inputs.realPath(resolve(given)), { name: given, maxBytes: PACKAGE_LIMITS.packedBytes })
      : given;
  const verified = await readPackage(bytes);
  const contents = { ...verified, ...(await verified.readCode()) };
  const files = database === undefined ? undefined : new PostgresFiles(database);
  const saved = await files?.view().finally(() => files.close());
  const { signer } = await judgeSigner(contents, { appBase, dataDir, saved, publishers }, inputs);
  const { name, version } = contents.document;
  return {
    name,
    version,
    hash: await hashOf(contents),
    assets: contents.assets.map((asset) => asset.name),
    ...(signer && { signer }),
  };
}

/** Like `openPackage`, but a package that is not signed is refused too. */
export async function verify(
  source: string | Uint8Array,
  options?: VerifyOptions,
): Promise<PackageInfo & { signer: Signer }> {
  const { signer, ...info } = await openPackage(source, options);
  if (!signer)
    throw new SignatureException(`The package "${info.name}" is whole, but not signed. Pack it with --key to sign it.`);
  return { ...info, signer };
}
