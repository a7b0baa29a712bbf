import { expectSignal, expectType, illegalConstructor } from '../helpers/errors.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { DOMException } from './dom-exception.internal.ts';
import { defineEventHandler, Event, EventTarget } from './event-target.internal.ts';

const INTERNAL = Symbol();

let abort: (signal: AbortSignal, reason?: unknown) => void;

export class AbortSignal extends EventTarget {
  #aborted = false;
  #reason: unknown;
  /** The signals made by `any` that follow this one, and those that this one follows. */
  readonly #followers = new Set<AbortSignal>();
  #leaders: AbortSignal[] = [];

  static {
    abort = (signal, reason = new DOMException('This operation was aborted', 'AbortError')) => {
      if (signal.#aborted) return;
      // All are marked before any listener runs. A Set's iterator visits what is added on the way.
      const all = new Set([signal]);
      for (const each of all) {
        each.#aborted = true;
        each.#reason = reason;
        for (const leader of each.#leaders.splice(0)) leader.#followers.delete(each);
        for (const follower of each.#followers) all.add(follower);
      }
      for (const each of all) each.dispatchEvent(new Event('abort'));
    };
  }

  constructor(key?: symbol) {
    if (key !== INTERNAL) throw illegalConstructor();
    super();
  }

  static abort(reason?: unknown): AbortSignal {
    const signal = new AbortSignal(INTERNAL);
    abort(signal, reason);
    return signal;
  }

  static timeout(delay: number): AbortSignal {
    expectType(delay, 'number', 'delay');
    const signal = new AbortSignal(INTERNAL);
    const expire = (): void =>
      abort(signal, new DOMException('The operation was aborted due to timeout', 'TimeoutError'));
    setTimeout(expire, delay).unref?.();
    return signal;
  }

  static any(signals: Iterable<AbortSignal>): AbortSignal {
    const leaders = [...signals];
    for (const leader of leaders) expectSignal(leader ?? null, 'signals');
    const first = leaders.find((leader) => leader.aborted);
    if (first) return AbortSignal.abort(first.reason);
    const signal = new AbortSignal(INTERNAL);
    signal.#leaders = leaders;
    for (const leader of leaders) leader.#followers.add(signal);
    return signal;
  }

  get aborted(): boolean {
    return this.#aborted;
  }
  get reason(): unknown {
    return this.#reason;
  }
  throwIfAborted(): void {
    if (this.#aborted) throw this.#reason;
  }
}

export class AbortController {
  readonly #signal = new AbortSignal(INTERNAL);

  get signal(): AbortSignal {
    return this.#signal;
  }
  abort(reason?: unknown): void {
    abort(this.#signal, reason);
  }
}

defineEventHandler(AbortSignal.prototype, 'abort');
webInterface(AbortSignal, 'AbortSignal', ['aborted']);
webInterface(AbortController, 'AbortController', ['signal']);
