import type { Evidence } from '../policy/evidence/evidence.ts';
import type { Explanation } from '../policy/levels/resolve.ts';
import { PermissionSet } from '../policy/permissions/permission-set.ts';
import type { Activity } from '../sandbox/wire/messages.ts';
import type { Limits } from './common/limits.ts';
import { invalidOption } from './common/options.ts';
import { ambientInvoker } from './gate/chains.ts';
import type { Slot } from './runtime/domain-state.ts';

// biome-ignore lint/suspicious/noExplicitAny: an untyped plugin may take and return anything
export type AnyExports = Record<string, (...args: any[]) => any>;

/** A module's functions as the application calls them: each gives a promise. */
export type Exports<T> = {
  readonly [Name in keyof T as T[Name] extends (...args: never[]) => unknown ? Name : never]: T[Name] extends (
    ...args: infer Args
  ) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

export interface PluginCalls<T = AnyExports> {
  readonly exports: Exports<T>;
  // biome-ignore lint/suspicious/noExplicitAny: as above
  call<Result = any>(name: string, ...args: unknown[]): Promise<Result>;
}

export interface PluginStats {
  /** Since it was loaded. */
  readonly cpuMs: number;
  /** Heap and buffers of its isolate, as last measured between tasks; 0 while it is stopped. */
  readonly memoryBytes: number;
  readonly calls: number;
  readonly refusals: number;
  readonly restarts: number;
}

export class Plugin<T = AnyExports> implements PluginCalls<T> {
  readonly #slot: Slot;
  readonly #unload: () => Promise<void>;
  #exports: { of: readonly unknown[]; value: Exports<T> } | undefined;
  #reloading: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(slot: Slot, unload: () => Promise<void>) {
    this.#slot = slot;
    this.#unload = unload;
  }

  get name(): string {
    return this.#slot.assembly.name;
  }

  get version(): string {
    return this.#slot.assembly.version;
  }

  get evidence(): Evidence {
    return this.#slot.assembly.evidence;
  }

  /** What the manifest refuses inside it, such as one folder of a granted tree, is in `explain().refused`. */
  get grant(): PermissionSet {
    const { suspension, explanation } = this.#slot.assembly;
    return suspension ? PermissionSet.empty : explanation.grant;
  }

  get limits(): Limits {
    return this.#slot.assembly.limits;
  }

  get exports(): Exports<T> {
    const { lineage } = this.#slot.assembly;
    if (!this.#exports?.of.every((one, index) => one === lineage[index])) {
      this.#exports = { of: lineage, value: this.#exportsWith(undefined) };
    }
    return this.#exports.value;
  }

  /** @internal What it is still waiting for, by its own word. */
  async activity(): Promise<Activity> {
    return ((await this.#slot.assembly.instance?.activity()) ?? 'idle') as Activity;
  }

  /** @internal The files that it was made from. */
  get sourceFiles(): readonly string[] {
    return this.#slot.assembly.bundle.watched;
  }

  // biome-ignore lint/suspicious/noExplicitAny: as above
  call<Result = any>(name: string, ...args: unknown[]): Promise<Result> {
    return this.#invoke(name, args, undefined);
  }

  /** Calls that reject as soon as `signal` aborts. The plugin is told, and is stopped if it is too busy to hear. */
  withSignal(signal: AbortSignal): PluginCalls<T> {
    if (typeof signal?.throwIfAborted !== 'function') invalidOption('withSignal needs an AbortSignal.');
    return { exports: this.#exportsWith(signal), call: (name, ...args) => this.#invoke(name, args, signal) };
  }

  /** How evidence became the grant. Print it for a tree, or take its JSON. */
  explain(): Explanation {
    return this.#slot.assembly.explanation;
  }

  async stats(): Promise<PluginStats> {
    const { assembly } = this.#slot;
    await assembly.instance?.measure();
    return assembly.stats();
  }

  /** Loads the source again, through evidence and policy. Calls in flight finish on the old code; if the new fails, the old stays. */
  reload(): Promise<void> {
    const reloaded = this.#reloading.then(async () => {
      const { domain, candidate } = this.#slot.assembly;
      await domain.replace(this.#slot, await domain.kernel.resolver.examine(candidate.source, candidate.options));
    });
    this.#reloading = reloaded.catch(() => {});
    return reloaded;
  }

  /** Calls in flight reject. */
  unload(): Promise<void> {
    return this.#unload();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.unload();
  }

  #invoke<Result>(name: string, args: unknown[], signal: AbortSignal | undefined): Promise<Result> {
    // From inside a capability the chain goes on, but it is the application that links.
    const invoker = ambientInvoker.getStore();
    const invocation = { caller: invoker?.chain, waiting: [invoker?.call], linkers: [], signal };
    return this.#slot.assembly.invoke(String(name), args, invocation) as Promise<Result>;
  }

  #exportsWith(signal: AbortSignal | undefined): Exports<T> {
    const names = this.#slot.assembly.exportNames.filter((name) => name !== 'then');
    const entries = names.map((name) => [name, (...args: unknown[]) => this.#invoke(name, args, signal)]);
    return Object.freeze(Object.fromEntries(entries));
  }
}
