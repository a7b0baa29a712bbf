import { runtime } from '../runtime.ts';

/** The host takes no encrypted key, since opening one takes as long as the key says. */
export function plainKey(pem: string, passphrase: unknown): string {
  if (!pem.includes('ENCRYPTED')) return pem;
  const { createPrivateKey } = runtime.require<typeof import('node:crypto')>('crypto');
  const opened = createPrivateKey({ key: pem, passphrase: passphrase as string });
  return opened.export({ type: 'pkcs8', format: 'pem' }) as string;
}
