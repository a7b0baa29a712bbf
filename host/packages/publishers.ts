import { createHash, type X509Certificate } from 'node:crypto';
import { join, resolve } from 'node:path';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import type { Signer } from '../bundling/bundle.ts';
import type { Inputs } from '../bundling/inputs.ts';
import { SignatureException } from '../common/errors.ts';
import { oneOrMany, optionsOf, textOrBytes } from '../common/options.ts';
import type { FilesView } from '../database/data-files.ts';
import { chainProblem, isIssuedBy, issuerGraph, subjectOf } from './chain.ts';
import { MAX_PEM_BYTES, parseCertificates, readPem } from './pem.ts';

/** Each entry is the path of a certificate file, or its text or bytes. */
export interface PublisherOptions {
  /** A package has Publisher evidence only if its certificate is one of these, or has a chain to one. */
  roots?: readonly (string | Uint8Array)[] | undefined;
  /** Packages signed under these are refused. An entry may also be the SHA-256 of a certificate or its key, in hex. */
  distrusted?: readonly (string | Uint8Array)[] | undefined;
}

const certificateList = oneOrMany(textOrBytes);

export const publishersSchema = optionsOf({
  roots: certificateList,
  distrusted: certificateList,
  trusted: certificateList,
});

export interface TrustSettings {
  appBase: string;
  /** The certificates in its publishers/roots and publishers/distrusted folders count too. */
  dataDir: string | undefined;
  /** A database's lists, which take the place of the data folder's. */
  saved?: FilesView | undefined;
  publishers: PublisherOptions | undefined;
}

export const CERTIFICATE_FILE = /\.(pem|crt|cer|der)$/i;

/** The files of one saved list whose names fit one of `kinds`. `file` is for messages. */
export async function savedFiles(
  view: FilesView,
  list: string,
  kinds: readonly RegExp[],
): Promise<{ name: string; file: string; bytes: Buffer }[]> {
  const folder = `publishers/${list}`;
  const files = [];
  for (const entry of await view.list(folder)) {
    if (!kinds.some((kind) => kind.test(entry))) continue;
    const name = `${folder}/${entry}`;
    const [file, bytes] = [view.placeOf(name), await view.read(name, MAX_PEM_BYTES)];
    if (bytes) files.push({ name, file, bytes });
    // A link that leads nowhere may stand for a distrusted publisher.
    else if ((await view.list(folder)).includes(entry)) throw new ManifestException('There is no such file.', { file });
  }
  return files;
}

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');
const keyHashOf = (key: X509Certificate['publicKey']) => sha256(key.export({ format: 'der', type: 'spki' }));
const isThumbprint = (entry: string | Uint8Array): entry is string =>
  typeof entry === 'string' && /^([\da-f]{2}[: ]?){32}$/i.test(entry);

/** A certificate as Publisher evidence names it. */
export const publisherOf = (certificate: X509Certificate): NonNullable<Signer['publisher']> => ({
  subject: subjectOf(certificate),
  thumbprint: sha256(certificate.raw),
  publicKeyHash: keyHashOf(certificate.publicKey),
});

async function listed(
  list: keyof PublisherOptions,
  { appBase, dataDir, saved, publishers }: TrustSettings,
  inputs: Inputs,
) {
  const entries = [publishers?.[list] ?? []].flat().filter((entry) => list === 'roots' || !isThumbprint(entry));
  if (dataDir && !saved) {
    const folder = inputs.realPath(resolve(dataDir, 'publishers', list));
    for (const name of await inputs.list(folder)) if (CERTIFICATE_FILE.test(name)) entries.push(join(folder, name));
  }
  const files = saved ? await savedFiles(saved, list, [CERTIFICATE_FILE]) : [];
  const certificates = files.flatMap(({ bytes, file }) => parseCertificates(bytes, file));
  for (const entry of entries) {
    const isPath = typeof entry === 'string' && !entry.includes('-----BEGIN');
    const pem = isPath ? await readPem(entry, appBase, inputs) : entry;
    certificates.push(...parseCertificates(pem, isPath ? entry : `publishers.${list}`));
  }
  return certificates;
}

/**
 * Judges the certificates of a package whose signatures have verified. A list that cannot be read is an error.
 * `expires` is the next moment at which a date in a certificate may change the answer.
 */
export async function judgePublisher(
  signed: { key: X509Certificate['publicKey']; certificates: readonly X509Certificate[] },
  settings: TrustSettings,
  inputs: Inputs,
  now: number,
): Promise<Pick<Signer, 'publisher' | 'publisherProblem'> & { expires: number }> {
  const [own] = signed.certificates;
  const roots = own ? await listed('roots', settings, inputs) : [];
  const graph = issuerGraph(signed.certificates, roots);
  const involved = [...new Set([...signed.certificates, ...graph.keys()])];

  const distrusted = await listed('distrusted', settings, inputs);
  const hashes = new Set([
    ...[settings.publishers?.distrusted ?? []]
      .flat()
      .filter(isThumbprint)
      .map((hex) => hex.replace(/[: ]/g, '').toLowerCase()),
    // By key, so that neither a renewed certificate nor leaving it out helps.
    ...distrusted.map(({ publicKey }) => keyHashOf(publicKey)),
  ]);
  const culprit = involved.find(
    (each) =>
      hashes.has(sha256(each.raw)) ||
      hashes.has(keyHashOf(each.publicKey)) ||
      distrusted.some((issuer) => isIssuedBy(each, issuer)),
  );
  if (culprit || hashes.has(keyHashOf(signed.key))) {
    const who = culprit ? `under the certificate of "${printableLine(subjectOf(culprit))}"` : 'with a key';
    throw new SignatureException(`The package is signed ${who} that this host distrusts.`);
  }

  const dates = involved.flatMap(({ validFrom, validTo }) => [Date.parse(validFrom), Date.parse(validTo) + 1]);
  const expires = Math.min(...dates.filter((date) => date > now));
  if (!own) return { expires };
  const problem = await chainProblem(graph, roots, now);
  return problem ? { publisherProblem: printableLine(problem), expires } : { publisher: publisherOf(own), expires };
}
