import { createPrivateKey, generateKeyPairSync, type KeyObject, X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { decodeText } from '../../policy/text/decode.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import { Inputs } from '../bundling/inputs.ts';
import { rawPublicKey } from './format.ts';

export const MAX_PEM_BYTES = 2 ** 20;
const DER_SEQUENCE = 0x30;

export type Pem = string | Uint8Array;

export const readPem = (file: string, base = '.', inputs = new Inputs()): Promise<Buffer> =>
  inputs.read(inputs.realPath(resolve(base, file)), { name: file, maxBytes: MAX_PEM_BYTES });

/** The blocks of a PEM file, whatever an editor or a mail program did to the space in and around them. */
function blocksOf(pem: Pem, file: string | undefined): { label: string; der: Buffer }[] {
  const blocks = decodeText(pem, file)
    .replaceAll('\\n', '\n')
    .matchAll(/-----BEGIN ([A-Z0-9 ]{1,40})-----([^-]*)-----END \1-----/g);
  return [...blocks].map(([, label = '', body = '']) => ({
    label,
    der: Buffer.from(body.replace(/[^\w+/=]/g, ''), 'base64'),
  }));
}

const KEY_TYPES: Record<string, 'pkcs8' | 'pkcs1' | 'sec1'> = {
  'PRIVATE KEY': 'pkcs8',
  'ENCRYPTED PRIVATE KEY': 'pkcs8',
  'RSA PRIVATE KEY': 'pkcs1',
  'EC PRIVATE KEY': 'sec1',
};

export function parsePrivateKey(pem: Pem, file?: string, passphrase?: string): KeyObject {
  const block = blocksOf(pem, file).find(({ label }) => label in KEY_TYPES);
  if (!block) {
    throw new ManifestException(
      'There is no private key here (-----BEGIN PRIVATE KEY-----). `plugward keygen` makes one.',
      { file },
    );
  }
  try {
    return createPrivateKey({ key: block.der, format: 'der', type: KEY_TYPES[block.label], passphrase });
  } catch (cause) {
    const reason = block.label.startsWith('ENCRYPTED')
      ? 'The key is encrypted, and its passphrase is missing or wrong. The command line reads PLUGWARD_KEY_PASSPHRASE.'
      : 'The key is damaged.';
    throw new ManifestException(reason, { file }, { cause });
  }
}

/** Every certificate of a PEM file, in order, or the one of a DER file. */
export function parseCertificates(pem: Pem, file?: string): X509Certificate[] {
  const isDer = typeof pem !== 'string' && pem[0] === DER_SEQUENCE && (pem[1] ?? 0) > 0x80;
  const blocks = isDer
    ? [{ label: 'CERTIFICATE', der: pem }]
    : blocksOf(pem, file).filter(({ label }) => label === 'CERTIFICATE');
  if (blocks.length === 0)
    throw new ManifestException('There is no certificate here (-----BEGIN CERTIFICATE-----).', { file });
  // One that was passed over would be missing from a list of the distrusted.
  if (!isDer && decodeText(pem, file).split('BEGIN CERTIFICATE-').length - 1 !== blocks.length) {
    throw new ManifestException('A certificate is cut off or damaged.', { file });
  }
  return blocks.map(({ der }, index) => {
    try {
      return new X509Certificate(der);
    } catch (cause) {
      throw new ManifestException(`Certificate ${index + 1} is damaged.`, { file }, { cause });
    }
  });
}

/** A new Ed25519 key: `privateKey` in PEM, and `publicKey` as StrongName evidence spells it. */
export function generateKey(): { privateKey: string; publicKey: string } {
  const { privateKey } = generateKeyPairSync('ed25519');
  return {
    privateKey: privateKey.export({ format: 'pem', type: 'pkcs8' }).toString(),
    publicKey: rawPublicKey(privateKey),
  };
}
