import { PlugwardError } from '../../policy/errors.ts';
import type { Settlement, ToGuest } from '../../sandbox/wire/messages.ts';
import type { Callable, Encoded } from '../../sandbox/wire/tokens.ts';
import { LimitException } from '../errors.ts';
import type { Chain } from '../gate/chains.ts';
import { frameFor } from '../gate/declared.ts';
import { printableLine } from '../text.ts';
import { Deadlines, type Timed } from './deadlines.ts';
import type { Instance } from './instance.ts';

export interface Outgoing {
  /** The name of the frame. */
  readonly label: string;
  readonly caller: Chain | undefined;
  readonly value: Encoded;
  readonly functions?: readonly Callable[];
  readonly signal?: AbortSignal | undefined;
  readonly timeoutMs?: number;
  header(id: number, chain: number): ToGuest;
}

interface InFlight extends Timed {
  readonly label: string;
  readonly chain: Chain;
  readonly functions: readonly Callable[] | undefined;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  stopListening?: () => void;
}

/** A called plugin outlasts its caller by this much, so that it is not stopped for waiting on the caller's callback. */
const CALLEE_GRACE_MS = 200;
/** An isolate that cannot even take note of an abort in this time is stuck. */
const ABORT_GRACE_MS = 700;
const ABORTED = '(an aborted call)';

export function expiredFunction(): PlugwardError {
  return new PlugwardError(
    'ERR_EXPIRED',
    'A function that was passed as an argument can be called only until that call settles.',
  );
}

/** The calls into one isolate that have not settled. */
export class Calls {
  readonly deadlines: Deadlines<InFlight>;
  readonly #instance: Instance;
  readonly #inFlight = new Map<number, InFlight>();
  #lastId = 0;

  constructor(instance: Instance) {
    this.#instance = instance;
    this.deadlines = new Deadlines(this.#inFlight, (call) => instance.fail(this.#timeout(call)));
  }

  start({ label, caller, value, functions, signal, timeoutMs, header }: Outgoing): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const instance = this.#instance;
      const { plugin } = instance;
      instance.throwIfStopped();
      signal?.throwIfAborted();
      if (caller && caller.depth >= plugin.limits.callDepth) {
        const message = `Calls between plugins nest more than ${plugin.limits.callDepth} deep (limits.callDepth).`;
        throw new LimitException('ERR_LIMIT', message);
      }
      const id = ++this.#lastId;
      const chain = instance.chains.pin(caller, label, () => frameFor(plugin, label, caller));
      const due = this.deadlines.after(timeoutMs ?? plugin.limits.timeoutMs + (caller ? CALLEE_GRACE_MS : 0));
      const call: InFlight = { label, chain, functions, due, resolve, reject };
      if (this.#inFlight.set(id, call).size === 1) instance.process.hold();
      if (signal) this.#listen(id, call, signal);
      instance.send(header(id, chain.serial), value);
    });
  }

  passedFunction(id: number, index: number): Callable {
    const fn = this.#inFlight.get(id)?.functions?.[index];
    if (!fn) throw expiredFunction();
    return fn;
  }

  settle([type, id]: Settlement, value: Encoded): Promise<void> | undefined {
    const call = this.#take(id);
    if (!call) return undefined;
    return this.#instance.values.decode(value, undefined, type === 'resolve' ? call.resolve : call.reject, call.reject);
  }

  rejectAll(error: Error): void {
    this.deadlines.cancel();
    for (const id of this.#inFlight.keys()) this.#take(id)?.reject(error);
  }

  #take(id: number): InFlight | undefined {
    const call = this.#inFlight.get(id);
    if (!call) return undefined;
    this.#inFlight.delete(id);
    if (this.#inFlight.size === 0) this.#instance.process.release();
    this.#instance.chains.unpin(call.chain);
    call.stopListening?.();
    return call;
  }

  #listen(id: number, call: InFlight, signal: AbortSignal): void {
    const abort = (): void => {
      this.#take(id)?.reject(signal.reason);
      const header = (next: number, chain: number): ToGuest => ['abort', next, chain, id];
      // If this fails, the plugin was stopped, and its other callers are told why.
      this.start({ label: ABORTED, caller: undefined, value: { text: '' }, timeoutMs: ABORT_GRACE_MS, header }).catch(
        () => {},
      );
    };
    signal.addEventListener('abort', abort);
    call.stopListening = () => signal.removeEventListener('abort', abort);
  }

  #timeout({ label }: InFlight): LimitException {
    const { name, limits } = this.#instance.plugin;
    return new LimitException(
      'ERR_TIMEOUT',
      label === ABORTED
        ? `Plugin "${name}" was stopped: it kept running after a call was aborted.`
        : `Plugin "${name}" was stopped: ${printableLine(label, 100)} did not finish within ${limits.timeoutMs} ms. ` +
            'If it needs longer, raise limits.timeoutMs (--timeout).',
    );
  }
}
