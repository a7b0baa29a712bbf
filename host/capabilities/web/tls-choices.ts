import { createSecureContext, type SecureContext, type SecureContextOptions, type TLSSocket } from 'node:tls';
import { z } from 'zod';
import type { TlsChoices } from '../../../sandbox/wire/web.ts';
import { checkClientKey } from '../shared/client-key.ts';
import { commonTlsShape } from '../shared/tls-shape.ts';

const upTo = (kilobytes: number) =>
  z
    .string()
    .max(kilobytes * 1024)
    .optional();

export const tlsSchema = z.strictObject({
  ...commonTlsShape,
  key: upTo(8),
  rejectUnauthorized: z.literal(false).optional(),
  minVersion: upTo(1),
  maxVersion: upTo(1),
  secureProtocol: upTo(1),
  allowPartialTrustChain: z.literal(true).optional(),
} satisfies Record<keyof TlsChoices, z.ZodType>);

/** Whether the plugin, and not the host, says which servers are genuine. */
export const changesTrust = (tls: TlsChoices | undefined): boolean =>
  tls?.ca !== undefined || tls?.rejectUnauthorized === false;

/** Leaves out all that could weaken the connection. */
export const identityOnly = (tls: TlsChoices | undefined): TlsChoices | undefined =>
  tls && { cert: tls.cert, key: tls.key, crl: tls.crl };

/**
 * Node describes a whole chain before it checks the name, and aborts at a certificate on some curves. With its own CA
 * a plugin could present one, so this gives Node the names alone.
 */
export function describeOnlyNames(socket: TLSSocket): TLSSocket {
  const getPeerCertificate = (): object => {
    const { subject = '', subjectAltName } = socket.getPeerX509Certificate() ?? {};
    const commonNames = subject.match(/(?<=^CN=).*/gm) ?? undefined;
    return { subject: { CN: commonNames }, subjectaltname: subjectAltName };
  };
  return Object.assign(socket, { getPeerCertificate });
}

export function secureContextFor(tls: TlsChoices, hostsCa: string | readonly string[] | undefined): SecureContext {
  if (tls.key) checkClientKey(tls.key);
  return createSecureContext({ ...tls, ca: tls.ca ?? hostsCa } as SecureContextOptions);
}
