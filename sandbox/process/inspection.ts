import { setTimeout as sleep } from 'node:timers/promises';
import type IsolatedVM from 'isolated-vm';
import { MAX_INSPECTOR_CHARS } from '../wire/packets.ts';
import { InspectedBridge, type Serve } from './inspected-bridge.ts';
import { TICK_MS } from './watch-rules.ts';

/** The host's ids are above 0. */
const [UNHEARD, DETACH] = [-1, -2];
/** By then an isolate in an endless loop has taken an interrupt. */
const INTERRUPT_MS = 200;
/** It ends a pause with no event. */
const DISABLE = /^\{"id":\d+,"method":"Debugger\.disable"/;
/** Its answer waits for a promise, perhaps for ever. */
const AWAITING = /^\{"id":(\d+),.*"(awaitPromise":true|replMode":true|Runtime\.awaitPromise")/s;

const command = (id: number, method: string): string => JSON.stringify({ id, method });
/** Does nothing but get an answer. */
const NUDGE = command(UNHEARD, 'Runtime.getIsolateId');

export interface Inspected {
  readonly serve: Serve;
  /** To the host. */
  send(text: string): void;
  /** The most that the host takes in one packet. */
  maxChars(): number;
  /** A command may run code, which must be watched as a task is. */
  onCommand(): void;
  /** Whether it is paused with nothing to evaluate. */
  setStill(isStill: boolean): void;
  cpuMs(): number;
}

/**
 * The inspector session of one isolate, which serves one debugger after another. isolated-vm makes and frees a session
 * with no regard for the isolate's thread, so there is only one: made while nothing runs, and freed once V8 is silent.
 */
export class Inspection {
  readonly bridge: InspectedBridge;
  readonly #isolate: IsolatedVM.Isolate;
  readonly #inspected: Inspected;
  readonly #queue: string[] = [];
  #session: IsolatedVM.InspectorSession | undefined;
  #isOpen = false;
  #ending: Promise<void> | undefined;
  #onSilent: (() => void) | undefined;
  /** Those in `#awaiting` do not count. */
  #unanswered = 0;
  readonly #awaiting = new Set<number>();
  #nudger: NodeJS.Timeout | undefined;
  #cpuAtPause: number | undefined;
  #pausedCpuMs = 0;

  constructor(isolate: IsolatedVM.Isolate, inspected: Inspected) {
    this.#isolate = isolate;
    this.#inspected = inspected;
    this.bridge = new InspectedBridge(inspected.serve, () => this.#takeQueue());
  }

  /** While it is, the isolate must not be disposed of. */
  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** The isolate's CPU time, less what the debugger used during pauses. */
  get cpuMs(): number {
    return (this.#cpuAtPause ?? this.#inspected.cpuMs()) - this.#pausedCpuMs;
  }

  /** Once the guest's core is in place, and before its first task. */
  open(): void {
    if (this.#isolate.isDisposed) return;
    this.#session = this.#isolate.createInspectorSession();
    this.#session.onResponse = (id, text) => this.#answered(id, text);
    this.#session.onNotification = (text) => this.#notified(text);
    this.#isOpen = true;
    this.#takeQueue();
  }

  /** A command from the host. An empty one detaches. */
  receive(text: string): void {
    this.#queue.push(text);
    this.#takeQueue();
  }

  /** It never settles while an answer is owed, as at the memory limit. The host then ends the process. */
  close(): Promise<void> {
    this.#ending ??= this.#close();
    return this.#ending;
  }

  async #close(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#onSilent = resolve;
      this.#detach();
    });
    this.#session?.dispose();
    // V8's half is freed in an interrupt, which must come before the isolate's end.
    await Promise.race([this.#isolate.getHeapStatistics().catch(() => {}), sleep(INTERRUPT_MS)]);
    this.#isOpen = false;
  }

  /** Not during a blocking request, since an expression could make no other. */
  #takeQueue(): void {
    if (!this.#isOpen || this.#ending || this.bridge.isBusy || this.#queue.length === 0) return;
    // The figure was wall time if the thread had not yet come to rest.
    this.#cpuAtPause &&= Math.min(this.#cpuAtPause, this.#inspected.cpuMs());
    for (const text of this.#queue.splice(0)) {
      if (text) this.#dispatch(text);
      else this.#detach();
      if (DISABLE.test(text)) this.#setPaused(false);
    }
    if (this.#cpuAtPause !== undefined) this.#inspected.setStill(false);
    this.#inspected.onCommand();
  }

  #dispatch(text: string): void {
    if (this.#isolate.isDisposed) return;
    this.#session?.dispatchProtocolMessage(text);
    const awaiting = AWAITING.exec(text);
    if (awaiting) {
      this.#awaiting.add(Number(awaiting[1]));
      this.#session?.dispatchProtocolMessage(NUDGE);
    }
    this.#unanswered++;
    // isolated-vm misses a command that comes just as a paused isolate goes to sleep, until another follows.
    this.#nudger ??= setInterval(() => this.#dispatch(NUDGE), TICK_MS);
  }

  /** V8 forgets the breakpoints, and resumes. */
  #detach(): void {
    this.#dispatch(command(UNHEARD, 'Runtime.disable'));
    this.#dispatch(command(DETACH, 'Debugger.disable'));
  }

  #answered(id: number, text: string): void {
    if (id === DETACH) {
      this.#setPaused(false);
      this.#inspected.send('');
    } else if (id !== UNHEARD) {
      const error = { code: -32000, message: 'The answer is too large for the debugger. Ask for a part of it.' };
      this.#inspected.send(this.#isTooLong(text) ? JSON.stringify({ id, error }) : text);
    }
    if (!this.#awaiting.delete(id)) this.#unanswered--;
    if (this.#unanswered > 0) return;
    clearInterval(this.#nudger);
    this.#nudger = undefined;
    if (this.#cpuAtPause !== undefined) this.#inspected.setStill(true);
    // V8 would answer the rest as it frees its half of the session, to a half that is gone.
    if (this.#awaiting.size === 0 && !this.#isolate.isDisposed) this.#onSilent?.();
  }

  #notified(text: string): void {
    // The answer to a command that V8 could not read.
    if (text.startsWith('{"error"')) this.#answered(UNHEARD, text);
    if (this.#isTooLong(text)) return;
    if (text.startsWith('{"method":"Debugger.paused"')) this.#setPaused(true);
    else if (text.startsWith('{"method":"Debugger.resumed"')) this.#setPaused(false);
    this.#inspected.send(text);
  }

  #isTooLong(text: string): boolean {
    return text.length > Math.min(MAX_INSPECTOR_CHARS, this.#inspected.maxChars());
  }

  #setPaused(isPaused: boolean): void {
    if (isPaused === (this.#cpuAtPause !== undefined)) return;
    const cpuMs = this.#inspected.cpuMs();
    this.#pausedCpuMs += cpuMs - (this.#cpuAtPause ?? cpuMs);
    this.#cpuAtPause = isPaused ? cpuMs : undefined;
    this.#inspected.setStill(isPaused);
  }
}
