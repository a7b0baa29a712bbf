import type { AsyncLocalStorage } from 'node:async_hooks';
import { expectType } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';

type Name = string | symbol;
type Callable = (...args: unknown[]) => unknown;
type Subscriber = (message: unknown, name: Name) => void;
type Trace = { result?: unknown; error?: unknown };

class Channel {
  readonly name: Name;
  #subscribers: Subscriber[] = [];
  readonly #stores = new Map<AsyncLocalStorage<unknown>, (message: unknown) => unknown>();

  constructor(name: Name) {
    this.name = name;
  }

  get hasSubscribers(): boolean {
    return this.#subscribers.length + this.#stores.size > 0;
  }

  subscribe(subscriber: Subscriber): void {
    expectType(subscriber, 'function', 'subscription');
    this.#subscribers = [...this.#subscribers, subscriber];
  }

  unsubscribe(subscriber: Subscriber): boolean {
    const at = this.#subscribers.indexOf(subscriber);
    if (at >= 0) this.#subscribers = this.#subscribers.toSpliced(at, 1);
    return at >= 0;
  }

  publish(message: unknown): void {
    for (const subscriber of this.#subscribers) {
      try {
        subscriber(message, this.name);
      } catch (error) {
        runtime.reportError(error);
      }
    }
  }

  bindStore(store: AsyncLocalStorage<unknown>, transform = (message: unknown) => message): void {
    this.#stores.set(store, transform);
  }
  unbindStore(store: AsyncLocalStorage<unknown>): boolean {
    return this.#stores.delete(store);
  }

  runStores(message: unknown, fn: Callable, thisArg?: unknown, ...args: unknown[]): unknown {
    const innermost = (): unknown => {
      this.publish(message);
      return fn.apply(thisArg, args);
    };
    return [...this.#stores].reduce(
      (inner, [store, transform]) =>
        () =>
          store.run(transform(message), inner),
      innermost,
    )();
  }
}

const channels = new Map<Name, Channel>();

function channel(name: Name): Channel {
  if (!channels.has(name)) channels.set(name, new Channel(name));
  return channels.get(name) as Channel;
}

const STAGES = ['start', 'end', 'asyncStart', 'asyncEnd', 'error'] as const;
type Stages<T> = Record<(typeof STAGES)[number], T>;

class TracingChannel {
  readonly #stages: Stages<Channel>;

  constructor(source: string | Stages<Channel>) {
    const stages = STAGES.map((stage) => [
      stage,
      typeof source === 'string' ? channel(`tracing:${source}:${stage}`) : source[stage],
    ]);
    this.#stages = Object.fromEntries(stages);
    Object.assign(this, this.#stages);
  }

  get hasSubscribers(): boolean {
    return STAGES.some((stage) => this.#stages[stage].hasSubscribers);
  }

  subscribe(subscribers: Stages<Subscriber>): void {
    for (const stage of STAGES) if (subscribers[stage]) this.#stages[stage].subscribe(subscribers[stage]);
  }

  unsubscribe(subscribers: Stages<Subscriber>): boolean {
    return STAGES.map((stage) => !subscribers[stage] || this.#stages[stage].unsubscribe(subscribers[stage])).every(
      Boolean,
    );
  }

  traceSync(fn: Callable, trace: Trace = {}, thisArg?: unknown, ...args: unknown[]): unknown {
    if (!this.hasSubscribers) return fn.apply(thisArg, args);
    return this.#trace(trace, () => Object.assign(trace, { result: fn.apply(thisArg, args) }).result);
  }

  tracePromise(fn: Callable, trace: Trace = {}, thisArg?: unknown, ...args: unknown[]): unknown {
    if (!this.hasSubscribers) return fn.apply(thisArg, args);
    return this.#trace(trace, () =>
      Promise.resolve(fn.apply(thisArg, args)).then(
        (result) => this.#continue(trace, { result }, () => result),
        (error) => this.#continue(trace, { error }, () => Promise.reject(error)),
      ),
    );
  }

  traceCallback(fn: Callable, position = -1, trace: Trace = {}, thisArg?: unknown, ...args: unknown[]): unknown {
    if (!this.hasSubscribers) return fn.apply(thisArg, args);
    const callback = args.at(position) as Callable;
    const traced: Callable = (...results) =>
      this.#continue(trace, results[0] ? { error: results[0] } : { result: results[1] }, () => callback(...results));
    return this.#trace(trace, () => fn.apply(thisArg, args.with(position, traced)));
  }

  #trace(trace: Trace, action: Callable): unknown {
    return this.#stages.start.runStores(trace, () => {
      try {
        return action();
      } catch (error) {
        this.#stages.error.publish(Object.assign(trace, { error }));
        throw error;
      } finally {
        this.#stages.end.publish(trace);
      }
    });
  }

  #continue(trace: Trace, outcome: Trace, action: Callable): unknown {
    Object.assign(trace, outcome);
    if ('error' in outcome) this.#stages.error.publish(trace);
    try {
      return this.#stages.asyncStart.runStores(trace, action);
    } finally {
      this.#stages.asyncEnd.publish(trace);
    }
  }
}

export default {
  Channel,
  channel,
  tracingChannel: (source: string | Stages<Channel>): unknown => new TracingChannel(source),
  hasSubscribers: (name: Name): boolean => channels.get(name)?.hasSubscribers ?? false,
  subscribe: (name: Name, subscriber: Subscriber): void => channel(name).subscribe(subscriber),
  unsubscribe: (name: Name, subscriber: Subscriber): boolean => channel(name).unsubscribe(subscriber),
} as object;
