/** What `ref` and `unref` of a socket or a watcher set. */
export interface Interest {
  isReferenced: boolean;
}

/** What the guest's core lends to the modules that it loads on demand. None of it is trusted: the host decides. */
export interface Runtime {
  /** Asks the gate for an operation, under the current chain of callers. Values cross by copy. */
  request<T = unknown>(operation: string, ...args: unknown[]): Promise<T>;
  /** The same for a wait that may never end, such as a socket's read. Unreferenced, it leaves the plugin idle. */
  waitFor<T = unknown>(interest: Readonly<Interest>, operation: string, ...args: unknown[]): Promise<T>;
  /** Like `request`, blocking the isolate until the answer comes. */
  requestSync<T = unknown>(operation: string, ...args: unknown[]): T;
  /** Any module of the guest, internal ones too. */
  require<T = unknown>(name: string): T;
  /** What a plugin's own `require` does: public modules only. */
  requirePublic(name: string): unknown;
  log(level: 'debug' | 'info' | 'warn' | 'error', text: string): void;
  /** Logs an error that nothing caught. The plugin goes on. */
  reportError(error: unknown): void;
  /** Offers unhandled rejections to `listener`. Those for which it returns false are logged. */
  hearRejections(listener: (reason: unknown, promise: Promise<unknown>) => boolean): void;
  /** Has the sandbox process do pure computation, and blocks until it has. */
  compute(text: string, bytes?: ArrayBuffer): { text: string; bytes?: ArrayBuffer | undefined };
  /** From the operating system. */
  randomBytes(length: number): Uint8Array;
  /** Milliseconds since the isolate started; never goes back. */
  now(): number;
  nextTick(callback: (...args: never[]) => void, ...args: unknown[]): void;
  /** Makes `fn` run under the chain, scopes and locals that are current now, whoever calls it later. */
  bind<F extends (...args: never[]) => unknown>(fn: F): F;
  /** Equal for two moments of one call that have the same scopes and locals. */
  context(): unknown;
  /** The values that travel with the async context, for AsyncLocalStorage. */
  locals(): ReadonlyMap<object, unknown>;
  withLocals<T>(locals: ReadonlyMap<object, unknown>, fn: () => T): T;
  /** Like `withLocals`, for the rest of the running task. */
  enterLocals(locals: ReadonlyMap<object, unknown>): void;
  /** The class of Plugward's errors with this name, such as SecurityException. */
  errorClass(name: string): ErrorConstructor;
  readonly plugin: { readonly name: string; readonly version: string };
}

/** The loader passes this to each module. */
declare const __runtime: Runtime;

export const runtime: Runtime = __runtime;
