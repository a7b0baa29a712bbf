import crypto from 'node:crypto';
import { type Budget, type Given, type Operation, refusal } from './budget.ts';

/** What one request may ask for in a shared domain. Each is some seconds of one core. */
const MOST = {
  pbkdf2Rounds: 10_000_000,
  scryptBlocks: 2 ** 23,
  argon2Blocks: 2 ** 22,
  rsaBits: 4096,
  dsaBits: 3072,
  primeBits: 3072,
  safePrimeBits: 1024,
  testedBits: 4096,
  primeChecks: 128,
};

function bigintOf(value: Given): bigint | undefined {
  if (typeof value === 'bigint') return value;
  if (!(value instanceof Buffer || value instanceof ArrayBuffer)) return undefined;
  return BigInt(`0x0${Buffer.from(value as Buffer).toString('hex')}`);
}

export const bitsOf = (value: unknown): number => (bigintOf(value) ?? 0n).toString(2).length;

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? a : gcd(b, a % b));

/** OpenSSL searches for ever where no prime has the remainder that is asked for. */
function expectPrimesExist(bits: number, { add, rem, safe }: Given): void {
  const step = bigintOf(add);
  const remainder = bigintOf(rem) ?? (safe ? 3n : 1n);
  if (step === undefined || step < 0n || remainder < 0n || remainder >= step || bitsOf(step) > bits) return;
  const isDense = bitsOf(step) <= bits - 12 && gcd(step, remainder) === 1n;
  if (isDense && (!safe || gcd(step, remainder - 1n) <= 2n)) return;
  throw refusal(
    'ERR_NOT_SUPPORTED',
    'There may be no such prime, and in a shared domain the search could not be ended',
  );
}

function generatePrime(budget: Budget, bits: Given, options: Given): unknown {
  budget.expectRoom(bits, 'The prime');
  budget.limitShared(bits, options?.safe ? MOST.safePrimeBits : MOST.primeBits, 'The length of a new prime');
  if (!budget.mayBlock && options && typeof bits === 'number') expectPrimesExist(bits, options);
  return budget.run(crypto.generatePrimeSync, crypto.generatePrime, [bits, options]);
}

const numberOr0 = (value: unknown): number => (Number.isSafeInteger(value) ? (value as number) : 0);
/** A length past this is Node's to refuse. */
const validLength = (value: unknown): number => (numberOr0(value) < 2 ** 31 ? numberOr0(value) : 0);

export const derivationOperations: Record<string, Operation> = {
  pbkdf2(budget, password, salt, iterations, length, digest) {
    budget.expectRoom(validLength(length), 'The derived key');
    const blockBytes = /^sha-?(256|384|512)$/i.test(typeof digest === 'string' ? digest : '') ? 32 : 16;
    const blocks = Math.ceil(validLength(length) / blockBytes);
    // The salt is hashed anew for each block.
    const rounds = blocks * (validLength(iterations) + (numberOr0(salt?.byteLength ?? salt?.length) >> 7));
    budget.limitShared(rounds, MOST.pbkdf2Rounds, 'The number of rounds of PBKDF2');
    return budget.run(crypto.pbkdf2Sync, crypto.pbkdf2, [password, salt, iterations, length, digest]);
  },
  scrypt(budget, password, salt, length, options) {
    const N = numberOr0(options?.N ?? options?.cost) || 16384;
    const r = numberOr0(options?.r ?? options?.blockSize) || 8;
    const p = numberOr0(options?.p ?? options?.parallelization) || 1;
    const bytes = 128 * r * (N + p + 2);
    // Past `maxmem`, Node refuses.
    if (bytes <= (numberOr0(options?.maxmem) || 32 * 1024 * 1024)) {
      budget.expectRoom(bytes + validLength(length), 'scrypt');
      const saltBlocks = numberOr0(salt?.byteLength ?? salt?.length) >> 6;
      const work = (N + saltBlocks + (validLength(length) >> 6)) * r * p;
      budget.limitShared(work, MOST.scryptBlocks + (MOST.scryptBlocks >> 4), 'N * r * p of scrypt');
    }
    return budget.run(crypto.scryptSync, crypto.scrypt, [password, salt, length, options]);
  },
  argon2(budget, algorithm, parameters) {
    const { argon2, argon2Sync } = crypto as Given;
    const kilobytes = numberOr0(parameters?.memory);
    budget.expectRoom(kilobytes * 1024 + numberOr0(parameters?.tagLength), 'Argon2');
    budget.limitShared(kilobytes * numberOr0(parameters?.passes), MOST.argon2Blocks, 'memory * passes of Argon2');
    budget.limitShared(parameters?.parallelism, 16, 'The parallelism of Argon2');
    return budget.run(argon2Sync, argon2, [algorithm, parameters]);
  },
  hkdf: (budget, digest, key, salt, info, length) =>
    budget.run(crypto.hkdfSync, crypto.hkdf, [digest, key, salt, info, length]),
  generateKey(budget, type, options) {
    budget.expectRoom(validLength(options?.length) / 8, 'The key');
    return budget.run(crypto.generateKeySync, crypto.generateKey, [type, options]);
  },
  generateKeyPair(budget, type, options) {
    const { modulusLength, primeLength, prime, divisorLength, publicExponent } = options ?? {};
    const bits = numberOr0(modulusLength) < 2 ** 32 ? numberOr0(modulusLength) : 0;
    budget.expectRoom(bits, 'The key');
    budget.limitShared(bits, type === 'dsa' ? MOST.dsaBits : MOST.rsaBits, 'The length of a new modulus');
    budget.limitShared(validLength(divisorLength), 512, 'A new divisor');
    budget.limitShared(validLength(primeLength), MOST.safePrimeBits, 'The length of a new prime');
    budget.limitShared(bitsOf(prime), 8192, 'The length of a prime');
    if (
      publicExponent === 1 ||
      (numberOr0(publicExponent) > 0 && publicExponent < 2 ** 32 && publicExponent % 2 === 0)
    ) {
      // Some versions of OpenSSL search for ever.
      throw refusal('ERR_OSSL_RSA_PUB_EXPONENT_OUT_OF_RANGE', 'The public exponent must be odd, and greater than 1');
    }
    const pair = (publicKey: unknown, privateKey: unknown): unknown => ({ publicKey, privateKey });
    return budget.run(crypto.generateKeyPairSync, crypto.generateKeyPair, [type, options], pair);
  },
  generatePrime,
  checkPrime(budget, candidate, options) {
    budget.limitShared(bitsOf(candidate), MOST.testedBits, 'The length of a candidate prime');
    budget.limitShared(validLength(options?.checks), MOST.primeChecks, 'The number of checks of a prime');
    return budget.run(crypto.checkPrimeSync, crypto.checkPrime, [candidate, options === undefined ? {} : options]);
  },
};
