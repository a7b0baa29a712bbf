import type { WebSocket } from 'ws';
import { outsideContext } from '../common/async-context.ts';
import type { Candidate } from '../loading/candidate.ts';
import { Debuggee, type InspectedIsolate } from './debuggee.ts';
import type { InspectOptions } from './options.ts';
import { type Listening, listen } from './server.ts';
import type { Session } from './session.ts';
import { sourceMapOf } from './source-map.ts';

/** The most commands that wait for a plugin to start. */
const MAX_EARLY_COMMANDS = 100;
const GOING_AWAY = 1001;

interface Connection {
  readonly client: WebSocket;
  readonly early: string[];
  attached?: { readonly debuggee: Debuggee; readonly session: Session };
}

/** The address at which one plugin is debugged, from its load to its unload. It leads to the plugin's newest isolate. */
export class Inspector {
  readonly #waits: boolean;
  /** Two, during a reload. */
  readonly #debuggees = new Set<Debuggee>();
  #server!: Listening;
  #connection: Connection | undefined;

  private constructor(waits: boolean) {
    this.#waits = waits;
  }

  /** Rejects with ERR_USAGE if the port cannot be had. */
  static async open({ port = 0, wait = false, onListening }: InspectOptions): Promise<Inspector> {
    const inspector = new Inspector(wait);
    inspector.#server = await outsideContext(() => listen(port, (client) => inspector.#accept(client)));
    try {
      await onListening?.(inspector.url);
    } catch (error) {
      inspector.close();
      throw error;
    }
    return inspector;
  }

  get url(): string {
    return this.#server.url;
  }

  /** For a new isolate, whose top level may run once `ready` resolves. */
  add(isolate: InspectedIsolate, candidate: Candidate): { debuggee: Debuggee; ready: Promise<void> } {
    const debuggee = new Debuggee(isolate);
    const prepare = async (): Promise<void> => {
      debuggee.sourceMap = await sourceMapOf(candidate);
      if (isolate.stopped.aborted) return;
      isolate.stopped.addEventListener('abort', () => {
        this.#debuggees.delete(debuggee);
        this.#follow();
      });
      const waiting = this.#waits ? debuggee.waitForDebugger() : undefined;
      this.#debuggees.add(debuggee);
      this.#follow();
      await waiting;
    };
    return { debuggee, ready: prepare() };
  }

  close(): void {
    this.#disconnect();
    this.#server.close();
  }

  #accept(client: WebSocket): void {
    this.#disconnect();
    const connection: Connection = { client, early: [] };
    this.#connection = connection;
    client.on('close', () => connection === this.#connection && this.#disconnect());
    client.on('message', (data) => {
      if (connection !== this.#connection) return;
      if (connection.attached) connection.attached.session.fromClient(String(data));
      else if (connection.early.push(String(data)) > MAX_EARLY_COMMANDS) this.#disconnect();
    });
    this.#follow();
  }

  /** A debugger's scripts and objects are those of one isolate, so it has to connect anew for the next. */
  #follow(): void {
    const connection = this.#connection;
    const debuggee = [...this.#debuggees].at(-1);
    if (connection?.attached) {
      if (connection.attached.debuggee !== debuggee) this.#disconnect();
    } else if (connection && debuggee) {
      const session = debuggee.attach(connection.client);
      connection.attached = { debuggee, session };
      for (const text of connection.early.splice(0)) session.fromClient(text);
    }
  }

  #disconnect(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    connection?.attached?.debuggee.detach();
    connection?.client.close(GOING_AWAY);
  }
}
