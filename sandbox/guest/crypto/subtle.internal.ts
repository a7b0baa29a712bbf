import { Buffer } from 'node:buffer';
import crypto from 'node:crypto';
import { compute, type Given } from '../encoding/compute.ts';
import { illegalConstructor, nodeError } from '../helpers/errors.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { createPublicKey, type WebKey } from './keys.internal.ts';
import { equalBytes } from './random.ts';
import { bytes, bytesIn, failingAs, failure, hashOf, normalize, operate, required, whole } from './web-algorithms.ts';
import { applyCipher } from './web-ciphers.ts';
import { exportKey, formatOf, generateKey, importKey, keyLength, webKey } from './web-keys.ts';

// Node's own `subtle` has only promises, which a process that is blocked cannot wait for. So this is built on `crypto`.

const PSS_PADDING = 6;

function usableKey(given: unknown, { name }: Given, usage: string): WebKey {
  const key = webKey(given);
  if (key.algorithm.name !== name) throw failure('InvalidAccessError', 'Key algorithm mismatch');
  if (!key.usages.includes(usage)) throw failure('InvalidAccessError', `Unable to use this key to ${usage}`);
  return key;
}

function signOrVerify(given: unknown, givenKey: unknown, data: Buffer, signature?: Buffer): Buffer | boolean {
  const algorithm = normalize(given, 'sign');
  const { name } = algorithm;
  const { key, algorithm: own } = usableKey(givenKey, algorithm, signature ? 'verify' : 'sign');
  if (name === 'HMAC') {
    const mac = crypto
      .createHmac(hashOf(own), key as Given)
      .update(data)
      .digest();
    return signature ? equalBytes(mac, signature) : mac;
  }
  const hash = name === 'ECDSA' ? hashOf(algorithm) : own.hash ? hashOf(own) : null;
  const options: Given = { key, dsaEncoding: 'ieee-p1363' };
  if (name === 'RSA-PSS') Object.assign(options, { padding: PSS_PADDING, saltLength: whole(algorithm, 'saltLength') });
  if (algorithm.context !== undefined && /^(Ed448|ML-)/.test(name))
    options.context = bytes(algorithm.context, 'context');
  return operate(() =>
    signature ? compute('verify', hash, data, options, signature) : compute('sign', hash, data, options),
  );
}

function agree(algorithm: Given, own: WebKey, length: number | null): Buffer {
  const other = webKey(required(algorithm, 'public'));
  if (other.key.type !== 'public') throw failure('InvalidAccessError', 'algorithm.public must be a public key');
  if (other.algorithm.name !== algorithm.name) throw failure('InvalidAccessError', 'key algorithm mismatch');
  if (other.algorithm.namedCurve !== own.algorithm.namedCurve)
    throw failure('InvalidAccessError', 'Named curve mismatch');
  const secret = operate(() => compute<Buffer>('diffieHellman', { privateKey: own.key, publicKey: other.key }));
  if (length === null) return secret;
  if (length > secret.length * 8) throw failure('OperationError', 'derived bit length is too small');
  const bits = secret.subarray(0, Math.ceil(length / 8));
  if (length % 8) bits[bits.length - 1] = (bits.at(-1) as number) & (0xff00 >> (length % 8));
  return bits;
}

function derivationRequest(algorithm: Given, secret: Buffer, size: number): [string, ...unknown[]] {
  const { name } = algorithm;
  if (name === 'HKDF')
    return ['hkdf', hashOf(algorithm), secret, bytesIn(algorithm, 'salt'), bytesIn(algorithm, 'info'), size];
  if (name === 'PBKDF2')
    return ['pbkdf2', secret, bytesIn(algorithm, 'salt'), whole(algorithm, 'iterations'), size, hashOf(algorithm)];
  const [parallelism, memory, passes] = ['parallelism', 'memory', 'passes'].map((member) => whole(algorithm, member));
  const { secretValue, associatedData } = algorithm;
  const inputs = { message: secret, nonce: bytesIn(algorithm, 'nonce'), secret: secretValue, associatedData };
  return ['argon2', name.toLowerCase(), { ...inputs, parallelism, memory, passes, tagLength: size }];
}

function derive(given: unknown, givenKey: unknown, length: number | null, usage: string): Buffer {
  const algorithm = normalize(given, 'deriveBits');
  const key = usableKey(givenKey, algorithm, usage);
  if (key.key.type !== 'secret') return agree(algorithm, key, length);
  const request = derivationRequest(algorithm, key.key.export(), (length ?? 0) / 8);
  if (length === null) throw failure('OperationError', 'length cannot be null');
  if (length % 8) throw failure('OperationError', 'length must be a multiple of 8');
  return length === 0 ? Buffer.alloc(0) : Buffer.from(operate(() => compute<Buffer>(...request)));
}

function crypt(way: 'encrypt' | 'decrypt', usage: string, given: unknown, key: unknown, data: Buffer): Buffer {
  const algorithm = normalize(given, way === usage ? 'encrypt' : 'wrapKey');
  return applyCipher(way, algorithm, usableKey(key, algorithm, usage), data);
}

/** Each needs as many arguments as its `length` says. */
const METHODS: Record<string, (...args: Given[]) => unknown> = {
  generateKey,
  importKey,
  exportKey,
  digest(algorithm, data) {
    const input = bytes(data, 'data');
    return crypto.hash(hashOf({ hash: algorithm ?? `${algorithm}` }), input, 'buffer');
  },
  sign: (algorithm, key, data) => signOrVerify(algorithm, key, bytes(data, 'data')),
  verify: (algorithm, key, signature, data) =>
    signOrVerify(algorithm, key, bytes(data, 'data'), bytes(signature, 'signature')),
  encrypt: (algorithm, key, data) => crypt('encrypt', 'encrypt', algorithm, key, bytes(data, 'data')),
  decrypt: (algorithm, key, data) => crypt('decrypt', 'decrypt', algorithm, key, bytes(data, 'data')),
  deriveBits: (algorithm, key, length = null) =>
    derive(algorithm, key, length === null ? null : whole({ length }, 'length'), 'deriveBits'),
  deriveKey(algorithm, key, derived, extractable, usages) {
    const bits = derive(algorithm, key, keyLength(normalize(derived, 'importKey')), 'deriveKey');
    return importKey('raw-secret', bits, derived, extractable, usages);
  },
  wrapKey(format, key, wrappingKey, algorithm) {
    const { name } = usableKey(wrappingKey, normalize(algorithm, 'wrapKey'), 'wrapKey').algorithm;
    let data = exportKey(format, key);
    if (formatOf(format) === 'jwk') {
      const text = JSON.stringify(data);
      // AES-KW takes only whole blocks of eight bytes.
      data = Buffer.from(name === 'AES-KW' ? text.padEnd(Math.ceil(text.length / 8) * 8) : text);
    }
    return crypt('encrypt', 'wrapKey', algorithm, wrappingKey, data);
  },
  unwrapKey(format, wrapped, unwrappingKey, algorithm, keyAlgorithm, extractable, usages) {
    const isJwk = formatOf(format) === 'jwk';
    const data = crypt('decrypt', 'unwrapKey', algorithm, unwrappingKey, bytes(wrapped, 'wrappedKey'));
    const material = isJwk ? failingAs('DataError', 'Invalid wrapped JWK key', () => JSON.parse(`${data}`)) : data;
    return importKey(format, material, keyAlgorithm, extractable, usages);
  },
  getPublicKey(given, usages) {
    const { key, algorithm } = webKey(given);
    if (key.type === 'private') return createPublicKey(key).toCryptoKey(algorithm, true, usages);
    throw failure(key.type === 'secret' ? 'NotSupportedError' : 'InvalidAccessError', 'key must be a private key');
  },
};

export class SubtleCrypto {
  constructor() {
    throw illegalConstructor();
  }
}

export const subtle: SubtleCrypto = Object.create(SubtleCrypto.prototype);

for (const [name, work] of Object.entries(METHODS)) {
  function method(this: unknown, ...args: unknown[]): Promise<unknown> {
    return new Promise((resolve) => {
      if (this !== subtle)
        throw nodeError(TypeError, 'ERR_INVALID_THIS', 'Value of "this" must be of type SubtleCrypto');
      if (args.length < work.length) {
        throw nodeError(
          TypeError,
          'ERR_MISSING_ARGS',
          `Failed to execute '${name}': ${work.length} arguments required`,
        );
      }
      const result = work(...args);
      resolve(result instanceof Uint8Array ? new Uint8Array(result).buffer : result);
    });
  }
  Object.defineProperties(method, { name: { value: name }, length: { value: work.length } });
  Object.assign(SubtleCrypto.prototype, { [name]: method });
}
Object.assign(
  SubtleCrypto.prototype,
  unsupportedMembers('crypto.subtle', 'encapsulateBits encapsulateKey decapsulateBits decapsulateKey'),
);
webInterface(SubtleCrypto, 'SubtleCrypto');
