import type { TlsChoices } from '../../wire/web.ts';
import { unsupportedError } from '../helpers/unsupported.ts';
import { credentialsOf } from '../net/credentials.ts';
import { runtime } from '../runtime.ts';

type Given = Record<string, unknown>;

const NEGOTIATION = ['ciphers', 'ecdhCurve', 'sigalgs', 'minVersion', 'maxVersion', 'secureProtocol'] as const;

const refuse = (option: string, remedy: string): never => {
  throw unsupportedError(`The request option ${option}`, remedy);
};

/** What the host needs to know of an `https` request's options. Undefined where they are all as by default. */
export function tlsChoicesOf(options: Given, url: URL): TlsChoices | undefined {
  const { checkServerIdentity, servername, pfx, secureContext, rejectUnauthorized } = options;
  if (checkServerIdentity && checkServerIdentity !== runtime.require<Given>('tls').checkServerIdentity) {
    refuse('checkServerIdentity', 'The host checks the name. To pin a certificate, give it as ca.');
  }
  // Like the Host header, it could choose another site behind the same address.
  if (servername && String(servername).toLowerCase() !== url.hostname)
    refuse('servername', "It must be the URL's host.");
  if (pfx || secureContext) refuse(pfx ? 'pfx' : 'secureContext', 'Give ca, cert and key as PEM.');

  const given = Object.entries(credentialsOf(options)).filter(([, value]) => value !== undefined);
  const choices: TlsChoices = Object.fromEntries(given);
  if (rejectUnauthorized === false) choices.rejectUnauthorized = false;
  for (const name of NEGOTIATION) if (options[name]) choices[name] = String(options[name]);
  for (const name of ['secureOptions', 'minDHSize'] as const) if (options[name]) choices[name] = Number(options[name]);
  if (options.allowPartialTrustChain) choices.allowPartialTrustChain = true;
  return Object.keys(choices).length > 0 ? choices : undefined;
}
