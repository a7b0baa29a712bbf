import { createSecureContext, type SecureContext, type SecureContextOptions, type TLSSocket } from 'node:tls';
import { z } from 'zod';
import type { TlsChoices } from '../../../sandbox/wire/web.ts';
import { listOf } from '../shared/arguments.ts';
import { checkClientKey } from '../shared/client-key.ts';

const upTo = (kilobytes: number) =>
  z
    .string()
    .max(kilobytes * 1024)
    .optional();

export const tlsSchema = z.strictObject({
  ca: upTo(512),
  crl: listOf(z.string().max(64 * 1024), 0, 8).optional(),
  cert: upTo(64),
  key: upTo(8),
  rejectUnauthorized: z.literal(false).optional(),
  ciphers: upTo(4),
  ecdhCurve: upTo(1),
  sigalgs: upTo(1),
  minVersion: upTo(1),
  maxVersion: upTo(1),
  secureProtocol: upTo(1),
  secureOptions: z.number().int().min(0).optional(),
  minDHSize: z.number().int().positive().optional(),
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
