import type { Callable } from '../../sandbox/wire/tokens.ts';
import { Deadline } from '../common/deadline.ts';
import { applicationContext } from '../gate/chains.ts';
import type { Chain, OpenCall } from '../gate/interfaces.ts';

/** A call whose capability used up its time gets this long, once, to take the answer and return. */
const CATCH_UP_MS = 300;

export interface CallSetup {
  readonly label: string;
  readonly chain: Chain;
  readonly functions: readonly Callable[] | undefined;
  /** The calls that this one is made for. */
  readonly waiting: readonly (OpenCall | undefined)[];
  readonly timeoutMs: number;
  onOverdue(call: Call): void;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** One call into an isolate, from when it is sent until it settles. */
export class Call implements OpenCall {
  readonly context = applicationContext();
  readonly label: string;
  readonly chain: Chain;
  readonly deadline: Deadline;
  readonly resolve: CallSetup['resolve'];
  readonly reject: CallSetup['reject'];
  functions: readonly Callable[] | undefined;
  /** Rejects each call to one of those functions that is under way. */
  callbacks: Set<(error: Error) => void> | undefined;
  /** Its answer has come, and waits to be read. */
  answered = false;
  stopListening: (() => void) | undefined;
  #waiting: CallSetup['waiting'];
  #hasCaughtUp = false;

  constructor({ label, chain, functions, waiting, timeoutMs, onOverdue, resolve, reject }: CallSetup) {
    this.label = label;
    this.chain = chain;
    this.functions = functions;
    this.resolve = resolve;
    this.reject = reject;
    this.#waiting = waiting;
    this.deadline = new Deadline(timeoutMs, () => onOverdue(this));
  }

  hold(): void {
    if (!this.deadline.isHeld) for (const call of this.#waiting) call?.hold();
    this.deadline.hold();
  }

  release(): void {
    this.deadline.release();
    if (!this.deadline.isHeld) for (const call of this.#waiting) call?.release();
  }

  charge(milliseconds: number): void {
    for (const call of this.#waiting) call?.charge(milliseconds);
    this.deadline.leftMs -= milliseconds;
    if (this.deadline.leftMs > 0 || this.#hasCaughtUp) return;
    this.#hasCaughtUp = true;
    this.deadline.leftMs = CATCH_UP_MS;
  }

  /** Nobody waits any longer for a prompt that it left open. */
  end(): void {
    this.deadline.cancel();
    this.stopListening?.();
    if (this.deadline.isHeld) for (const call of this.#waiting) call?.release();
    this.#waiting = [];
  }
}
