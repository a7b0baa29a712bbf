import { EventEmitter } from 'node:events';
import pLimit from 'p-limit';
import type { Evidence } from '../policy/evidence/evidence.ts';
import type { Explanation } from '../policy/levels/resolve.ts';
import { PermissionSet } from '../policy/permissions/permission-set.ts';
import type { Async } from '../sandbox/guest/types/references.ts';
import type { Activity } from '../sandbox/wire/messages.ts';
import type { LimitException } from './common/errors.ts';
import type { Limits } from './common/limits.ts';
import { tellListeners } from './common/listeners.ts';
import { abortSignal, callable, invalidOption, optionsOf, readOptions, wholeNumber } from './common/options.ts';
import type { CallOptions } from './gate/interfaces.ts';
import { applicationCalls } from './gate/linking.ts';
import type { SourceServices } from './install/services.ts';
import { examine } from './install/sources.ts';
import type { LoadedPlugin } from './runtime/assembly.ts';
import { traceLoad } from './runtime/diagnostics.ts';
import type { DomainState } from './runtime/domain-state.ts';

/** The functions of a plugin whose type is not given. */
// biome-ignore lint/suspicious/noExplicitAny: an untyped plugin may take and return anything
export type AnyExports = Record<string, (...args: any[]) => any>;

/** The functions among an object's members, each as one that gives a promise. */
export type AsyncMembers<T> = {
  readonly [Name in keyof T as T[Name] extends (...args: never[]) => unknown ? Name : never]: Async<T[Name]>;
};

/** A module's functions, and those of its default object, as the application calls them: each gives a promise. */
export type Exports<T> = T extends { default: infer Default extends object }
  ? AsyncMembers<T> & Omit<AsyncMembers<Default>, keyof T>
  : AsyncMembers<T>;

/** The two ways to call a plugin. */
export interface PluginCalls<T = AnyExports> {
  readonly exports: Exports<T>;
  /** As `plugin.call`. */
  // biome-ignore lint/suspicious/noExplicitAny: as above
  call<Result = any>(name: string, ...args: unknown[]): Promise<Result>;
}

/** What a plugin has used and done, through all its restarts and reloads. */
export interface PluginStats {
  /** Since it was loaded. */
  readonly cpuMs: number;
  /** Heap and buffers of its isolate, as last measured between tasks; 0 while it is stopped or asleep. */
  readonly memoryBytes: number;
  readonly calls: number;
  readonly refusals: number;
  readonly restarts: number;
}

export const callShape = {
  signal: abortSignal,
  onLog: callable,
};
const callSchema = optionsOf({ ...callShape, timeoutMs: wholeNumber(1, 2 ** 31 - 1) });

interface Home {
  readonly sources: SourceServices;
  readonly domain: DomainState;
  unload(): Promise<void>;
}

/** A loaded plugin. It stays the same object through stops and reloads. It emits 'stop' when a limit or a crash stops it. */
export class Plugin<T = AnyExports> extends EventEmitter<{ stop: [error: LimitException] }> implements PluginCalls<T> {
  readonly #loaded: LoadedPlugin;
  readonly #home: Home;
  #exports: { of: readonly unknown[]; value: Exports<T> } | undefined;
  readonly #reloads = pLimit(1);

  /** @internal */
  constructor(loaded: LoadedPlugin, home: Home) {
    super();
    this.#loaded = loaded;
    this.#home = home;
    loaded.onStop = (reason) =>
      tellListeners(this, 'stop', reason, (error) => loaded.current.log.trouble(error, 'A stop listener failed'));
  }

  /** From its manifest, or else from the name of its file or folder. */
  get name(): string {
    return this.#loaded.current.name;
  }

  /** From its manifest; 0.0.0 if that has none. */
  get version(): string {
    return this.#loaded.called.version;
  }

  /** What policy judged it by. */
  get evidence(): Evidence {
    return this.#loaded.current.evidence;
  }

  /** What the manifest refuses inside it, such as one folder of a granted tree, is in `explain().refused`. */
  get grant(): PermissionSet {
    const { suspension, explanation } = this.#loaded.current;
    return suspension ? PermissionSet.empty : explanation.grant;
  }

  /** The host's, as its domain and its load changed them. */
  get limits(): Limits {
    return this.#loaded.current.limits;
  }

  /** The secret `ws://` address for a debugger, if it was loaded with `inspect`. It stays the same through stops and reloads. */
  get inspectorUrl(): string | undefined {
    return this.#loaded.setup.inspector?.url;
  }

  /** Its functions by name. Each does what `call` does. */
  get exports(): Exports<T> {
    const { lineage } = this.#loaded.called;
    if (!this.#exports?.of.every((one, index) => one === lineage[index])) {
      this.#exports = { of: lineage, value: this.#exportsWith(undefined) };
    }
    return this.#exports.value;
  }

  /** @internal What it is still waiting for, by its own word. */
  async activity(): Promise<Activity> {
    return ((await this.#loaded.current.instance?.activity()) ?? 'idle') as Activity;
  }

  /** @internal The files that it was made from. */
  get sourceFiles(): readonly string[] {
    return this.#loaded.current.bundle.watched;
  }

  /**
   * Calls an exported function with copies of `args`, and gives a copy of its result. Rejects with what it threw, with a
   * SecurityException or LimitException, or with ERR_NO_EXPORT. A plugin that was stopped is started again first.
   */
  // biome-ignore lint/suspicious/noExplicitAny: as above
  call<Result = any>(name: string, ...args: unknown[]): Promise<Result> {
    return this.#invoke(name, args, undefined);
  }

  /** Gives `call` and `exports` that have a signal, a deadline or a log of their own. */
  with(options: CallOptions): PluginCalls<T> {
    const copy = readOptions('the options of with', callSchema, options);
    return { exports: this.#exportsWith(copy), call: (name, ...args) => this.#invoke(name, args, copy) };
  }

  /** The same as `with({ signal })`. */
  withSignal(signal: AbortSignal): PluginCalls<T> {
    if (typeof signal?.throwIfAborted !== 'function') invalidOption('withSignal needs an AbortSignal.');
    return this.with({ signal });
  }

  /** Starts it again if it was stopped or put to sleep, as its next call would. For a plugin that only waits for events. */
  async start(): Promise<void> {
    const { supervisor } = this.#loaded.called;
    if (!supervisor.ready) await supervisor.start(applicationCalls().caller);
  }

  /** How evidence became the grant. Print it for a tree, or take its JSON. */
  explain(): Explanation {
    return this.#loaded.current.explanation;
  }

  /** Asks its process for current figures. */
  async stats(): Promise<PluginStats> {
    const assembly = this.#loaded.current;
    await assembly.instance?.measure();
    return assembly.stats();
  }

  /** Loads the source again, through evidence and policy. Calls in flight finish on the old code; if the new fails, the old stays. */
  reload(): Promise<void> {
    return this.#reloads(() =>
      traceLoad('reload', async (identify) => {
        const { source, options } = this.#loaded.current.candidate;
        const { domain, sources } = this.#home;
        identify(this, domain);
        await domain.replace(this.#loaded, await examine(sources, source, options, domain.level));
      }),
    );
  }

  /** Calls in flight reject. */
  unload(): Promise<void> {
    return this.#home.unload();
  }

  /** The same as `unload`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.unload();
  }

  #invoke<Result>(name: string, args: unknown[], options: CallOptions | undefined): Promise<Result> {
    return this.#loaded.called.invoke(String(name), args, { ...applicationCalls(), options }) as Promise<Result>;
  }

  #exportsWith(options: CallOptions | undefined): Exports<T> {
    const names = this.#loaded.called.exportNames.filter((name) => name !== 'then');
    const entries = names.map((name) => [name, (...args: unknown[]) => this.#invoke(name, args, options)]);
    return Object.freeze(Object.fromEntries(entries));
  }
}
