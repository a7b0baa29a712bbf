import type { AsyncResource } from 'node:async_hooks';
import EventEmitter from 'events/events.js';
import { expectType, invalidType, nodeError, outOfRange } from '../helpers/errors.ts';
import { inspect, withLazy } from '../helpers/lazy.ts';
import { runtime } from '../runtime.ts';
import type { listenersOf } from './event-target.internal.ts';
import { addAbortListener, on, once } from './waiting.ts';

type Listener = (...args: unknown[]) => unknown;
type Name = string | symbol;

const errorMonitor = Symbol('events.errorMonitor');
const captureRejectionSymbol = Symbol.for('nodejs.rejection');
const CAPTURE = Symbol('kCapture');

interface Emitter extends EventEmitter {
  _events?: Record<Name, Listener | Listener[]>;
  [CAPTURE]?: boolean;
  [captureRejectionSymbol]?(error: unknown, name: Name, ...args: unknown[]): void;
}

function captureRejection(emitter: Emitter, result: unknown, name: Name, args: unknown[]): void {
  (result as Partial<Promise<unknown>> | null)?.then?.(undefined, (error) =>
    runtime.nextTick(() => {
      if (emitter[captureRejectionSymbol]) emitter[captureRejectionSymbol](error, name, ...args);
      else emitter.emit('error', error);
    }),
  );
}

function shown(value: unknown): string {
  try {
    return inspect(value);
  } catch {
    return String(value);
  }
}

function expectLimit(limit: unknown): void {
  expectType(limit, 'number', 'setMaxListeners');
  if (!((limit as number) >= 0)) throw outOfRange('setMaxListeners', '>= 0', limit);
}

// The package follows Node 11. What follows is what Node has added since.
const { init } = EventEmitter as unknown as { init(): void };
const { listenerCount, setMaxListeners } = EventEmitter.prototype;

Object.assign(EventEmitter.prototype, {
  emit(this: Emitter, name: Name, ...args: unknown[]): boolean {
    if (name === 'error') {
      if (this._events?.[errorMonitor]) this.emit(errorMonitor, ...args);
      const [error] = args;
      if (!this._events?.error) {
        if (error instanceof Error) throw error;
        const unhandled = nodeError(Error, 'ERR_UNHANDLED_ERROR', `Unhandled error. (${shown(error)})`);
        throw Object.assign(unhandled, { context: error });
      }
    }
    const listeners = this._events?.[name];
    if (listeners === undefined) return false;
    for (const listener of typeof listeners === 'function' ? [listeners] : [...listeners]) {
      const result = Reflect.apply(listener, this, args);
      if (this[CAPTURE] && name !== 'error') captureRejection(this, result, name, args);
    }
    return true;
  },
  setMaxListeners(this: Emitter, limit: number): Emitter {
    expectLimit(limit);
    return setMaxListeners.call(this, limit);
  },
  listenerCount(this: Emitter, name: Name, listener?: Listener): number {
    return listener ? this.listeners(name).filter((each) => each === listener).length : listenerCount.call(this, name);
  },
});

Object.defineProperty(EventEmitter, 'name', { value: 'EventEmitter' });

const limits = new WeakMap<EventTarget, number>();

Object.assign(EventEmitter, {
  init(this: Emitter, options?: { captureRejections?: boolean }): void {
    init.call(this);
    if (options?.captureRejections ?? EventEmitter.captureRejections) this[CAPTURE] = true;
  },
  errorMonitor,
  captureRejectionSymbol,
  captureRejections: false,
  usingDomains: false,
  on,
  once,
  addAbortListener,
  getEventListeners(source: EventEmitter | EventTarget, name: string): unknown[] {
    if ('listeners' in source) return source.listeners(name);
    return runtime.require<{ listenersOf: typeof listenersOf }>('internal/event-target').listenersOf(source, name);
  },
  getMaxListeners: (source: EventEmitter | EventTarget): number =>
    'getMaxListeners' in source
      ? source.getMaxListeners()
      : (limits.get(source) ?? ('aborted' in source ? 0 : EventEmitter.defaultMaxListeners)),
  setMaxListeners(limit = EventEmitter.defaultMaxListeners, ...sources: (EventEmitter | EventTarget)[]): void {
    expectLimit(limit);
    if (sources.length === 0) EventEmitter.defaultMaxListeners = limit;
    for (const source of sources) {
      if ('setMaxListeners' in source) source.setMaxListeners(limit);
      else if ('addEventListener' in source) limits.set(source, limit);
      else throw invalidType('eventTargets', 'an instance of EventEmitter or EventTarget', source);
    }
  },
});

export default withLazy(EventEmitter, {
  EventEmitterAsyncResource(): unknown {
    const hooks = runtime.require<typeof import('node:async_hooks')>('async_hooks');
    return class EventEmitterAsyncResource extends EventEmitter {
      readonly asyncResource: AsyncResource = new hooks.AsyncResource('EventEmitterAsyncResource');

      override emit(name: Name, ...args: unknown[]): boolean {
        return this.asyncResource.runInAsyncScope(() => super.emit(name, ...args));
      }

      emitDestroy(): void {
        this.asyncResource.emitDestroy();
      }
    };
  },
});
