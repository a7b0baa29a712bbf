import { bytesOf } from '../helpers/bytes.ts';
import { invalidType } from '../helpers/errors.ts';
import { refuseOptions } from './arguments.ts';
import { credentialsOf, textsOf } from './credentials.ts';

type Options = Record<string, unknown>;

const PASSED_ON = 'minVersion maxVersion secureProtocol secureOptions ciphers sigalgs ecdhCurve allowPartialTrustChain';

/** The certificates and settings of a client. The host reads them when a handshake starts. */
export class SecureContext {
  readonly #settings: Options;

  constructor(options: Options = {}) {
    refuseOptions('tls', options, 'pfx', 'clientCertEngine', 'privateKeyEngine', 'privateKeyIdentifier');
    this.#settings = {
      ...Object.fromEntries(PASSED_ON.split(' ').map((name) => [name, options[name] || undefined])),
      ...credentialsOf(options),
    };
  }

  static settingsOf(options: Options): Options {
    const context = options.secureContext ?? new SecureContext(options);
    if (context instanceof SecureContext) return context.#settings;
    throw invalidType('options.secureContext', 'an instance of SecureContext', context);
  }
}

/** From a list of names, or from TLS's own form, in which each name follows its length. */
export function protocolsOf(given: unknown): string[] | undefined {
  if (!given || Array.isArray(given)) return textsOf(given, 'ALPNProtocols');
  const bytes = bytesOf(given, 'options.ALPNProtocols');
  const names: string[] = [];
  for (let at = 0; at < bytes.length; at += 1 + bytes.readUInt8(at)) {
    names.push(bytes.toString('utf8', at + 1, at + 1 + bytes.readUInt8(at)));
  }
  return names;
}
