import { type Failure, MAX_MARKED_URL, pack, SLICE_BYTES, URL_MARK, unpack } from '../../wire/compute.ts';
import type { Encoded } from '../../wire/tokens.ts';
import { Budget, type ComputeSettings, type Operation, refusal } from './budget.ts';
import { certificateOperations } from './certificates.ts';
import { derivationOperations } from './derivation.ts';
import { exchangeOperations } from './exchange.ts';
import { KeyCache, keyOperations } from './keys.ts';
import { symmetricOperations } from './symmetric.ts';
import { parseMarkedUrl, textOperations } from './text.ts';
import { zlibOperations } from './zlib.ts';

export type { ComputeSettings };

// A warning about a plugin's call would quote its data in the process's output.
process.noDeprecation = true;

const OPERATIONS = new Map<unknown, Operation>(
  Object.entries({
    ...symmetricOperations,
    ...keyOperations,
    ...derivationOperations,
    ...exchangeOperations,
    ...certificateOperations,
    ...zlibOperations,
    ...textOperations,
    release: (budget, handle) => budget.release(handle),
  } satisfies Record<string, Operation>),
);

/** These go to the thread pool, work in steps, or have a bound of their own. */
const TAKE_ANY_SIZE = new Set<unknown>(['sign', 'verify', 'zlib.write', 'url.parse', 'url.set']);
const MAX_SHARED_REQUEST = 4 * SLICE_BYTES;
const ERROR_FIELDS = ['code', 'errno', 'library', 'reason', 'function', 'opensslErrorStack', 'input', 'base'];

/** Never the stack, which is this process's. */
function failed(thrown: unknown): Encoded {
  const error = thrown instanceof Error ? thrown : new Error('The computation failed');
  const fields = ERROR_FIELDS.filter((name) => Object.hasOwn(error, name)).map((key) => [key, Reflect.get(error, key)]);
  const { name, message } = error;
  const isDomException = error instanceof DOMException;
  const failure: Failure = { name, message, isDomException, fields: Object.fromEntries(fields) };
  return pack([false, failure], () => undefined);
}

/** Pure computation for one isolate, with Node's own code. */
export class Compute {
  readonly #budget: Budget;
  readonly #keys: KeyCache;
  #abandon: ((answer: Encoded) => void) | undefined;
  #disposed = false;

  constructor(settings: ComputeSettings) {
    this.#budget = new Budget(settings);
    this.#keys = new KeyCache(this.#budget);
  }

  /** What it keeps for the isolate between requests, which counts against the isolate's memory. */
  get heldBytes(): number {
    return this.#budget.heldBytes;
  }

  /** Never throws or rejects. It gives a promise only where it may not block. */
  serve(request: Encoded): Encoded | Promise<Encoded> {
    try {
      const { text } = request;
      if (text[0] === URL_MARK && text.length <= MAX_MARKED_URL) return { text: parseMarkedUrl(text) };
      const result = this.#run(request);
      if (!(result instanceof Promise)) return this.#succeeded(result);
      return new Promise((resolve) => {
        this.#abandon = resolve;
        void result
          .then((value) => this.#succeeded(value))
          .catch(failed)
          .then((answer) => {
            this.#abandon = undefined;
            resolve(answer);
          });
      });
    } catch (error) {
      return failed(error);
    }
  }

  /** Answers a waiting request at once, as the isolate's thread cannot end before that. */
  dispose(): void {
    this.#disposed = true;
    this.#abandon?.(failed(new Error('The plugin has stopped')));
    this.#budget.releaseAll();
  }

  #run(request: Encoded): unknown {
    if (this.#disposed || this.#abandon) throw refusal('ERR_INVALID_STATE', 'No computation can start now');
    const [name, ...args] = unpack(request, {
      bytes: (buffer, offset, length) => Buffer.from(buffer, offset, length),
      key: (data) => this.#keys.revive(data),
    }) as unknown[];
    const operation = OPERATIONS.get(name);
    if (!operation) throw refusal('ERR_NOT_SUPPORTED', 'No such computation');
    if (!TAKE_ANY_SIZE.has(name)) {
      const size = request.text.length + (request.bytes?.byteLength ?? 0);
      this.#budget.limitShared(size, MAX_SHARED_REQUEST, `The input of ${name}, in bytes,`);
    }
    return operation(this.#budget, ...args);
  }

  #succeeded(result: unknown): Encoded {
    if (this.#disposed) throw new Error('The plugin has stopped');
    return pack([true, result], (value) => this.#keys.describe(value));
  }
}
