import type EventEmitter from 'node:events';
import { abortError, expectSignal, invalidType } from '../helpers/errors.ts';

type Source = EventEmitter | EventTarget;
type Listener = (...args: unknown[]) => void;

const isEmitter = (source: Source): source is EventEmitter => typeof (source as EventEmitter)?.on === 'function';

/** Returns the function that stops listening. */
function listen(source: Source, name: string, listener: Listener): () => void {
  if (isEmitter(source)) {
    source.on(name, listener);
    return () => source.removeListener(name, listener);
  }
  if (typeof source?.addEventListener !== 'function')
    throw invalidType('emitter', 'an instance of EventEmitter', source);
  source.addEventListener(name, listener);
  return () => source.removeEventListener(name, listener);
}

function listenUntilFailure(
  source: Source,
  name: string,
  signal: AbortSignal | undefined,
  handlers: { event: Listener; failure: (error: unknown) => void },
): (() => void)[] {
  expectSignal(signal);
  if (signal?.aborted) throw abortError(signal);
  const stops = [listen(source, name, handlers.event)];
  if (name !== 'error' && isEmitter(source)) stops.push(listen(source, 'error', handlers.failure));
  if (signal) stops.push(listen(signal, 'abort', () => handlers.failure(abortError(signal))));
  return stops;
}

export function once(source: Source, name: string, options: { signal?: AbortSignal } = {}): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    const settle = <T>(how: (value: T) => void, value: T): void => {
      for (const stop of stops) stop();
      how(value);
    };
    const stops = listenUntilFailure(source, name, options.signal, {
      event: (...args) => settle(resolve, args),
      failure: (error) => settle(reject, error),
    });
  });
}

interface OnOptions {
  signal?: AbortSignal;
  close?: string[];
  highWaterMark?: number;
  lowWaterMark?: number;
}

export function on(source: Source, name: string, options: OnOptions = {}): AsyncIterableIterator<unknown[]> {
  const { signal, close = [], highWaterMark = Infinity, lowWaterMark = 1 } = options;
  const flow = source as { pause?(): void; resume?(): void };
  const events: unknown[][] = [];
  const waiting: { resolve(result: IteratorResult<unknown[]>): void; reject(error: unknown): void }[] = [];
  let failure: { error: unknown } | undefined;
  let finished = false;
  let paused = false;

  const finish = (): void => {
    finished = true;
    for (const stop of stops) stop();
    for (const { resolve } of waiting.splice(0)) resolve({ value: undefined, done: true });
  };
  const fail = (error: unknown): void => {
    const reader = waiting.shift();
    if (reader) reader.reject(error);
    else failure = { error };
    finish();
  };
  const event: Listener = (...value) => {
    const reader = waiting.shift();
    if (reader) reader.resolve({ value, done: false });
    else if (events.push(value) > highWaterMark && !paused) {
      paused = true;
      flow.pause?.();
    }
  };
  const stops = listenUntilFailure(source, name, signal, { event, failure: fail });
  stops.push(...close.map((closing) => listen(source, closing, finish)));

  return {
    next() {
      const value = events.shift();
      if (paused && events.length < lowWaterMark) {
        paused = false;
        flow.resume?.();
      }
      if (value) return Promise.resolve({ value, done: false });
      const failed = failure;
      failure = undefined;
      if (failed) return Promise.reject(failed.error);
      if (finished) return Promise.resolve({ value: undefined, done: true });
      return new Promise((resolve, reject) => waiting.push({ resolve, reject }));
    },
    return() {
      finish();
      return Promise.resolve({ value: undefined, done: true });
    },
    throw(error) {
      fail(error);
      return Promise.resolve({ value: undefined, done: true });
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

export function addAbortListener(signal: AbortSignal, listener: () => void): Disposable {
  expectSignal(signal ?? null, 'signal');
  if (signal.aborted) queueMicrotask(() => listener());
  else signal.addEventListener('abort', listener, { once: true });
  return { [Symbol.dispose]: () => signal.removeEventListener('abort', listener) };
}
