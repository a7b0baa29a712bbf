import { createPrivateKey } from 'node:crypto';
import { PlugwardError } from '../../../policy/text/errors.ts';

const MAX_RSA_BYTES = 8192 / 8;

/** A TLS handshake runs in the application's thread, which a key that is slow to open or to sign with would hold up. */
export function checkClientKey(pem: string): void {
  const key = pem.includes('ENCRYPTED') ? undefined : createPrivateKey(pem);
  const type = key?.asymmetricKeyType;
  if (type === 'ed25519' || type === 'ed448') return;
  if (type === 'ec' && /^(prime256v1|secp384r1|secp521r1)$/.test(key?.asymmetricKeyDetails?.namedCurve ?? '')) return;
  const numbers = key && type === 'rsa' ? Object.values(key.export({ format: 'jwk' })) : undefined;
  if (numbers?.every((one) => Buffer.byteLength(String(one), 'base64url') <= MAX_RSA_BYTES)) return;
  throw new PlugwardError(
    'ERR_NOT_SUPPORTED',
    "A client certificate's key must be RSA of up to 8,192 bits, P-256, P-384, P-521, Ed25519 or Ed448.",
  );
}
