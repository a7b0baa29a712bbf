export interface ComputeSettings {
  readonly memoryMb: number;
  /** Whether the plugin is alone in its process, so that work may hold up the process's own thread. */
  readonly mayBlock: boolean;
}

// biome-ignore lint/suspicious/noExplicitAny: plain data from the guest, which Node's own functions check
export type Given = any;

/** Takes a fixed number of arguments, so that the guest cannot reach an optional one of Node's. */
export type Operation = (budget: Budget, ...args: Given[]) => unknown;

interface Held {
  readonly kind: string;
  readonly value: unknown;
  readonly close: (() => void) | undefined;
  bytes: number;
}

export const MEGABYTE = 1024 * 1024;

export const refusal = (code: string, message: string): Error => Object.assign(new Error(message), { code });

/** OpenSSL's numbers for the libraries that Node names in a code. */
const LIBRARIES: Record<number, string> = {
  3: 'BN_',
  4: 'RSA_',
  5: 'DH_',
  6: 'EVP_',
  10: 'DSA_',
  13: 'ASN1_',
  16: 'EC_',
};

/** Node leaves out the code of an OpenSSL error that comes from the pool, which its blocking form has. */
function withCode(error: Given): unknown {
  const [, number, reason] = /^error:([\dA-F]{8}):[^:]*:[^:]*:(.+)$/.exec(error.message) ?? [];
  if (!number || !reason) return error;
  const library = LIBRARIES[Number.parseInt(number, 16) >>> 23] ?? '';
  error.code ??= `ERR_OSSL_${library}${reason.toUpperCase().replaceAll(' ', '_')}`;
  return error;
}

/** What one isolate holds in the process, and how much memory and uninterruptible work it may ask for. */
export class Budget {
  readonly mayBlock: boolean;
  readonly maxBytes: number;
  readonly #held = new Map<number, Held>();
  #lastHandle = 0;
  #heldBytes = 0;

  constructor({ memoryMb, mayBlock }: ComputeSettings) {
    this.mayBlock = mayBlock;
    this.maxBytes = memoryMb * MEGABYTE;
  }

  get heldBytes(): number {
    return this.#heldBytes;
  }

  /** Throws unless so many more bytes fit. What is not a number is left for Node to refuse. */
  expectRoom(bytes: unknown, what: string): void {
    if (typeof bytes !== 'number' || !(this.#heldBytes + bytes > this.maxBytes)) return;
    const limit = `memoryMb (${this.maxBytes / MEGABYTE})`;
    throw refusal('ERR_MEMORY_ALLOCATION_FAILED', `${what} needs more memory than is left of the plugin's ${limit}`);
  }

  /** OpenSSL cannot be interrupted. A process of the plugin's own is ended instead; a shared one needs a bound. */
  limitShared(amount: unknown, most: number, what: string): void {
    if (this.mayBlock || typeof amount !== 'number' || !(amount > most)) return;
    const remedy = 'Give the plugin a process of its own.';
    throw refusal('ERR_NOT_SUPPORTED', `${what} is limited to ${most} in a shared domain, not ${amount}. ${remedy}`);
  }

  /** Calls one of Node's pair of functions: the blocking one where it may, else the one for the thread pool. */
  run(blocking: Given, pooled: Given, args: unknown[], shape = (...results: Given[]): unknown => results[0]): unknown {
    if (this.mayBlock) return blocking(...args);
    return new Promise((resolve, reject) => {
      pooled(...args, (error: unknown, ...results: unknown[]) =>
        error ? reject(withCode(error)) : resolve(shape(...results)),
      );
    });
  }

  hold(kind: string, value: unknown, bytes: number, close?: () => void): number {
    this.expectRoom(bytes, `One more open ${kind}`);
    this.#held.set(++this.#lastHandle, { kind, value, bytes, close });
    this.#heldBytes += bytes;
    return this.#lastHandle;
  }

  get<T>(kind: string, handle: number): T {
    const held = this.#held.get(handle);
    if (held?.kind !== kind) throw refusal('ERR_INVALID_STATE', `The ${kind} is closed`);
    return held.value as T;
  }

  resize(handle: number, bytes: number): void {
    const held = this.#held.get(handle);
    if (!held) return;
    this.expectRoom(bytes - held.bytes, `The ${held.kind}`);
    this.#heldBytes += bytes - held.bytes;
    held.bytes = bytes;
  }

  release(handle: number): void {
    const held = this.#held.get(handle);
    if (!held) return;
    this.#held.delete(handle);
    this.#heldBytes -= held.bytes;
    held.close?.();
  }

  releaseAll(): void {
    for (const handle of this.#held.keys()) this.release(handle);
  }
}

/** The name, if it is one of the listed. */
export function oneOf<T extends string>(names: readonly T[], name: unknown): T {
  if (!names.includes(name as T)) throw refusal('ERR_NOT_SUPPORTED', 'No such computation');
  return name as T;
}
