import { createHash, createPublicKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import type { EvidenceInit } from '../../policy/evidence/evidence.ts';
import { decodeText } from '../../policy/text/decode.ts';
import { ManifestException, PlugwardError } from '../../policy/text/errors.ts';
import { quoted } from '../../policy/text/printable.ts';
import { SignatureException } from '../common/errors.ts';
import type { DataFiles } from '../database/data-files.ts';
import { subjectOf } from '../packages/chain.ts';
import { publicKeyFrom } from '../packages/format.ts';
import { parseCertificates, readPem } from '../packages/pem.ts';
import { CERTIFICATE_FILE, savedFiles } from '../packages/publishers.ts';
import { verify } from '../packages/verify.ts';

export const PUBLISHER_LISTS = ['trusted', 'distrusted', 'roots'] as const;

/** `trusted` installs without a question, `distrusted` does not load, and `roots` vouch for publishers' names. */
export type PublisherList = (typeof PUBLISHER_LISTS)[number];

/** The path of a certificate or a signed package, the text or bytes of a certificate, or a key as `keygen` prints it. */
export type PublisherSource = string | Uint8Array;

export interface PublisherEntry {
  readonly list: PublisherList;
  /** The SHA-256 of the key's SPKI, in hex. */
  readonly id: string;
  /** Of a certificate. */
  readonly subject: string | undefined;
  /** Of an Ed25519 key, as StrongName evidence spells it. */
  readonly publicKey: string | undefined;
  readonly file: string;
}

interface Holder {
  readonly key: KeyObject;
  readonly certificate?: X509Certificate;
}

type Signers = Pick<EvidenceInit, 'strongName' | 'publisher'>;

const KEY_FILE = /\.pub$/i;
export const PUBLISHER_FILES = [CERTIFICATE_FILE, KEY_FILE];
const RAW_KEY = /^[\w-]{43}$/;

const idOf = (key: KeyObject): string =>
  createHash('sha256')
    .update(key.export({ format: 'der', type: 'spki' }))
    .digest('hex');

const idsOf = ({ strongName, publisher }: Signers): (string | undefined)[] => [
  strongName && idOf(publicKeyFrom(strongName.publicKey)),
  publisher?.publicKeyHash,
];

const holderOf = (certificate: X509Certificate): Holder => ({ key: certificate.publicKey, certificate });

function entryOf(list: PublisherList, file: string, { key, certificate }: Holder): PublisherEntry {
  const publicKey = key.asymmetricKeyType === 'ed25519' ? key.export({ format: 'jwk' }).x : undefined;
  return { list, id: idOf(key), subject: certificate && subjectOf(certificate), publicKey, file };
}

function parseKey(text: string, file?: string): Holder {
  try {
    return { key: RAW_KEY.test(text) ? publicKeyFrom(text) : createPublicKey(text) };
  } catch (cause) {
    throw new ManifestException('This is not a public key.', { file }, { cause });
  }
}

function holdersIn(bytes: Buffer, name: string, file: string): Holder[] {
  return KEY_FILE.test(name)
    ? [parseKey(decodeText(bytes, file).trim(), file)]
    : parseCertificates(bytes, file).map(holderOf);
}

/** The saved lists: one file for each certificate or key, so that no change needs a lock. */
export class Publishers {
  readonly #appBase: string;
  readonly #files: DataFiles;
  readonly #trusted: readonly PublisherSource[];

  constructor(appBase: string, files: DataFiles, trusted: readonly PublisherSource[] = []) {
    this.#appBase = appBase;
    this.#files = files;
    this.#trusted = [trusted].flat();
  }

  async entries(list: PublisherList, kinds = PUBLISHER_FILES): Promise<PublisherEntry[]> {
    return (await this.#saved(list, kinds)).map(({ entry }) => entry);
  }

  async #saved(list: PublisherList, kinds = PUBLISHER_FILES): Promise<{ name: string; entry: PublisherEntry }[]> {
    return (await savedFiles(await this.#files.view(), list, kinds)).flatMap(({ name, file, bytes }) =>
      holdersIn(bytes, name, file)
        // The rest of a trusted publisher's file is its chain, and an authority is not trusted with it.
        .slice(0, list === 'trusted' ? 1 : undefined)
        .map((holder) => ({ name, entry: entryOf(list, file, holder) })),
    );
  }

  async trusts(signers: Signers): Promise<boolean> {
    if (!signers.strongName && !signers.publisher) return false;
    const trusted = (await this.entries('trusted')).map(({ id }) => id);
    for (const source of this.#trusted) trusted.push(idOf((await this.#read(source)).key));
    return idsOf(signers).some((id) => id !== undefined && trusted.includes(id));
  }

  /** Bare keys only: distrusted certificates have been looked at by the time there is a signer. */
  async refuseDistrusted(signers: Signers): Promise<void> {
    const entries = await this.entries('distrusted', [KEY_FILE]);
    const entry = entries.find(({ id }) => idsOf(signers).includes(id));
    if (entry)
      throw new SignatureException(`The package is signed with a key that this host distrusts (${entry.file}).`);
  }

  async add(list: PublisherList, source: PublisherSource): Promise<PublisherEntry> {
    const holder = await this.#read(source);
    const { key, certificate } = holder;
    if (list === 'roots' && !certificate) throw new ManifestException('A root must be a certificate.');
    const name = `publishers/${list}/${idOf(key)}.${certificate ? 'pem' : 'pub'}`;
    await this.#files.write(name, certificate?.toString() ?? key.export({ format: 'pem', type: 'spki' }));
    return entryOf(list, (await this.#files.view()).placeOf(name), holder);
  }

  /** By id, its first 8 or more digits, or whatever `add` takes. */
  async remove(which: PublisherSource, from: readonly PublisherList[]): Promise<PublisherEntry[]> {
    const isId = typeof which === 'string' && /^[\da-f]{8,64}$/.test(which) && !RAW_KEY.test(which);
    const prefix = isId ? which : idOf((await this.#read(which)).key);
    const saved = (await Promise.all(from.map((list) => this.#saved(list)))).flat();
    const all = saved.map(({ entry }) => entry);
    const found = all.filter(({ id }) => id.startsWith(prefix));
    if (found.length === 0) throw new PlugwardError('ERR_USAGE', `No publisher has the id ${quoted(prefix)}.`);
    const shared = all.find(({ file, id }) => id !== found[0]?.id && found.some((one) => one.file === file));
    if (shared) throw new PlugwardError('ERR_USAGE', `${shared.file} holds other certificates too. Edit it by hand.`);
    for (const { name, entry } of saved) if (found.includes(entry)) await this.#files.remove(name);
    return found;
  }

  async #read(source: PublisherSource): Promise<Holder> {
    if (typeof source !== 'string' || source.includes('-----BEGIN')) {
      return holderOf(parseCertificates(source)[0] as X509Certificate);
    }
    if (RAW_KEY.test(source)) return parseKey(source);
    const file = resolve(this.#appBase, source);
    if (!/\.plugin$/i.test(file)) return holdersIn(await readPem(file), file, file)[0] as Holder;
    return parseKey((await verify(file)).signer.strongName.publicKey);
  }
}
