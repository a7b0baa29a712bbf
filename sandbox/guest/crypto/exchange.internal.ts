import { Buffer } from 'node:buffer';
import { compute, type Given, ownHandle } from '../encoding/compute.ts';
import { anyBytesOf, encoded } from '../helpers/bytes.ts';
import { integer, nodeError } from '../helpers/errors.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';

const HANDLE = Symbol('handle');
type Exchange = { [HANDLE]: number };

/** The residues that make a generator generate, as OpenSSL chooses them. */
const RESIDUES: Record<number, [add: bigint, rem: bigint]> = { 2: [24n, 23n], 5: [60n, 59n] };

function adopt(self: Exchange, [handle, verifyError]: [number, number?]): void {
  self[HANDLE] = ownHandle(self, handle);
  if (verifyError !== undefined) Object.defineProperty(self, 'verifyError', { value: verifyError, enumerable: true });
}

const step = (self: Exchange, method: string, ...args: unknown[]): Buffer =>
  compute('exchange.step', self[HANDLE], method, ...args);

const getter = (method: string) =>
  function (this: Exchange, encoding?: string) {
    return encoded(step(this, method), encoding);
  };

const pointGetter = (method: string) =>
  function (this: Exchange, encoding?: string, format?: string) {
    return encoded(step(this, method, undefined, format), encoding);
  };

const setter = (method: string) =>
  function (this: Exchange, key: unknown, encoding?: string) {
    step(this, method, anyBytesOf(key, 'key', encoding));
    return this;
  };

const common = {
  generateKeys: pointGetter('generateKeys'),
  getPublicKey: pointGetter('getPublicKey'),
  getPrivateKey: getter('getPrivateKey'),
  computeSecret(this: Exchange, key: unknown, inputEncoding?: string, outputEncoding?: string) {
    return encoded(step(this, 'computeSecret', anyBytesOf(key, 'key', inputEncoding)), outputEncoding);
  },
};
const group = { ...common, getPrime: getter('getPrime'), getGenerator: getter('getGenerator') };
const setters = { setPublicKey: setter('setPublicKey'), setPrivateKey: setter('setPrivateKey') };

function newPrime(bits: number, generator: unknown): Buffer {
  if (integer(bits, 'sizeOrKey', -(2 ** 31), 2 ** 31 - 1) < 512) {
    throw nodeError(Error, 'ERR_OSSL_DH_MODULUS_TOO_SMALL', 'modulus too small');
  }
  const [add, rem] = RESIDUES[generator as number] ?? [12n, 11n];
  return Buffer.from(compute<ArrayBuffer>('generatePrime', bits, { safe: true, add, rem }));
}

export const DiffieHellman = oldStyleClass<Exchange>(
  'DiffieHellman',
  class {},
  function (sizeOrKey: unknown, ...rest: Given[]) {
    const hasEncoding = !rest[0] || rest[0] === 'buffer' || Buffer.isEncoding(rest[0]);
    const [keyEncoding, given, encoding] = hasEncoding ? rest : [undefined, ...rest];
    const generator = typeof given === 'string' && given ? anyBytesOf(given, 'generator', encoding) : given || 2;
    const prime =
      typeof sizeOrKey === 'number' ? newPrime(sizeOrKey, generator) : anyBytesOf(sizeOrKey, 'sizeOrKey', keyEncoding);
    adopt(this, compute('exchange.prime', prime, generator));
  },
  { ...group, ...setters },
);

export const DiffieHellmanGroup = oldStyleClass<Exchange>(
  'DiffieHellmanGroup',
  class {},
  function (name: unknown) {
    adopt(this, compute('exchange.group', name));
  },
  group,
);

export const ECDH = Object.assign(
  oldStyleClass<Exchange>(
    'ECDH',
    class {},
    function (curve: unknown) {
      adopt(this, compute('exchange.curve', curve));
    },
    { ...common, ...setters },
  ),
  {
    convertKey: (key: unknown, curve: unknown, inputEncoding?: string, outputEncoding?: string, format?: string) =>
      encoded(compute('exchange.convert', anyBytesOf(key, 'key', inputEncoding), curve, format), outputEncoding),
  },
);
