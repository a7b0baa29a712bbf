import type IsolatedVM from 'isolated-vm';
import { MAX_INSPECTOR_CHARS } from '../wire/channel.ts';
import { InspectedBridge, type Serve } from './inspected-bridge.ts';
import { TICK_MS } from './watch-rules.ts';

/** The host's ids are above 0. */
const [NUDGE, LAST] = [-1, -2];
/** It ends a pause with no event. */
const DISABLE = /^\{"id":\d+,"method":"Debugger\.disable"/;

const command = (id: number, method: string): string => JSON.stringify({ id, method });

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

/** The inspector session of one isolate, from a debugger's first command until it detaches. */
export class Inspection {
  readonly bridge: InspectedBridge;
  readonly #isolate: IsolatedVM.Isolate;
  readonly #inspected: Inspected;
  /** Also those that are closing. isolated-vm hangs if one is freed after its isolate. */
  readonly #sessions = new Map<IsolatedVM.InspectorSession, Promise<void>>();
  readonly #queue: string[] = [];
  #session: IsolatedVM.InspectorSession | undefined;
  #isStarted = false;
  #unanswered = 0;
  #nudger: NodeJS.Timeout | undefined;
  #cpuAtPause: number | undefined;
  #pausedCpuMs = 0;

  constructor(isolate: IsolatedVM.Isolate, inspected: Inspected) {
    this.#isolate = isolate;
    this.#inspected = inspected;
    this.bridge = new InspectedBridge(inspected.serve, () => this.#dispatch());
  }

  get hasSessions(): boolean {
    return this.#sessions.size > 0;
  }

  /** The isolate's CPU time, less what the debugger used during pauses. */
  get cpuMs(): number {
    return (this.#cpuAtPause ?? this.#inspected.cpuMs()) - this.#pausedCpuMs;
  }

  /** Once the guest's core is in place. */
  start(): void {
    this.#isStarted = true;
    this.#dispatch();
  }

  /** A command from the host. An empty one detaches. */
  receive(text: string): void {
    this.#queue.push(text);
    this.#dispatch();
  }

  /** Settles when the isolate can be disposed of. It never does if the isolate is past answering. */
  async end(): Promise<void> {
    this.#isStarted = false;
    this.#detach();
    await Promise.all(this.#sessions.values());
  }

  /** Not during a blocking request, since an expression could make no other. */
  #dispatch(): void {
    if (!this.#isStarted || this.bridge.isBusy || this.#isolate.isDisposed || this.#queue.length === 0) return;
    for (const text of this.#queue.splice(0)) {
      if (text) {
        this.#session ??= this.#attach();
        this.#unanswered++;
        this.#session.dispatchProtocolMessage(text);
        this.#nudge(this.#session);
        if (DISABLE.test(text)) this.#setPaused(false);
      } else {
        this.#detach();
        this.#inspected.send('');
      }
    }
    if (this.#cpuAtPause !== undefined) this.#inspected.setStill(false);
    this.#inspected.onCommand();
  }

  /** isolated-vm misses a command that comes just as a paused isolate goes to sleep, until another follows. */
  #nudge(session: IsolatedVM.InspectorSession): void {
    clearInterval(this.#nudger);
    this.#nudger = setInterval(() => {
      if (this.#isolate.isDisposed || !this.#sessions.has(session)) clearInterval(this.#nudger);
      else session.dispatchProtocolMessage(command(NUDGE, 'Runtime.getIsolateId'));
    }, TICK_MS);
  }

  #attach(): IsolatedVM.InspectorSession {
    const session = this.#isolate.createInspectorSession();
    const closed = new Promise<void>((resolve) => {
      session.onResponse = (id, text) => {
        if (id === LAST && !this.#isolate.isDisposed) {
          this.#sessions.delete(session);
          session.dispose();
          resolve();
        } else if (session === this.#session) this.#answered(id, text);
      };
    });
    session.onNotification = (text) => session === this.#session && this.#notified(text);
    this.#sessions.set(session, closed);
    return session;
  }

  /** V8 must have nothing more to say before the session is freed. Disabling the debugger also resumes. */
  #detach(): void {
    const session = this.#session;
    this.#session = undefined;
    this.#unanswered = 0;
    this.#setPaused(false);
    if (!session || this.#isolate.isDisposed) return;
    session.dispatchProtocolMessage(command(NUDGE, 'Runtime.disable'));
    session.dispatchProtocolMessage(command(LAST, 'Debugger.disable'));
    this.#nudge(session);
  }

  #answered(id: number, text: string): void {
    if (id !== NUDGE) {
      const error = { code: -32000, message: 'The answer is too large for the debugger. Ask for a part of it.' };
      this.#inspected.send(this.#isTooLong(text) ? JSON.stringify({ id, error }) : text);
      this.#unanswered--;
    }
    if (this.#unanswered > 0) return;
    clearInterval(this.#nudger);
    if (this.#cpuAtPause !== undefined) this.#inspected.setStill(true);
  }

  #notified(text: string): void {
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
