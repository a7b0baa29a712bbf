import crypto from 'node:crypto';
import { type Given, type Operation, oneOf } from './budget.ts';
import { bitsOf } from './derivation.ts';
import { checkedKey } from './keys.ts';

const STATE_BYTES = 4096;
/** Node tests a prime that is not of a named group as it makes the object, and has no form of that for the pool. */
const MAX_SHARED_PRIME_BITS = 2048;
const MAX_SHARED_NUMBER_BITS = 8448;
const GETTERS = ['getPrime', 'getGenerator', 'getPublicKey', 'getPrivateKey'];
const METHODS = [...GETTERS, 'generateKeys', 'computeSecret', 'setPublicKey', 'setPrivateKey'];

export const exchangeOperations: Record<string, Operation> = {
  'exchange.curve': (budget, curve) => [budget.hold('key exchange', crypto.createECDH(curve), STATE_BYTES)],
  'exchange.group'(budget, name) {
    const group = crypto.getDiffieHellman(name);
    return [budget.hold('key exchange', group, STATE_BYTES), group.verifyError];
  },
  'exchange.prime'(budget, prime, generator) {
    if (!(prime instanceof Buffer) || typeof generator === 'string') throw new TypeError('A prime is made of bytes');
    budget.limitShared(bitsOf(prime), MAX_SHARED_PRIME_BITS, 'The length of a prime for Diffie-Hellman');
    budget.limitShared(bitsOf(generator), MAX_SHARED_PRIME_BITS, 'The length of a generator');
    const exchange = crypto.createDiffieHellman(prime, generator);
    return [budget.hold('key exchange', exchange, STATE_BYTES), exchange.verifyError];
  },
  'exchange.step'(budget, handle, method, value, format) {
    const bytes = value?.byteLength ?? value?.length;
    budget.expectRoom(bytes, 'The key');
    budget.limitShared(bytes * 8, MAX_SHARED_NUMBER_BITS, 'The length of a key, in bits,');
    const result = budget.get<Given>('key exchange', handle)[oneOf(METHODS, method)](value, format);
    if (method.startsWith('set')) budget.resize(handle, STATE_BYTES + 2 * (bytes ?? 0));
    return result instanceof Buffer ? result : undefined;
  },
  'exchange.convert': (_, key, curve, format) => crypto.ECDH.convertKey(key, curve, undefined, undefined, format),
  diffieHellman(budget, options) {
    const keys = options?.privateKey && {
      privateKey: checkedKey(budget, options.privateKey, 'private'),
      publicKey: checkedKey(budget, options.publicKey, 'public'),
    };
    return budget.run(crypto.diffieHellman, crypto.diffieHellman, [keys || options]);
  },
};
