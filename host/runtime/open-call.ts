import { setMaxListeners } from 'node:events';
import type { Handle } from '../../sandbox/wire/references/stubs.ts';
import type { Sent } from '../../sandbox/wire/references/tables.ts';
import { Deadline } from '../common/deadline.ts';
import { applicationContext } from '../gate/chains.ts';
import type { CallOptions, Chain, OpenCall } from '../gate/interfaces.ts';

/** A call whose capability used up its time gets this long, once, to take the answer and return. */
const CATCH_UP_MS = 300;

export interface CallSetup {
  readonly label: string;
  readonly chain: Chain;
  /** The references among its arguments. */
  readonly sent: Sent[];
  /** The calls that this one is made for. */
  readonly waiting: readonly (OpenCall | undefined)[];
  /** Whether the application made it on its own account. */
  readonly isDirect: boolean;
  readonly timeoutMs: number;
  readonly options: CallOptions | undefined;
  readonly relay: Pick<Handle, 'dispose'>[] | undefined;
  onOverdue(call: Call): void;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

let lastId = 0;

/** One call into an isolate, from when it is sent until it settles. */
export class Call implements OpenCall {
  readonly setup: CallSetup;
  readonly context = applicationContext();
  readonly id: number;
  readonly onLog: CallOptions['onLog'];
  readonly deadline: Deadline;
  /** Rejects each wait for a function that is not the plugin's own. */
  waitsOnOthers: Set<(error: Error) => void> | undefined;
  /** It is overdue, and has been given a moment to unwind. */
  isUnwinding = false;
  /** Its answer has come, and waits to be read. */
  answered = false;
  stopListening: (() => void) | undefined;
  #waiting: readonly OpenCall[];
  #hasCaughtUp = false;
  #hasEnded = false;
  #abandoned: { reason: unknown } | undefined;
  #controller: AbortController | undefined;
  #signal: AbortSignal | undefined;

  constructor(setup: CallSetup) {
    this.setup = setup;
    this.#waiting = setup.waiting.filter((call) => call !== undefined);
    const [first] = this.#waiting;
    this.id = first?.id ?? ++lastId;
    this.onLog = setup.options?.onLog ?? first?.onLog;
    this.deadline = new Deadline(setup.timeoutMs, () => setup.onOverdue(this));
  }

  get servesApplication(): boolean {
    if (this.#hasEnded || this.deadline.isHeld) return false;
    return this.setup.isDirect || this.#waiting.some((call) => call.servesApplication);
  }

  get signal(): AbortSignal {
    if (!this.#signal) {
      this.#controller = new AbortController();
      if (this.#abandoned) this.#controller.abort(this.#abandoned.reason);
      const { signal } = this.#controller;
      this.#signal =
        this.#waiting.length > 0 ? AbortSignal.any([signal, ...this.#waiting.map((call) => call.signal)]) : signal;
      setMaxListeners(0, this.#signal);
    }
    return this.#signal;
  }

  hold(): void {
    if (!this.deadline.isHeld) for (const call of this.#waiting) call.hold();
    this.deadline.hold();
  }

  release(): void {
    this.deadline.release();
    if (!this.deadline.isHeld) for (const call of this.#waiting) call.release();
  }

  charge(milliseconds: number): void {
    for (const call of this.#waiting) call.charge(milliseconds);
    this.deadline.leftMs -= milliseconds;
    if (this.deadline.leftMs > 0 || this.#hasCaughtUp) return;
    this.#hasCaughtUp = true;
    this.deadline.leftMs = CATCH_UP_MS;
  }

  renew(): void {
    if (this.#hasEnded || this.isUnwinding) return;
    this.deadline.restart(this.setup.timeoutMs);
    for (const call of this.#waiting) call.renew();
  }

  waitOnOther<T>(result: Promise<T>): Promise<T> {
    this.waitsOnOthers ??= new Set();
    const waits = this.waitsOnOthers;
    return new Promise((resolve, reject) => {
      waits.add(reject);
      result.then(resolve, reject).finally(() => waits.delete(reject));
    });
  }

  /** Nobody waits any longer for a prompt that it left open. */
  end(): void {
    this.#hasEnded = true;
    this.deadline.cancel();
    this.stopListening?.();
    if (this.deadline.isHeld) for (const call of this.#waiting) call.release();
    this.#waiting = [];
  }

  /** It has ended with no answer from the plugin, so what the application does for it is of no use. */
  abandon(reason: unknown): void {
    this.#abandoned = { reason };
    this.context.runInAsyncScope(() => this.#controller?.abort(reason));
    this.setup.reject(reason);
  }
}
