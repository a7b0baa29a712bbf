import crypto, { KeyObject } from 'node:crypto';
import type { KeyData } from '../../wire/compute.ts';
import { type Budget, type Given, type Operation, oneOf } from './budget.ts';
import { decryptionRounds } from './encrypted-keys.ts';

const CACHED_KEYS = 32;
const MAX_SHARED_KEY_TEXT = 64 * 1024;
const MAX_SHARED_KEY_BITS = 8192;
const MAX_SHARED_ROUNDS = 600_000;

const derOf = (key: KeyObject): Buffer => key.export({ format: 'der', type: key.type === 'public' ? 'spki' : 'pkcs8' });

/** Node aborts on reading the details of some keys that it parsed but cannot write, so writing comes first. */
function checkedDer(budget: Budget, key: KeyObject): Buffer {
  const der = derOf(key);
  const bits = key.asymmetricKeyDetails?.modulusLength;
  budget.limitShared(bits, MAX_SHARED_KEY_BITS, 'The length of a key, in bits,');
  // The other numbers of a key set its cost too, and nothing ties them to the modulus.
  if (bits) budget.limitShared(der.length, Math.ceil(bits * 0.6) + 256, `The size of a ${bits}-bit key, in bytes,`);
  return der;
}

function parse(budget: Budget, input: Given, type: 'public' | 'private'): KeyObject {
  const text = input?.key ?? input;
  if (!budget.mayBlock && (typeof text === 'string' || text instanceof Buffer || text instanceof ArrayBuffer)) {
    const bytes = Buffer.from(text as string, input.encoding === 'buffer' ? undefined : input.encoding);
    budget.limitShared(bytes.length, MAX_SHARED_KEY_TEXT, 'The text of a key, in bytes,');
    if (input.passphrase !== undefined) {
      budget.limitShared(decryptionRounds(bytes, input.format), MAX_SHARED_ROUNDS, 'The work to decrypt a key');
    }
  }
  return type === 'public' ? crypto.createPublicKey(input) : crypto.createPrivateKey(input);
}

/** The key argument of one of Node's functions, with its key parsed and checked, and its options kept. */
export function checkedKey(budget: Budget, input: Given, type: 'public' | 'private'): Given {
  if (!input || input instanceof KeyObject || input.key instanceof KeyObject) return input;
  const key = parse(budget, input, type);
  checkedDer(budget, key);
  if (input.key === undefined) return key;
  const { padding, saltLength, dsaEncoding, oaepHash, oaepLabel, encoding, context } = input;
  return { key, padding, saltLength, dsaEncoding, oaepHash, oaepLabel, encoding, context };
}

/** The guest keeps its keys as bytes, so none has to be freed here. Parsing is slow, so the last few stay parsed. */
export class KeyCache {
  readonly #budget: Budget;
  readonly #parsed = new Map<string, KeyObject>();

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  revive({ type, bytes }: KeyData): KeyObject {
    if (!(bytes instanceof Buffer)) throw new TypeError('A key is made of bytes');
    if (type === 'secret') return crypto.createSecretKey(bytes);
    const kind = oneOf(['public', 'private'], type);
    const cached = this.#parsed.get(kind + bytes.toString('latin1'));
    if (cached) return cached;
    const key = parse(this.#budget, { key: bytes, format: 'der', type: kind === 'public' ? 'spki' : 'pkcs8' }, kind);
    this.describe(key);
    return key;
  }

  describe(key: object): KeyData | undefined {
    if (!(key instanceof KeyObject)) return undefined;
    if (key.type === 'secret') return { type: 'secret', bytes: key.export() };
    const bytes = checkedDer(this.#budget, key);
    if (this.#parsed.size >= CACHED_KEYS) this.#parsed.delete(this.#parsed.keys().next().value as string);
    this.#parsed.set(key.type + bytes.toString('latin1'), key);
    return { type: key.type, bytes, asymmetricKeyType: key.asymmetricKeyType, details: key.asymmetricKeyDetails };
  }
}

function keyObject(key: unknown): KeyObject {
  if (!(key instanceof KeyObject)) throw new TypeError('A key is needed');
  return key;
}

export const keyOperations: Record<string, Operation> = {
  'key.parse': (budget, type, input) => parse(budget, input, oneOf(['public', 'private'], type)),
  'key.export': (_, key, options) => keyObject(key).export(options),
  'key.equals': (_, key, other) => keyObject(key).equals(other),
  /** Node's checks of a key against a Web Crypto algorithm, and what it makes of both. */
  'key.forWeb'(_, key, algorithm, extractable, usages) {
    const made = keyObject(key).toCryptoKey(algorithm, extractable, usages);
    return { algorithm: made.algorithm, usages: made.usages };
  },
  sign: (budget, algorithm, data, key) =>
    budget.run(crypto.sign, crypto.sign, [algorithm, data, checkedKey(budget, key, 'private')]),
  verify: (budget, algorithm, data, key, signature) =>
    budget.run(crypto.verify, crypto.verify, [algorithm, data, checkedKey(budget, key, 'public'), signature]),
  rsa(budget, name, key, data) {
    const method = oneOf(['publicEncrypt', 'publicDecrypt', 'privateEncrypt', 'privateDecrypt'], name);
    return crypto[method](checkedKey(budget, key, method.startsWith('public') ? 'public' : 'private'), data);
  },
  encapsulate(budget, key) {
    const { encapsulate } = crypto as Given;
    return budget.run(encapsulate, encapsulate, [checkedKey(budget, key, 'public')]);
  },
  decapsulate(budget, key, ciphertext) {
    const { decapsulate } = crypto as Given;
    return budget.run(decapsulate, decapsulate, [checkedKey(budget, key, 'private'), ciphertext]);
  },
};
