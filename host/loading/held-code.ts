import { promisify } from 'node:util';
import { deflateRaw, inflateRawSync } from 'node:zlib';
import type { Built } from './built.ts';

/** Shorter code takes less than what the host keeps for any plugin. */
const MIN_CHARACTERS = 16_000;

/** A bundle's code, which can be compressed while the plugins that have it sleep. */
export class HeldCode {
  #code: Built['code'] | undefined;
  #packed: { readonly bytes: Uint8Array; readonly digest: string | undefined } | undefined;
  #isPacking = false;

  constructor(code: Built['code']) {
    this.#code = code;
  }

  /** After `compress` it is inflated anew each time, so that it is held no longer than a start needs it. */
  get(): Built['code'] {
    if (!this.#packed) return this.#code as Built['code'];
    const { bytes, digest } = this.#packed;
    const inflated = inflateRawSync(bytes);
    return digest === undefined ? inflated.toString('utf16le') : { bytes: new Uint8Array(inflated).buffer, digest };
  }

  /** In the thread pool. It never fails: code that could not be compressed stays as it is. */
  async compress(): Promise<void> {
    const code = this.#code;
    if (this.#isPacking || !code || (typeof code === 'string' && code.length < MIN_CHARACTERS)) return;
    this.#isPacking = true;
    // UTF-8 would lose a lone surrogate.
    const [bytes, digest] = typeof code === 'string' ? [Buffer.from(code, 'utf16le')] : [code.bytes, code.digest];
    const packed = await promisify(deflateRaw)(bytes).catch(() => undefined);
    if (!packed) return;
    // A copy, since zlib's result may be a small part of a larger buffer.
    this.#packed = { bytes: new Uint8Array(packed), digest };
    this.#code = undefined;
  }
}
