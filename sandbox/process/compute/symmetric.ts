import crypto from 'node:crypto';
import { SLICE_BYTES } from '../../wire/compute.ts';
import { type Budget, type Given, type Operation, oneOf } from './budget.ts';
import { checkedKey } from './keys.ts';

/** OpenSSL's state and Node's object around it. */
const STATE_BYTES = 2048;

function checkedOptions(budget: Budget, options: Given): Given {
  budget.expectRoom(options?.outputLength, 'The digest');
  budget.limitShared(options?.outputLength, 4 * SLICE_BYTES, 'The length of a digest');
  return typeof options === 'object' && options ? { outputLength: options.outputLength } : options;
}

/** A digest is named by its handle or, while the guest still has all of its input, by how to make it. */
function digestOf(budget: Budget, source: Given): Given {
  if (typeof source === 'number') return budget.get('digest', source);
  const [kind, algorithm, extra] = source;
  if (kind === 'hash') return crypto.createHash(algorithm, checkedOptions(budget, extra));
  if (kind === 'hmac') return crypto.createHmac(algorithm, extra);
  return kind === 'sign' ? crypto.createSign(algorithm) : crypto.createVerify(algorithm);
}

export const symmetricOperations: Record<string, Operation> = {
  'crypto.list': (_, name) => crypto[oneOf(['getHashes', 'getCiphers', 'getCurves'], name)](),
  'crypto.constants': () => ({ ...crypto.constants }),

  'digest.check': (budget, source) => void digestOf(budget, source),
  'digest.update'(budget, source, data) {
    const digest = digestOf(budget, source).update(data);
    return typeof source === 'number' ? source : budget.hold('digest', digest, STATE_BYTES);
  },
  'digest.copy': (budget, source, options) =>
    budget.hold('digest', digestOf(budget, source).copy(checkedOptions(budget, options)), STATE_BYTES),
  'digest.finish'(budget, source, data, key, signature) {
    const digest = digestOf(budget, source).update(data);
    budget.release(source);
    if (digest instanceof crypto.Sign) return digest.sign(checkedKey(budget, key, 'private'));
    if (digest instanceof crypto.Verify) return digest.verify(checkedKey(budget, key, 'public'), signature);
    return digest.digest();
  },

  'cipher.info': (_, name, options) => crypto.getCipherInfo(name, options),
  'cipher.open'(budget, encrypts, name, key, iv, authTagLength) {
    const create: Given = encrypts ? crypto.createCipheriv : crypto.createDecipheriv;
    return budget.hold('cipher', create(name, key, iv, { authTagLength }), STATE_BYTES);
  },
  'cipher.step'(budget, handle, name, value, options) {
    const method = oneOf(['update', 'setAAD', 'setAuthTag', 'setAutoPadding'], name);
    const result = budget.get<Given>('cipher', handle)[method](value, method === 'setAAD' ? options : undefined);
    return method === 'update' ? result : undefined;
  },
  'cipher.final'(budget, handle) {
    const cipher = budget.get<Given>('cipher', handle);
    budget.release(handle);
    const output = cipher.final();
    try {
      return [output, cipher.getAuthTag?.()];
    } catch {
      // This mode has no tag.
      return [output];
    }
  },
};
