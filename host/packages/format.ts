import { createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';

/** Format 1 differs only in that its code is the text that is hashed. */
export const FORMAT_VERSION = 2;

/** The entries of a package. docs/reference/packages.md describes them. */
export const ENTRY = {
  header: 'plugward-package.json',
  manifest: 'plugward.json',
  code: 'bundle.js',
  files: 'bundle.files.json',
  mappings: 'bundle.mappings',
  assets: 'assets/',
  seal: 'seal.json',
} as const;

/** The first entry. It is signed with the rest, so a package that names a key cannot pass for unsigned. */
export interface Header {
  format: number;
  /** The raw Ed25519 key, in base64url. */
  publicKey?: string;
  /** DER in base64, the publisher's own first. */
  certificates?: string[];
}

/** The last entry. */
export interface Seal {
  /** Of every byte before this entry. */
  sha256: string;
  signature?: Buffer | undefined;
  /** By the key that the first certificate is for. */
  publisherSignature?: Buffer | undefined;
}

export const sealBytes = ({ sha256, signature, publisherSignature }: Seal): Buffer =>
  Buffer.from(
    `${JSON.stringify({ sha256, signature: signature?.toString('base64'), publisherSignature: publisherSignature?.toString('base64') })}\n`,
  );

type Role = 'strong name' | 'publisher';

/** The same in both formats: the header, which names the format, is among what is signed. */
const statement = (role: Role, sha256: string) => Buffer.from(`plugward package 1 ${role} ${sha256}`);
const digestFor = (key: KeyObject) => (key.asymmetricKeyType?.startsWith('ed') ? null : 'sha256');

export const signAs = (role: Role, sha256: string, key: KeyObject): Buffer =>
  sign(digestFor(key), statement(role, sha256), key);

export function isSignedAs(role: Role, sha256: string, key: () => KeyObject, signature: Buffer | undefined): boolean {
  try {
    return signature !== undefined && verify(digestFor(key()), statement(role, sha256), key(), signature);
  } catch {
    return false;
  }
}

export const rawPublicKey = (key: KeyObject): string =>
  (key.type === 'public' ? key : createPublicKey(key)).export({ format: 'jwk' }).x ?? '';

export function publicKeyFrom(raw: string): KeyObject {
  const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x: raw } });
  // One key has one spelling, or it could slip past a policy that names it.
  if (rawPublicKey(key) !== raw) throw new TypeError('The key is not spelled in plain base64url.');
  return key;
}

const NOT_PORTABLE = /^\.{0,2}$|[\p{Cc}\\:*?"<>|\ufffd]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/iu;

/** Throws unless every name stays in its folder, and is a file of its own, on every system. */
export function checkAssetNames(names: readonly string[]): void {
  const taken = new Map<string, string>();
  for (const name of names) {
    const refuse = (reason: string) => new ManifestException(`The asset "${printableLine(name)}" ${reason}.`);
    const segments = name.split('/');
    if (segments.length > 16 || Buffer.byteLength(name) > 500) throw refuse('lies deeper than 16 folders or 500 bytes');
    let path = '';
    for (const [index, segment] of segments.entries()) {
      if (NOT_PORTABLE.test(segment) || Buffer.byteLength(segment) > 255)
        throw refuse('has a name that is not safe on every system');
      path += `/${segment}`;
      const folded = path.normalize('NFC').toUpperCase();
      const isFile = index === segments.length - 1;
      if (taken.has(folded) && (isFile || taken.get(folded) !== path))
        throw refuse('has the name of another, when case is ignored');
      if (taken.set(folded, isFile ? '' : path).size > 20_000)
        throw refuse('is past the limit of 20000 files and folders');
    }
  }
}
