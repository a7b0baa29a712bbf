// A client's certificate and key, as both `tls` and `https` take them.
import { bytesOf } from '../helpers/bytes.ts';
import { unsupportedError } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

type Options = Record<string, unknown>;

function theOnly(given: unknown, name: string): unknown {
  const [first, ...more] = [given].flat();
  if (more.length > 0) throw unsupportedError(`More than one ${name} for a TLS client`);
  return first;
}

const pemOf = (given: unknown, name: string): string | undefined =>
  given ? bytesOf(given, `options.${name}`).toString() : undefined;

export const certOf = ({ cert }: Options): string | undefined => pemOf(theOnly(cert, 'cert'), 'cert');

/** Decrypted. The host takes no encrypted key, since opening one takes as long as the key says. */
export function keyOf({ key, passphrase }: Options): string | undefined {
  const given = theOnly(key, 'key') as Options | undefined;
  const pem = pemOf(given?.pem ?? given, 'key');
  if (!pem?.includes('ENCRYPTED')) return pem;
  const { createPrivateKey } = runtime.require<typeof import('node:crypto')>('crypto');
  const opened = createPrivateKey({ key: pem, passphrase: (given?.passphrase ?? passphrase ?? '') as string });
  return opened.export({ type: 'pkcs8', format: 'pem' }) as string;
}
