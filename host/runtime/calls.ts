import { performance } from 'node:perf_hooks';
import { printableLine } from '../../policy/text/printable.ts';
import { isError } from '../../sandbox/wire/errors.ts';
import type { Settlement, ToGuest } from '../../sandbox/wire/messages.ts';
import type { Outbound } from '../../sandbox/wire/references/outbound.ts';
import type { Handle } from '../../sandbox/wire/references/stubs.ts';
import type { Encoded } from '../../sandbox/wire/tokens.ts';
import { LimitException } from '../common/errors.ts';
import { andThen, attempt, type MaybePromise } from '../common/slices.ts';
import { frameFor, TOP_LEVEL } from '../gate/declared.ts';
import type { GuardedPlugin, Invocation } from '../gate/interfaces.ts';
import type { IsolateLink } from './isolate-link.ts';
import { Call } from './open-call.ts';
import { disposeAll } from './references.ts';
import { markRelayed } from './values.ts';

export interface Outgoing extends Partial<Invocation> {
  /** The name of the frame. */
  readonly label: string;
  readonly value: Encoded;
  /** The references in `value`. */
  readonly outbound?: Outbound;
  header(id: number, chain: number): ToGuest;
}

/** Compiling a large bundle is no fault of a plugin with a short limit. */
export const START_GRACE_MS = 500;
/** A called plugin outlasts its caller by this much, so that the one which began it is stopped first. */
const CALLEE_GRACE_MS = 200;
/** An isolate that cannot even take note of an abort in this time is stuck. */
const ABORT_GRACE_MS = 700;
/** The host's question whether a plugin could sleep. It does not count as a use. */
export const PROBE = '(idle check)';
const ABORTED = '(an aborted call)';

/** V8 throws this, and does not stop the isolate, where one buffer would pass the limit. */
function nameMemoryLimit(error: unknown, memoryMb: number): void {
  if (!isError(error) || error.name !== 'RangeError' || error.message !== 'Array buffer allocation failed') return;
  const message = `${error.message}: the plugin may use ${memoryMb} MB. If it needs more, raise limits.memoryMb (--memory).`;
  Object.assign(error, { stack: error.stack?.replace(error.message, message), message });
}

/** The calls into one isolate that have not settled. */
export class Calls {
  readonly #instance: IsolateLink;
  readonly #inFlight = new Map<number, Call>();
  #lastId = 0;
  #holds = 0;
  #onIdle: (() => void) | undefined;
  /** The latest that nothing handled, since there was last no call in flight. It may be why one never settles. */
  #rejection: string | undefined;

  constructor(instance: IsolateLink) {
    this.#instance = instance;
  }

  start({
    label,
    caller,
    waiting = [],
    isDirect = !caller,
    value,
    outbound,
    options,
    relay,
    header,
  }: Outgoing): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const instance = this.#instance;
      const { plugin } = instance;
      const { signal, timeoutMs = plugin.limits.timeoutMs + (isDirect ? 0 : CALLEE_GRACE_MS) } = options ?? {};
      instance.throwIfStopped();
      signal?.throwIfAborted();
      if (caller && caller.depth >= plugin.limits.callDepth) {
        const message = `Calls between plugins nest more than ${plugin.limits.callDepth} deep (limits.callDepth).`;
        throw new LimitException('ERR_LIMIT', message);
      }
      const sent = outbound ? instance.references.give(outbound) : [];
      const id = ++this.#lastId;
      const chain = instance.chains.pin(caller, label, () => {
        if (caller) instance.serve(caller);
        return frameFor(plugin, label, caller);
      });
      const onOverdue = this.#overdue;
      const call = new Call({
        label,
        chain,
        sent,
        waiting,
        isDirect,
        timeoutMs,
        options,
        relay,
        onOverdue,
        resolve,
        reject,
      });
      const isOnly = this.#inFlight.set(id, call).size === 1;
      if (isOnly) {
        instance.process.hold();
        this.#rejection = undefined;
      }
      if (this.#holds > 0) call.hold();
      if (signal) this.#listen(id, call, signal);
      instance.cpu?.open(id, label === TOP_LEVEL ? START_GRACE_MS : 0);
      // Further calls of this turn go out together.
      if (isOnly) instance.sendNow(header(id, chain.serial), value);
      else instance.send(header(id, chain.serial), value);
    });
  }

  get size(): number {
    return this.#inFlight.size;
  }

  /** Whether a deadline that the application set off is counting down. */
  get isServingApplication(): boolean {
    for (const call of this.#inFlight.values()) if (call.servesApplication) return true;
    return false;
  }

  /** Stops the deadlines of all calls, later ones too, and of those that wait for them. Each `hold` needs its `release`. */
  hold(): void {
    if (this.#holds++ === 0) for (const call of this.#inFlight.values()) call.hold();
  }

  release(): void {
    if (--this.#holds === 0) for (const call of this.#inFlight.values()) call.release();
  }

  /** The call that a guest says some work belongs to, unless it has settled. */
  find(id: unknown): Call | undefined {
    return this.#inFlight.get(id as number);
  }

  /** The plugins at which the calls in flight began. */
  get origins(): Set<GuardedPlugin> {
    return new Set(Array.from(this.#inFlight.values(), ({ setup }) => setup.chain.origin));
  }

  /** Resolves when no call is in flight. */
  whenIdle(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#inFlight.size === 0) resolve();
      else this.#onIdle = resolve;
    });
  }

  /** Gives the job that reads an answer, unless nobody waits for it. The deadline runs until it has been read. */
  admit([type, id]: Settlement, source: Encoded): (() => MaybePromise<void>) | undefined {
    const call = this.#inFlight.get(id);
    if (!call || call.answered) return undefined;
    call.answered = true;
    const { values, references } = this.#instance;
    const { chain, options, relay } = call.setup;
    const handles: Handle[] = [];
    const arrival = { chain, options, handles, isRelayed: () => relay !== undefined };
    const read = (): MaybePromise<void> =>
      andThen(values.decode(source, [references, arrival]), ({ value, itemBytes }) => {
        if (!this.#take(id)) return disposeAll(handles);
        if (chain.caller) markRelayed(value, itemBytes);
        for (const handle of handles) relay?.push(handle);
        if (type === 'reject') nameMemoryLimit(value, this.#instance.plugin.limits.memoryMb);
        call.setup[type](value);
      });
    return () => (this.#inFlight.has(id) ? attempt(read, (error) => this.#take(id)?.setup.reject(error)) : undefined);
  }

  noteRejection(stack: string): void {
    this.#rejection = printableLine(stack.slice(0, 1000).replace(/\n.*/s, ''), 300);
  }

  rejectAll(error: Error): void {
    for (const id of this.#inFlight.keys()) this.#take(id)?.abandon(error);
  }

  #take(id: number): Call | undefined {
    const call = this.#inFlight.get(id);
    if (!call) return undefined;
    this.#inFlight.delete(id);
    this.#instance.cpu?.close(id);
    if (call.setup.label !== PROBE) this.#instance.process.usedAt = performance.now();
    if (this.#inFlight.size === 0) {
      this.#instance.process.release();
      this.#onIdle?.();
    }
    this.#instance.chains.unpin(call.setup.chain);
    this.#instance.references.endCallbacks(call.setup.sent.splice(0));
    call.end();
    return call;
  }

  #listen(id: number, call: Call, signal: AbortSignal): void {
    const abort = (): void => {
      this.#take(id)?.abandon(signal.reason);
      const header = (next: number, chain: number): ToGuest => ['abort', next, chain, id];
      // If this fails, the plugin was stopped, and its other callers are told why.
      this.start({ label: ABORTED, value: { text: '' }, options: { timeoutMs: ABORT_GRACE_MS }, header }).catch(
        () => {},
      );
    };
    signal.addEventListener('abort', abort);
    call.stopListening = () => signal.removeEventListener('abort', abort);
  }

  /** A plugin that waits for somebody's callback is not to blame: that fails, and it gets a moment to unwind. */
  readonly #overdue = (call: Call): void => {
    if (call.isUnwinding || !call.waitsOnOthers?.size) {
      this.#instance.fail(this.#timeout(call));
      return;
    }
    const message = `A function that "${this.#instance.plugin.name}" was passed did not finish within the call's deadline.`;
    for (const reject of call.waitsOnOthers) reject(new LimitException('ERR_TIMEOUT', message));
    this.#instance.references.endCallbacks(call.setup.sent.splice(0));
    call.isUnwinding = true;
    call.deadline.restart(ABORT_GRACE_MS);
  };

  #timeout({ setup: { label, options } }: Call): LimitException {
    const { name, limits } = this.#instance.plugin;
    const own = label === TOP_LEVEL ? undefined : options?.timeoutMs;
    const advice = this.#rejection
      ? `It may be waiting for a promise whose rejection nothing handled: ${this.#rejection}`
      : `If it needs longer, raise ${own ? 'the timeoutMs given to with()' : 'limits.timeoutMs (--timeout)'}.`;
    return new LimitException(
      'ERR_TIMEOUT',
      label === ABORTED
        ? `Plugin "${name}" was stopped: it kept running after a call was aborted.`
        : `Plugin "${name}" was stopped: ${printableLine(label, 100)} did not finish within ${own ?? limits.timeoutMs} ms. ${advice}`,
    );
  }
}
