import { Buffer } from 'node:buffer';
import crypto from 'node:crypto';
import type { Given } from '../encoding/compute.ts';
import type { WebKey } from './keys.internal.ts';
import { bytes, bytesIn, CHACHA, failure, hashOf, operate, whole } from './web-algorithms.ts';

const BLOCK = 16;
const KEY_WRAP_IV = Buffer.alloc(8, 0xa6);
const TAG_BITS: Record<string, number[]> = {
  'AES-GCM': [32, 64, 96, 104, 112, 120, 128],
  'AES-OCB': [64, 96, 128],
  [CHACHA]: [128],
};

const finish = (cipher: Given, data: Buffer): Buffer => Buffer.concat([cipher.update(data), cipher.final()]);

/** Only the last `bits` of the counter count, and they wrap around, where OpenSSL would carry. */
function counterMode(name: string, key: Given, counter: Buffer, bits: number, data: Buffer): Buffer {
  if (counter.length !== BLOCK || bits === 0 || bits > 128) throw failure('OperationError', 'Invalid counter');
  const period = 1n << BigInt(bits);
  const first = BigInt(`0x${counter.toString('hex')}`);
  if (Math.ceil(data.length / BLOCK) > period) throw failure('OperationError', 'The counter would repeat');
  const beforeWrap = Math.min(data.length, Number(period - (first % period)) * BLOCK);
  const from = (value: bigint, part: Buffer): Buffer =>
    finish(crypto.createCipheriv(name, key, Buffer.from(value.toString(16).padStart(32, '0'), 'hex')), part);
  const head = from(first, data.subarray(0, beforeWrap));
  return beforeWrap === data.length
    ? head
    : Buffer.concat([head, from(first - (first % period), data.subarray(beforeWrap))]);
}

export function applyCipher(way: 'encrypt' | 'decrypt', algorithm: Given, webKey: WebKey, data: Buffer): Buffer {
  const { name } = algorithm;
  const key: Given = webKey.key;
  const encrypts = way === 'encrypt';
  if (name === 'RSA-OAEP') {
    const oaepLabel = algorithm.label === undefined ? undefined : bytes(algorithm.label, 'label');
    const options: Given = { key, oaepHash: hashOf(webKey.algorithm), oaepLabel };
    return operate(() => (encrypts ? crypto.publicEncrypt : crypto.privateDecrypt)(options, data));
  }
  const create: Given = encrypts ? crypto.createCipheriv : crypto.createDecipheriv;
  const { length } = webKey.algorithm;
  if (name === 'AES-KW') return operate(() => finish(create(`id-aes${length}-wrap`, key, KEY_WRAP_IV), data));
  const cipherName = name === CHACHA ? name : `aes-${length}-${name.slice(4)}`;
  if (name === 'AES-CTR')
    return counterMode(cipherName, key, bytesIn(algorithm, 'counter'), whole(algorithm, 'length'), data);
  const iv = bytesIn(algorithm, 'iv');
  if (name === 'AES-CBC') return operate(() => finish(create(cipherName, key, iv), data));

  const tagBits = algorithm.tagLength === undefined ? 128 : whole(algorithm, 'tagLength');
  if (!TAG_BITS[name]?.includes(tagBits))
    throw failure('OperationError', `${tagBits} is not a valid ${name} tag length`);
  if (name === 'AES-GCM' && iv.length < 12)
    throw failure('OperationError', 'algorithm.iv must contain at least 12 bytes');
  const authTagLength = tagBits / 8;
  if (!encrypts && data.length < authTagLength) throw failure('OperationError', 'The provided data is too small');
  const associated =
    algorithm.additionalData === undefined ? undefined : bytes(algorithm.additionalData, 'additionalData');
  return operate(() => {
    const cipher = create(cipherName, key, iv, { authTagLength });
    if (associated?.length) cipher.setAAD(associated);
    if (encrypts) return Buffer.concat([finish(cipher, data), cipher.getAuthTag()]);
    return finish(cipher.setAuthTag(data.subarray(-authTagLength)), data.subarray(0, -authTagLength));
  });
}
