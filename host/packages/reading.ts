import { X509Certificate } from 'node:crypto';
import { StringDecoder } from 'node:string_decoder';
import { setImmediate } from 'node:timers/promises';
import { ManifestException } from '../../policy/text/errors.ts';
import { parseJson } from '../../policy/text/json.ts';
import { isRecord } from '../../policy/text/literal.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { ASSET_LIMITS, type Asset } from '../bundling/assets.ts';
import type { Signer } from '../bundling/bundle.ts';
import { BUNDLE_LIMITS } from '../bundling/bundler/job.ts';
import { prepareApart } from '../bundling/bundler/pool.ts';
import { type Contents, PACKED_XML } from '../bundling/contents.ts';
import type { Inputs } from '../bundling/inputs.ts';
import { MAX_MANIFEST_BYTES, type ManifestDocument, readFields } from '../bundling/manifest.ts';
import { sizeText } from '../bundling/paths.ts';
import type { Positions } from '../bundling/positions.ts';
import { SignatureException } from '../common/errors.ts';
import { damaged, type Entry, readArchive, sha256Of, storedEntry, unpack } from './archive.ts';
import { checkAssetNames, ENTRY, FORMAT_VERSION, isSignedAs, publicKeyFrom, sealBytes } from './format.ts';
import { judgePublisher, type TrustSettings } from './publishers.ts';

export { AssetCache, sizedName } from './asset-cache.ts';
export { unpackAssets } from './unpack-assets.ts';

export const MAX_CERTIFICATES = 8;
/** Every entry but the assets, and how large it may be. */
const MAX_BYTES = new Map<string, number>([
  [ENTRY.header, 2 ** 20],
  [ENTRY.manifest, MAX_MANIFEST_BYTES],
  [PACKED_XML, MAX_MANIFEST_BYTES],
  [ENTRY.code, BUNDLE_LIMITS.codeBytes],
  [ENTRY.files, 2 * 2 ** 20],
  [ENTRY.mappings, BUNDLE_LIMITS.codeBytes],
]);

/** A package whose seal and signatures have verified. Whether to trust its signer is still open. */
export interface VerifiedPackage extends Pick<Contents, 'document' | 'assets'> {
  format: number;
  sha256: string;
  signed?: { publicKey: string; certificates: X509Certificate[] } | undefined;
  /** Unpacks its code, and has the bundler's process prepare it. */
  readCode(): Promise<Contents>;
}

async function textOf(entry: Entry | undefined): Promise<string> {
  const decoder = new StringDecoder();
  let text = '';
  for (const chunk of entry ? await unpack(entry) : []) {
    if (text) await setImmediate();
    text += decoder.write(chunk);
  }
  return text + decoder.end();
}

async function jsonOf(entry: Entry | undefined, name: string): Promise<unknown> {
  if (entry?.name !== name || entry.size > (MAX_BYTES.get(name) ?? 16_384))
    throw damaged(`${name} is missing or out of place`);
  const text = await textOf(entry);
  try {
    return JSON.parse(text);
  } catch {
    throw damaged(`${name} is not JSON`);
  }
}

async function checkSeal(
  covered: Uint8Array,
  entries: Entry[],
): Promise<Pick<VerifiedPackage, 'format' | 'sha256' | 'signed'>> {
  const seal = await jsonOf(entries.at(-1), ENTRY.seal);
  const sha256 = await sha256Of(covered);
  if (!isRecord(seal) || seal.sha256 !== sha256) throw damaged('its contents do not match its seal');
  const header = await jsonOf(entries[0], ENTRY.header);
  if (!isRecord(header) || !Number.isInteger(header.format)) throw damaged(`${ENTRY.header} names no format`);
  if (header.format !== 1 && header.format !== FORMAT_VERSION) {
    throw new ManifestException(
      `The package has format ${header.format}, and this Plugward reads up to ${FORMAT_VERSION}. Update Plugward.`,
    );
  }

  const { format, publicKey, certificates: encoded = [] } = header;
  if (!Array.isArray(encoded) || encoded.length > MAX_CERTIFICATES) throw damaged('it has too many certificates');
  const decode = (text: unknown) => (typeof text === 'string' ? Buffer.from(text, 'base64') : undefined);
  const signature = publicKey === undefined ? undefined : decode(seal.signature);
  const publisherSignature = encoded.length === 0 ? undefined : decode(seal.publisherSignature);
  // No hash covers the seal itself, so it has only one spelling.
  const expected = storedEntry(ENTRY.seal, sealBytes({ sha256, signature, publisherSignature }));
  if (Buffer.compare(expected.data, entries.at(-1)?.data ?? Buffer.of()) !== 0)
    throw damaged('its seal does not fit its signer');
  if (publicKey === undefined && encoded.length === 0) return { format, sha256 };

  if (typeof publicKey !== 'string' || !isSignedAs('strong name', sha256, () => publicKeyFrom(publicKey), signature)) {
    throw damaged('its signature is missing or does not verify');
  }
  const certificates = encoded.map((text) => {
    try {
      const certificate = new X509Certificate(decode(text) ?? '');
      // Throws for a kind of key that cannot be used.
      certificate.publicKey.export({ format: 'der', type: 'spki' });
      return certificate;
    } catch {
      throw damaged('a certificate cannot be read');
    }
  });
  const [own] = certificates;
  if (own && !isSignedAs('publisher', sha256, () => own.publicKey, publisherSignature)) {
    throw damaged("its publisher's signature is missing or does not verify");
  }
  return { format, sha256, signed: { publicKey, certificates } };
}

async function documentOf(entries: ReadonlyMap<string, Entry>): Promise<ManifestDocument> {
  const { value, positionOf } = parseJson(await textOf(entries.get(ENTRY.manifest)), ENTRY.manifest);
  const { name, version, ...fields } = readFields(value, positionOf);
  if (!name || !version) throw new ManifestException('A package must state its name and version.', positionOf([]));
  const xml = entries.get(PACKED_XML);
  if (xml ? fields.permissions !== PACKED_XML : typeof fields.permissions === 'string') {
    throw new ManifestException(`A package keeps an XML request in ${PACKED_XML}.`, positionOf(['permissions']));
  }
  return {
    ...fields,
    name,
    version,
    positionOf,
    xml: xml && { file: PACKED_XML, bytes: Buffer.concat(await unpack(xml)) },
  };
}

/** The names end up in errors, so they are made harmless. */
async function positionsOf(entries: ReadonlyMap<string, Entry>): Promise<Positions> {
  const listed = entries.has(ENTRY.files) ? await jsonOf(entries.get(ENTRY.files), ENTRY.files) : [];
  if (!Array.isArray(listed) || listed.length > 2 * BUNDLE_LIMITS.modules)
    throw damaged(`${ENTRY.files} is not a list of files`);
  const files = listed.map((file) => ({
    name: typeof file?.name === 'string' ? printableLine(file.name, 500).replace(/^([a-z]:)?[/\\]+/i, '') : '',
    addedLines: file?.addedLines === 1 ? 1 : 0,
  }));
  return { files, mappings: await textOf(entries.get(ENTRY.mappings)) };
}

/** Verifies a package and then unpacks it, in memory. Nothing in it is parsed as code. */
export async function readPackage(bytes: Uint8Array): Promise<VerifiedPackage> {
  const { entries: listed, lastStart } = await readArchive(bytes);
  const sealed = await checkSeal(bytes.subarray(0, lastStart), listed);

  const entries = new Map<string, Entry>();
  const packedAssets: Entry[] = [];
  for (const entry of listed.slice(0, -1)) {
    const file = printableLine(entry.name);
    if (entries.has(entry.name)) throw damaged(`it has "${file}" twice`);
    entries.set(entry.name, entry);
    const maxBytes = MAX_BYTES.get(entry.name);
    if (entry.name.startsWith(ENTRY.assets)) packedAssets.push(entry);
    else if (maxBytes === undefined) throw damaged(`"${file}" does not belong in a package`);
    else if (entry.size > maxBytes)
      throw new ManifestException(`This is larger than the limit of ${sizeText(maxBytes)}.`, { file });
  }
  for (const name of [ENTRY.manifest, ENTRY.code]) if (!entries.has(name)) throw damaged(`${name} is missing`);
  if (
    packedAssets.length > ASSET_LIMITS.files ||
    packedAssets.reduce((sum, { size }) => sum + size, 0) > ASSET_LIMITS.bytes
  ) {
    throw new ManifestException(
      `The package's assets are more than the limit of ${sizeText(ASSET_LIMITS.bytes)} or ${ASSET_LIMITS.files} files.`,
    );
  }
  const nameOf = (entry: Entry) => entry.name.slice(ENTRY.assets.length);
  checkAssetNames(packedAssets.map(nameOf));

  const document = await documentOf(entries);
  const assets: Asset[] = [];
  for (const entry of packedAssets.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const chunks = await unpack(entry);
    assets.push({ name: nameOf(entry), sha256: await sha256Of(...chunks), chunks });
    await setImmediate();
  }
  const readCode = async (): Promise<Contents> => {
    const stored = { code: await textOf(entries.get(ENTRY.code)), positions: await positionsOf(entries) };
    const prepared = await prepareApart({ ...stored, isHashed: sealed.format === 1 });
    return { ...stored, prepared, document, assets, warnings: [] };
  };
  return { ...sealed, document, assets, readCode };
}

/** The evidence that a package's signatures give on this host. Throws for a distrusted publisher. */
export async function judgeSigner(
  { signed, document: { name, version } }: VerifiedPackage,
  settings: TrustSettings,
  inputs: Inputs,
): Promise<{ signer?: Signer; expires: number }> {
  if (!signed) return { expires: Number.POSITIVE_INFINITY };
  const { publicKey, certificates } = signed;
  const now = Date.now();
  const judge: Judge = (by, reading) =>
    judgePublisher({ key: publicKeyFrom(publicKey), certificates }, by, reading, now);
  const { expires, ...verdict } = await judge(settings, inputs);
  const signer = { strongName: { publicKey, name, version }, ...verdict };
  judges.set(signer, judge);
  return { signer, expires };
}

type Judge = (settings: TrustSettings, inputs: Inputs) => ReturnType<typeof judgePublisher>;

/** A signer is public, and does not hold the certificates that it was judged by. */
const judges = new WeakMap<Signer, Judge>();

/** Throws if today's lists distrust a signer from `judgeSigner`, or no longer vouch for it. Dates count as they did then. */
export async function recheckSigner(signer: Signer, settings: TrustSettings, inputs: Inputs): Promise<void> {
  const { publisher } = await (judges.get(signer) as Judge)(settings, inputs);
  if (publisher || !signer.publisher) return;
  throw new SignatureException(
    'No root vouches for its publisher any more. Reload it to run it without that evidence.',
  );
}
