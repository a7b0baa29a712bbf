// Certificates, keys and revocation lists, as both `tls` and `https` take them.
import type { TlsChoices } from '../../wire/web.ts';
import { bytesOf } from '../helpers/bytes.ts';
import { unsupportedError } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

type Options = Record<string, unknown>;

/** Of an option that takes text or bytes, or a list of those. */
export const textsOf = (given: unknown, name: string): string[] | undefined =>
  given ? [given].flat().map((one) => bytesOf(one, `options.${name}`).toString()) : undefined;

function theOnly(given: unknown, name: string): unknown {
  const [first, ...more] = [given].flat();
  if (more.length > 0) throw unsupportedError(`More than one ${name} for a TLS client`);
  return first;
}

/** Decrypted. The host takes no encrypted key, since opening one takes as long as the key says. */
function keyOf({ key, passphrase }: Options): string | undefined {
  const given = theOnly(key, 'key') as Options | undefined;
  const pem = textsOf(given?.pem ?? given, 'key')?.[0];
  if (!pem?.includes('ENCRYPTED')) return pem;
  const { createPrivateKey } = runtime.require<typeof import('node:crypto')>('crypto');
  const opened = createPrivateKey({ key: pem, passphrase: (given?.passphrase ?? passphrase ?? '') as string });
  return opened.export({ type: 'pkcs8', format: 'pem' }) as string;
}

export const credentialsOf = (options: Options): Pick<TlsChoices, 'ca' | 'crl' | 'cert' | 'key'> => ({
  ca: textsOf(options.ca, 'ca')?.join('\n'),
  // Not joined: Node reads only the first list in a text.
  crl: textsOf(options.crl, 'crl'),
  cert: textsOf(theOnly(options.cert, 'cert'), 'cert')?.[0],
  key: keyOf(options),
});
