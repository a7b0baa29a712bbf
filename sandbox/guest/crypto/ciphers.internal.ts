import { cbc, cfb, ctr, ecb, gcm } from '@noble/ciphers/aes.js';
import { chacha20, chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { bytesToNumberBE, concatBytes, equalBytes, numberToBytesBE } from '@noble/ciphers/utils.js';
import { invalidType, nodeError } from '../helpers/errors.ts';

export { aeskw } from '@noble/ciphers/aes.js';

type Direction = 'encrypt' | 'decrypt';

const BLOCK = 16;
const UNPADDED = { disablePadding: true };
const NOTHING: Uint8Array = new Uint8Array();

/** Where a message has got to. The library works on whole messages, so each piece is given to it as one. */
interface Position {
  /** Blocks before this piece. */
  blocks: number;
  /** The last block of ciphertext, or at first the IV. */
  previous: Uint8Array;
}

interface Mode {
  ivLength: number;
  blockLength: number;
  pads?: boolean;
  start(direction: Direction, key: Uint8Array, iv: Uint8Array): (data: Uint8Array, at: Position) => Uint8Array;
  seal?(key: Uint8Array, iv: Uint8Array, associated: Uint8Array): { encrypt(plain: Uint8Array): Uint8Array };
}

/** Counter mode from block `skipped`, where only the last `bits` of the counter count, and wrap around. */
export function counterMode(
  key: Uint8Array,
  counter: Uint8Array,
  bits: number,
  data: Uint8Array,
  skipped = 0,
): Uint8Array {
  const period = 1n << BigInt(bits);
  const first = bytesToNumberBE(counter);
  const fixed = first - (first % period);
  const count = (first + BigInt(skipped)) % period;
  const beforeWrap = Math.min(data.length, Number(period - count) * BLOCK);
  const from = (value: bigint, part: Uint8Array): Uint8Array =>
    ctr(key, numberToBytesBE(fixed + value, BLOCK)).encrypt(part);
  const head = from(count, data.subarray(0, beforeWrap));
  return beforeWrap === data.length ? head : concatBytes(head, from(0n, data.subarray(beforeWrap)));
}

const AES_MODES: Record<string, Mode> = {
  ecb: { ivLength: 0, blockLength: BLOCK, pads: true, start: (way, key) => (data) => ecb(key, UNPADDED)[way](data) },
  cbc: {
    ivLength: BLOCK,
    blockLength: BLOCK,
    pads: true,
    start: (way, key) => (data, at) => cbc(key, at.previous, UNPADDED)[way](data),
  },
  cfb: { ivLength: BLOCK, blockLength: BLOCK, start: (way, key) => (data, at) => cfb(key, at.previous)[way](data) },
  ctr: {
    ivLength: BLOCK,
    blockLength: BLOCK,
    start: (_way, key, iv) => (data, at) => counterMode(key, iv, 128, data, at.blocks),
  },
  gcm: {
    ivLength: 12,
    blockLength: BLOCK,
    seal: gcm,
    start(_way, key, iv) {
      // The first counter, for an IV of any length, is what encrypts to the first block of the key stream.
      const counter = ecb(key, UNPADDED).decrypt(gcm(key, iv).encrypt(new Uint8Array(BLOCK)).slice(0, BLOCK));
      return (data, at) => counterMode(key, counter, 32, data, at.blocks);
    },
  },
};

const CHACHA: Mode = {
  ivLength: 12,
  blockLength: 64,
  seal: chacha20poly1305,
  start: (_way, key, iv) => (data, at) => chacha20(key, iv, data, undefined, at.blocks + 1),
};

const CIPHERS = new Map<string, { mode: Mode; keyLength: number }>([
  ['chacha20-poly1305', { mode: CHACHA, keyLength: 32 }],
]);
for (const bits of [128, 192, 256]) {
  for (const [name, mode] of Object.entries(AES_MODES))
    CIPHERS.set(`aes-${bits}-${name}`, { mode, keyLength: bits / 8 });
  CIPHERS.set(`aes${bits}`, { mode: AES_MODES.cbc as Mode, keyLength: bits / 8 });
}

export const cipherNames = [...CIPHERS.keys()].sort();

const wrongLength = (): Error => nodeError(Error, 'ERR_OSSL_WRONG_FINAL_BLOCK_LENGTH', 'wrong final block length');
const wrongTag = (length: number): Error =>
  nodeError(TypeError, 'ERR_CRYPTO_INVALID_AUTH_TAG', `Invalid authentication tag length: ${length}`);
const isTagLength = (length: number): boolean => [4, 8, 12, 13, 14, 15, 16].includes(length);

/** One message being encrypted or decrypted piece by piece, with the output that OpenSSL gives at each step. */
export class CipherState {
  padded = true;
  finished = false;
  tag: Uint8Array | undefined;
  readonly #direction: Direction;
  readonly #mode: Mode;
  readonly #key: Uint8Array;
  readonly #iv: Uint8Array;
  readonly #tagLength: number | undefined;
  readonly #apply: (data: Uint8Array, at: Position) => Uint8Array;
  readonly #position: Position;
  /** Kept only for the tag. */
  readonly #plain: Uint8Array[] = [];
  #associated = NOTHING;
  #pending = NOTHING;

  constructor(direction: Direction, name: unknown, key: Uint8Array, iv: Uint8Array, tagLength?: number) {
    if (typeof name !== 'string') throw invalidType('cipher', 'of type string', name);
    const { mode, keyLength } = CIPHERS.get(name.toLowerCase()) ?? {};
    if (!mode) throw nodeError(Error, 'ERR_CRYPTO_UNKNOWN_CIPHER', `Unknown cipher: ${name}`);
    if (mode === AES_MODES.gcm ? iv.length < 8 : iv.length !== mode.ivLength) {
      throw nodeError(TypeError, 'ERR_CRYPTO_INVALID_IV', 'Invalid initialization vector');
    }
    if (key.length !== keyLength) throw nodeError(RangeError, 'ERR_CRYPTO_INVALID_KEYLEN', 'Invalid key length');
    if (mode.seal && tagLength !== undefined && !isTagLength(tagLength)) throw wrongTag(tagLength);
    this.#direction = direction;
    this.#mode = mode;
    this.#key = new Uint8Array(key);
    this.#iv = new Uint8Array(iv);
    this.#tagLength = tagLength ?? (mode === CHACHA ? BLOCK : undefined);
    this.#apply = mode.start(direction, this.#key, this.#iv);
    this.#position = { blocks: 0, previous: this.#iv };
  }

  get authenticates(): boolean {
    return this.#mode.seal !== undefined;
  }

  associate(data: Uint8Array): void {
    this.#associated = concatBytes(this.#associated, data);
  }

  expectTag(tag: Uint8Array): void {
    if (!isTagLength(tag.length) || tag.length !== (this.#tagLength ?? tag.length)) throw wrongTag(tag.length);
    this.tag = new Uint8Array(tag);
  }

  update(data: Uint8Array): Uint8Array {
    const { pads, blockLength } = this.#mode;
    const decrypts = this.#direction === 'decrypt';
    const input = concatBytes(this.#pending, data);
    // The last block of padded ciphertext waits for `final`, which takes the padding off.
    const usable = pads && decrypts && this.padded ? Math.max(0, input.length - 1) : input.length;
    const whole = usable - (usable % blockLength);
    const piece = pads ? input.subarray(0, whole) : input;
    const output = piece.length > 0 ? this.#apply(piece, this.#position) : piece;
    // A stream mode has given out its unfinished block already, and does that block again to go on from it.
    const fresh = pads ? output : output.subarray(this.#pending.length);
    if (whole > 0) this.#position.previous = (decrypts ? input : output).slice(whole - BLOCK, whole);
    this.#position.blocks += whole / blockLength;
    this.#pending = input.slice(whole);
    if (this.authenticates) this.#plain.push(new Uint8Array(decrypts ? fresh : data));
    return fresh;
  }

  final(): Uint8Array {
    this.finished = true;
    if (this.#mode.pads && this.padded) return this.#direction === 'encrypt' ? this.#pad() : this.#unpad();
    if (this.#mode.pads && this.#pending.length > 0) throw wrongLength();
    if (this.authenticates) this.#authenticate();
    return NOTHING;
  }

  #pad(): Uint8Array {
    const block = new Uint8Array(BLOCK).fill(BLOCK - this.#pending.length);
    block.set(this.#pending);
    return this.#apply(block, this.#position);
  }

  #unpad(): Uint8Array {
    if (this.#pending.length !== BLOCK) throw wrongLength();
    const block = this.#apply(this.#pending, this.#position);
    const count = block[BLOCK - 1] ?? 0;
    if (count === 0 || count > BLOCK || !equalBytes(block.subarray(BLOCK - count), new Uint8Array(count).fill(count))) {
      throw nodeError(Error, 'ERR_OSSL_BAD_DECRYPT', 'bad decrypt');
    }
    return block.subarray(0, BLOCK - count);
  }

  #authenticate(): void {
    const plain = new Uint8Array(this.#plain.reduce((length, piece) => length + piece.length, 0));
    let at = 0;
    for (const piece of this.#plain.splice(0)) {
      plain.set(piece, at);
      at += piece.length;
    }
    const tag = this.#mode.seal?.(this.#key, this.#iv, this.#associated).encrypt(plain).slice(-BLOCK) ?? NOTHING;
    if (this.#direction === 'encrypt') this.tag = tag.slice(0, this.#tagLength);
    else if (!this.tag || !equalBytes(this.tag, tag.subarray(0, this.tag.length))) {
      throw new Error('Unsupported state or unable to authenticate data');
    }
  }
}
