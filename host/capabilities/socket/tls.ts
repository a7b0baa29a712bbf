import { constants, type X509Certificate } from 'node:crypto';
import { isIP, type Socket } from 'node:net';
import { type ConnectionOptions, checkServerIdentity, connect, type PeerCertificate, type TLSSocket } from 'node:tls';
import { z } from 'zod';
import { listOf } from '../shared/arguments.ts';
import { checkClientKey } from '../shared/client-key.ts';
import { commonTlsShape } from '../shared/tls-shape.ts';
import { tlsError } from './errors.ts';

const MAX_CHAIN_LENGTH = 16;

const text = (most: number) => z.string().max(most).optional();
const version = z.enum(['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']).optional();

/** All that a plugin may say to Node's TLS. Nothing here names a file or an engine. */
export const tlsRequest = z.strictObject({
  ...commonTlsShape,
  servername: text(255),
  rejectUnauthorized: z.boolean(),
  key: text(16 * 1024),
  ALPNProtocols: listOf(z.string().min(1).max(255), 0, 32).optional(),
  minVersion: version,
  maxVersion: version,
  secureProtocol: text(32),
  allowPartialTrustChain: z.boolean().optional(),
});

export type TlsRequest = z.infer<typeof tlsRequest>;

/** Verifies the chain. The guest checks the name before it reads or writes, since the plugin may have its own check. */
export function startTls(socket: Socket, { servername, secureOptions = 0, ...request }: TlsRequest): TLSSocket {
  try {
    if (request.key !== undefined) checkClientKey(request.key);
    // Node spreads these over its defaults, which an undefined one would take away.
    const given = Object.fromEntries(Object.entries(request).filter(([, value]) => value !== undefined));
    const secure = connect({
      ...(given as ConnectionOptions),
      socket,
      servername: servername && !isIP(servername) ? servername : '',
      // A second handshake could bring a certificate whose name nobody checks.
      secureOptions: Number(BigInt(secureOptions) | BigInt(constants.SSL_OP_NO_RENEGOTIATION)),
      checkServerIdentity: () => undefined,
    });
    // Node calls this after the handshake, and it ends the process if the chain has a key on a curve without a NIST name.
    return Object.assign(secure, { getPeerCertificate: () => ({}) });
  } catch (error) {
    throw tlsError(error);
  }
}

export function describeTls(secure: TLSSocket): object {
  const chain: Uint8Array[] = [];
  let certificate: X509Certificate | undefined = secure.getPeerX509Certificate();
  for (; certificate && chain.length < MAX_CHAIN_LENGTH; certificate = certificate.issuerCertificate) {
    chain.push(new Uint8Array(certificate.raw));
  }
  const [finished, peerFinished] = [secure.getFinished(), secure.getPeerFinished()].map(
    (one) => one && new Uint8Array(one),
  );
  return {
    chain,
    finished,
    peerFinished,
    authorizationError: secure.authorized ? null : String(secure.authorizationError),
    alpnProtocol: secure.alpnProtocol,
    protocol: secure.getProtocol(),
    cipher: { ...secure.getCipher() },
  };
}

export const certificateNames = z.strictObject({
  commonNames: listOf(z.string().max(1024), 0, 64),
  altNames: text(64 * 1024),
});

/** Why Node would not take a certificate with these names for `host`, or null if it would. */
export function nameMismatch(host: string, { commonNames, altNames }: z.infer<typeof certificateNames>): string | null {
  const CN = commonNames.length > 1 ? commonNames : commonNames[0];
  try {
    const error = checkServerIdentity(host, { subject: { CN }, subjectaltname: altNames } as PeerCertificate);
    return error ? (error as Error & { reason: string }).reason : null;
  } catch (error) {
    throw tlsError(error);
  }
}
