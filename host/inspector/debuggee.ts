import type { WebSocket } from 'ws';
import type { LogLevel } from '../../sandbox/wire/messages.ts';
import { MAX_INSPECTOR_CHARS } from '../../sandbox/wire/packets.ts';
import { Session, type Target } from './session.ts';
import type { SourceMap } from './source-map.ts';

/** What the runtime does for an inspected isolate. */
export interface InspectedIsolate {
  readonly name: string;
  readonly stopped: AbortSignal;
  /** An empty command detaches. */
  send(command: string): void;
  /** Stops its deadlines, and keeps the application alive, until `release`. */
  hold(): void;
  release(): void;
}

/** One run of an inspected plugin. Debuggers may come and go while it lasts. */
export class Debuggee implements Target {
  readonly name: string;
  sourceMap: SourceMap | undefined;
  run: (() => void) | undefined;
  isPaused = false;
  readonly #isolate: InspectedIsolate;
  #session: Session | undefined;
  /** Until the process confirms a detach, what it sends is for the debugger that has left. */
  #detaching = 0;

  constructor(isolate: InspectedIsolate) {
    this.name = isolate.name;
    this.#isolate = isolate;
  }

  get isAttached(): boolean {
    return this.#session !== undefined;
  }

  /** Resolves when a debugger says that it is ready, or the isolate is stopped. */
  async waitForDebugger(): Promise<void> {
    const isolate = this.#isolate;
    if (isolate.stopped.aborted) return;
    isolate.hold();
    await new Promise<void>((resolve) => {
      this.run = resolve;
      isolate.stopped.addEventListener('abort', () => resolve());
    });
    this.run = undefined;
    isolate.release();
  }

  attach(client: WebSocket): Session {
    this.#session = new Session(client, this);
    return this.#session;
  }

  /** If it is paused, it goes on. */
  detach(): void {
    if (!this.#session) return;
    this.#session = undefined;
    this.#detaching++;
    this.#isolate.send('');
    this.setPaused(false);
  }

  send(command: string): void {
    this.#isolate.send(command);
  }

  /** Throws if the process sent what it should not. */
  receive(text: string): void {
    if (text.length > MAX_INSPECTOR_CHARS) throw new RangeError('Oversized inspector message');
    if (this.#detaching === 0) this.#session?.fromIsolate(text);
    else if (text === '') this.#detaching--;
  }

  log(level: LogLevel, text: string): void {
    this.#session?.log(level, text);
  }

  setPaused(isPaused: boolean): void {
    if (isPaused === this.isPaused) return;
    this.isPaused = isPaused;
    if (isPaused) this.#isolate.hold();
    else this.#isolate.release();
  }
}
