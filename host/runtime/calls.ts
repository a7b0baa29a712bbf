import { PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import type { Settlement, ToGuest } from '../../sandbox/wire/messages.ts';
import type { Callable, Encoded } from '../../sandbox/wire/tokens.ts';
import { LimitException } from '../common/errors.ts';
import { andThen, attempt, type MaybePromise } from '../common/slices.ts';
import { ambientInvoker } from '../gate/chains.ts';
import { frameFor } from '../gate/declared.ts';
import type { Chain, GuardedPlugin, Invoker, OpenCall } from '../gate/interfaces.ts';
import { chargedTo } from '../gate/linking.ts';
import type { IsolateLink } from './isolate-link.ts';
import { Call } from './open-call.ts';
import { markRelayed } from './values.ts';

export interface Outgoing {
  /** The name of the frame. */
  readonly label: string;
  readonly caller: Chain | undefined;
  /** The calls that this one is made for. */
  readonly waiting?: readonly (OpenCall | undefined)[] | undefined;
  readonly value: Encoded;
  readonly functions?: readonly Callable[];
  readonly signal?: AbortSignal | undefined;
  readonly timeoutMs?: number;
  header(id: number, chain: number): ToGuest;
}

/** A called plugin outlasts its caller by this much, so that the one which began it is stopped first. */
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
  readonly #instance: IsolateLink;
  readonly #inFlight = new Map<number, Call>();
  #lastId = 0;
  /** The latest that nothing handled, since there was last no call in flight. It may be why one never settles. */
  #rejection: string | undefined;

  constructor(instance: IsolateLink) {
    this.#instance = instance;
  }

  start({ label, caller, waiting = [], value, functions, signal, header, ...given }: Outgoing): Promise<unknown> {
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
      const chain = instance.chains.pin(caller, label, () => {
        if (caller) instance.serve(caller);
        return frameFor(plugin, label, caller);
      });
      const { timeoutMs = plugin.limits.timeoutMs + (caller ? CALLEE_GRACE_MS : 0) } = given;
      const onOverdue = this.#overdue;
      const call = new Call({ label, chain, functions, waiting, timeoutMs, onOverdue, resolve, reject });
      const isOnly = this.#inFlight.set(id, call).size === 1;
      if (isOnly) {
        instance.process.hold();
        this.#rejection = undefined;
      }
      if (signal) this.#listen(id, call, signal);
      // Further calls of this turn go out together.
      if (isOnly) instance.sendNow(header(id, chain.serial), value);
      else instance.send(header(id, chain.serial), value);
    });
  }

  /** Whether a deadline that the application set off is counting down. */
  get isServingApplication(): boolean {
    for (const { chain, deadline } of this.#inFlight.values()) if (!chain.caller && !deadline.isHeld) return true;
    return false;
  }

  /** The call that a guest says some work belongs to, unless it has settled. */
  find(id: unknown): Call | undefined {
    return this.#inFlight.get(id as number);
  }

  /** The plugins at which the calls in flight began. */
  get origins(): Set<GuardedPlugin> {
    return new Set(Array.from(this.#inFlight.values(), ({ chain }) => chain.origin));
  }

  /** Calls a function that came among the arguments of a call. */
  callPassed(id: number, index: number, args: unknown[], invoker: Invoker): Promise<unknown> {
    const call = this.#inFlight.get(id);
    const fn = call?.functions?.[index];
    if (!call || !fn) throw expiredFunction();
    call.callbacks ??= new Set();
    const { callbacks } = call;
    return new Promise((resolve, reject) => {
      const result = ambientInvoker.run(invoker, async () => chargedTo(invoker.call, () => fn(...(args as never[]))));
      callbacks.add(reject);
      result.then(resolve, reject).finally(() => callbacks.delete(reject));
    });
  }

  /** Gives the job that reads an answer, unless nobody waits for it. The deadline runs until it has been read. */
  admit([type, id]: Settlement, source: Encoded): (() => MaybePromise<void>) | undefined {
    const call = this.#inFlight.get(id);
    if (!call || call.answered) return undefined;
    call.answered = true;
    const read = (): MaybePromise<void> =>
      andThen(this.#instance.values.decode(source), ({ value, itemBytes }) => {
        if (call.chain.caller) markRelayed(value, itemBytes);
        this.#take(id)?.[type](value);
      });
    return () => (this.#inFlight.has(id) ? attempt(read, (error) => this.#take(id)?.reject(error)) : undefined);
  }

  noteRejection(stack: string): void {
    this.#rejection = printableLine(stack.slice(0, 1000).replace(/\n.*/s, ''), 300);
  }

  rejectAll(error: Error): void {
    for (const id of this.#inFlight.keys()) this.#take(id)?.reject(error);
  }

  #take(id: number): Call | undefined {
    const call = this.#inFlight.get(id);
    if (!call) return undefined;
    this.#inFlight.delete(id);
    if (this.#inFlight.size === 0) this.#instance.process.release();
    this.#instance.chains.unpin(call.chain);
    call.end();
    return call;
  }

  #listen(id: number, call: Call, signal: AbortSignal): void {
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

  /** A plugin that waits for its caller's callback is not to blame: that fails, and it gets a moment to unwind. */
  readonly #overdue = (call: Call): void => {
    if (!call.chain.caller || !call.functions || !call.callbacks?.size) {
      this.#instance.fail(this.#timeout(call));
      return;
    }
    const message = `A function that "${call.chain.caller.plugin.name}" passed did not finish within the call's deadline.`;
    for (const reject of call.callbacks) reject(new LimitException('ERR_TIMEOUT', message));
    call.functions = undefined;
    call.deadline.restart(ABORT_GRACE_MS);
  };

  #timeout({ label }: Call): LimitException {
    const { name, limits } = this.#instance.plugin;
    const advice = this.#rejection
      ? `It may be waiting for a promise whose rejection nothing handled: ${this.#rejection}`
      : 'If it needs longer, raise limits.timeoutMs (--timeout).';
    return new LimitException(
      'ERR_TIMEOUT',
      label === ABORTED
        ? `Plugin "${name}" was stopped: it kept running after a call was aborted.`
        : `Plugin "${name}" was stopped: ${printableLine(label, 100)} did not finish within ${limits.timeoutMs} ms. ${advice}`,
    );
  }
}
