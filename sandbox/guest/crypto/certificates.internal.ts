import { Buffer } from 'node:buffer';
import { compute, type Given } from '../encoding/compute.ts';
import { anyBytesOf } from '../helpers/bytes.ts';
import { invalidType } from '../helpers/errors.ts';
import { inspect } from '../helpers/lazy.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { INSPECT } from '../helpers/web-interface.ts';

const SHOWN = [
  ...['subject', 'subjectAltName', 'issuer', 'infoAccess', 'validFrom', 'validTo'],
  ...['fingerprint', 'fingerprint256', 'fingerprint512', 'keyUsage', 'serialNumber'],
];

export class X509Certificate {
  readonly #raw: Buffer;
  readonly #fields = new Map<string, unknown>();

  constructor(source: unknown) {
    this.#raw = compute('x509.parse', source);
  }

  static {
    for (const name of [...SHOWN, 'ca', 'publicKey', 'signatureAlgorithm', 'signatureAlgorithmOid']) {
      Object.defineProperty(X509Certificate.prototype, name, {
        configurable: true,
        get(this: X509Certificate) {
          if (!this.#fields.has(name)) this.#fields.set(name, compute('x509.field', this.#raw, name));
          return this.#fields.get(name);
        },
      });
    }
    for (const name of ['checkHost', 'checkEmail', 'checkIP', 'checkPrivateKey', 'verify', 'toString']) {
      function value(this: X509Certificate, subject: unknown, options: unknown): unknown {
        return compute('x509.check', this.#raw, name, subject, options);
      }
      Object.defineProperty(X509Certificate.prototype, name, { configurable: true, writable: true, value });
    }
    Object.defineProperty(X509Certificate, 'name', { value: 'X509Certificate' });
  }

  get raw(): Buffer {
    return Buffer.from(this.#raw);
  }
  get validFromDate(): Date {
    return new Date((this as Given).validFrom);
  }
  get validToDate(): Date {
    return new Date((this as Given).validTo);
  }
  /** Only a certificate from a TLS connection has one. */
  get issuerCertificate(): undefined {
    return undefined;
  }

  checkIssued(other: unknown): boolean {
    if (!(other instanceof X509Certificate)) throw invalidType('otherCert', 'an instance of X509Certificate', other);
    return compute('x509.issuedBy', this.#raw, other.#raw);
  }

  toJSON(): string {
    return this.toString();
  }

  toLegacyObject(): object {
    const legacy = compute('x509.legacy', this.#raw);
    for (const name of ['subject', 'issuer', 'infoAccess']) if (legacy[name]) Object.setPrototypeOf(legacy[name], null);
    return legacy;
  }

  [INSPECT](_depth: number, options: object): string {
    const fields = Object.fromEntries(SHOWN.map((name) => [name, Reflect.get(this, name)]));
    return `X509Certificate ${inspect(fields, options)}`;
  }
}

const spkacMethods = Object.fromEntries(
  ['exportChallenge', 'exportPublicKey', 'verifySpkac'].map((name) => [
    name,
    (spkac: unknown, encoding?: string) => compute('spkac', name, anyBytesOf(spkac, 'spkac', encoding)),
  ]),
);

export const Certificate = Object.assign(
  oldStyleClass('Certificate', class {}, () => {}, spkacMethods),
  spkacMethods,
);
