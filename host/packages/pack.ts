import { KeyObject, X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { isUint8Array } from 'node:util/types';
import { z } from 'zod';
import { ManifestException } from '../../policy/text/errors.ts';
import {
  bundleSource,
  type Contents,
  describeSource,
  hashOf,
  manifestText,
  PACKED_XML,
  xmlText,
} from '../bundling/contents.ts';
import { Inputs, joinChunks } from '../bundling/inputs.ts';
import type { ManifestDocument } from '../bundling/manifest.ts';
import { sizeText } from '../bundling/paths.ts';
import { toManifest } from '../bundling/permissions.ts';
import { anyText, oneOrMany, optionsOf, readOptions, textOrBytes } from '../common/options.ts';
import {
  deflatedEntry,
  directory,
  type Entry,
  localHeader,
  PACKAGE_LIMITS,
  sha256Of,
  slices,
  storedEntry,
} from './archive.ts';
import { checkAssetNames, ENTRY, FORMAT_VERSION, type Header, rawPublicKey, sealBytes, signAs } from './format.ts';
import { type Pem, parseCertificates, parsePrivateKey } from './pem.ts';
import { MAX_CERTIFICATES } from './reading.ts';

export interface PackOptions {
  /** An Ed25519 private key, or its PEM. It gives the plugin its StrongName. */
  key?: Pem | KeyObject | undefined;
  /** The publisher's certificate, followed by those between it and the root. */
  certificate?: Pem | readonly X509Certificate[] | undefined;
  /** The private key of the certificate, if that is not `key`. It may be RSA or ECDSA. */
  certificateKey?: Pem | KeyObject | undefined;
  /** Paths that are not swept in as assets, such as the file that the package will be written to. */
  exclude?: readonly string[] | undefined;
}

export interface Packed {
  bytes: Uint8Array;
  name: string;
  version: string;
  /** The plugin's Hash evidence. */
  hash: string;
  assets: string[];
  /** As StrongName evidence spells it; absent if the package is not signed. */
  publicKey?: string | undefined;
  /** What only the host that loads it can check, and source files that are not valid UTF-8. */
  warnings: string[];
}

export interface Signing {
  key?: KeyObject | undefined;
  certificates: readonly X509Certificate[];
  certificateKey?: KeyObject | undefined;
}

const aKey = z.union([z.custom((key) => key instanceof KeyObject), textOrBytes], 'text, bytes or a KeyObject');

const PACK_OPTIONS = optionsOf({
  key: aKey,
  certificate: z.union(
    [z.array(z.instanceof(X509Certificate)), textOrBytes],
    'text, bytes or a list of X509Certificate',
  ),
  certificateKey: aKey,
  exclude: oneOrMany(anyText),
});

function signingFrom(options: PackOptions): Signing {
  const keyOf = (key: PackOptions['key']) =>
    key === undefined || key instanceof KeyObject ? key : parsePrivateKey(key);
  const { certificate = [] } = options;
  const certificates =
    typeof certificate === 'string' || isUint8Array(certificate) ? parseCertificates(certificate) : certificate;
  const key = keyOf(options.key);
  const certificateKey = keyOf(options.certificateKey) ?? key;
  if (key && (key.type !== 'private' || key.asymmetricKeyType !== 'ed25519')) {
    throw new ManifestException(
      "The signing key must be a private Ed25519 key; `plugward keygen` makes one. Give a certificate's key of another kind as --cert-key.",
    );
  }
  if (options.certificateKey && certificates.length === 0)
    throw new ManifestException('A certificate key needs its certificate (--cert).');
  if (certificates.length === 0) return { key, certificates };
  if (!key || !certificateKey) throw new ManifestException('A certificate needs a signing key (--key).');
  if (certificates.length > MAX_CERTIFICATES)
    throw new ManifestException(`A package holds at most ${MAX_CERTIFICATES} certificates.`);
  const own = certificates.find((each) => each.checkPrivateKey(certificateKey));
  if (!own) throw new ManifestException('The certificate is for another key. Give that key as --cert-key.');
  return { key, certificateKey, certificates: [own, ...certificates.filter((each) => each !== own)] };
}

/** A slip of the pen is an error. A name that is like no known one may be a kind or a set of the host's own. */
function checkPermissions(document: ManifestDocument): string[] {
  try {
    toManifest(document, {});
    return [];
  } catch (error) {
    const mayBeTheHosts = error instanceof ManifestException && /^Unknown permission( set)? "/.test(error.reason);
    if (!mayBeTheHosts || error.reason.includes('Did you mean')) throw error;
    return [`${error.message} The package will load only in a host that defines it.`];
  }
}

/** Puts a header before the entries and a seal after them. */
export async function sealArchive(
  body: readonly Entry[],
  { key, certificates, certificateKey }: Signing,
): Promise<Buffer> {
  const header: Header = { format: FORMAT_VERSION };
  if (key) header.publicKey = rawPublicKey(key);
  if (certificates.length > 0) header.certificates = certificates.map(({ raw }) => raw.toString('base64'));
  const entries = [storedEntry(ENTRY.header, Buffer.from(`${JSON.stringify(header)}\n`)), ...body];
  const parts = entries.flatMap((entry) => [localHeader(entry), ...slices(entry.data)]);

  const sha256 = await sha256Of(...parts);
  const signature = key && signAs('strong name', sha256, key);
  const publisherSignature = certificateKey && signAs('publisher', sha256, certificateKey);
  const seal = storedEntry(ENTRY.seal, sealBytes({ sha256, signature, publisherSignature }));
  return joinChunks([...parts, localHeader(seal), seal.data, directory([...entries, seal])]);
}

async function entriesOf({ document, code, positions, assets }: Contents): Promise<Entry[]> {
  const texts: [string, string][] = [
    [ENTRY.manifest, manifestText(document)],
    [ENTRY.code, code],
    [ENTRY.files, JSON.stringify(positions.files)],
    [ENTRY.mappings, positions.mappings],
  ];
  // It is saved as UTF-8, whatever its declaration says; the mark settles that.
  if (document.xml) texts.push([PACKED_XML, `\ufeff${xmlText(document)}`]);
  const entries: Entry[] = [];
  for (const [name, text] of texts) entries.push(await deflatedEntry(name, [Buffer.from(text)]));
  for (const { name, chunks } of assets) entries.push(await deflatedEntry(ENTRY.assets + name, chunks));
  return entries;
}

/** Bundles a plugin's folder or file into a `.plugin` package. The same sources and keys give the same bytes. */
export async function pack(source: string, options: PackOptions = {}): Promise<Packed> {
  readOptions("The plugin's path", anyText, source);
  const given = readOptions('the options of pack', PACK_OPTIONS, options);
  const signing = signingFrom(given);
  const inputs = new Inputs();
  const real = (path: string) => inputs.realPath(resolve(path));
  if (!['file', 'folder'].includes(inputs.kind(real(source)))) {
    throw new ManifestException('There is no such file or folder.', { file: source });
  }
  const leftOut = given.exclude?.map(real) ?? [];
  const contents = await bundleSource(
    await describeSource(real(source), inputs),
    { appBase: undefined, dataDir: undefined, keepBytes: true, leftOut },
    inputs,
  );
  const warnings = [...contents.warnings, ...checkPermissions(contents.document)];
  const assets = contents.assets.map(({ name }) => name);
  checkAssetNames(assets);

  const bytes = await sealArchive(await entriesOf(contents), signing);
  if (bytes.length > PACKAGE_LIMITS.packedBytes) {
    throw new ManifestException(`The package is larger than the limit of ${sizeText(PACKAGE_LIMITS.packedBytes)}.`);
  }
  const { name, version } = contents.document;
  return {
    bytes,
    name,
    version,
    hash: await hashOf(contents),
    assets,
    publicKey: signing.key && rawPublicKey(signing.key),
    warnings,
  };
}
