// The sender's side of a stream. The receiver asks for each step, which is all the back-pressure there is to it.

import type { Readable, Writable } from 'node:stream';
import { isError } from '../errors.ts';
import type { Endpoint, Platform, Release, Shape } from './endpoint.ts';

type Steps = Record<string, (argument: unknown) => unknown>;

const ignore = (): void => {};
const has = (value: object, method: PropertyKey): boolean => typeof Reflect.get(value, method) === 'function';
const DONE = { done: true, value: undefined };

/** Nothing is taken from a source until the receiver asks. When it lets go before the end, `abandon` runs. */
function source(shape: Shape, steps: Steps, abandon: (ended: boolean) => unknown, platform: Platform): Endpoint {
  let ended = false;
  let holds = 0;
  // Under the context in which it was sent: a `finally` may need that chain's permissions.
  const letGo = platform.bind(() => void (async () => abandon(ended))().catch(ignore));
  return {
    shape,
    async call(method, [argument]): Promise<unknown> {
      const result = await steps[method]?.(argument);
      ended ||= (result as IteratorResult<unknown> | undefined)?.done === true;
      return result;
    },
    retain(): Release {
      holds++;
      return () => void (--holds === 0 && letGo());
    },
  };
}

function fromIterable(iterable: AsyncIterable<unknown>, platform: Platform): Endpoint {
  let opened: AsyncIterator<unknown> | undefined;
  const step = (method: keyof AsyncIterator<unknown>) => async (argument: unknown) => {
    opened ??= iterable[Symbol.asyncIterator]();
    if (!opened[method] && method === 'throw') throw argument;
    const { done, value } = (await opened[method]?.(argument)) ?? { done: true, value: argument };
    return { done: Boolean(done), value };
  };
  const steps = { next: step('next'), return: step('return'), throw: step('throw') };
  // An iterator, unlike an iterable, may hold something before its first step.
  const abandon = (ended: boolean): unknown => !ended && (opened || has(iterable, 'next')) && steps.return(undefined);
  return source({ kind: 'iterable' }, steps, abandon, platform);
}

function fromWebReadable(stream: ReadableStream, platform: Platform): Endpoint {
  let reader: ReadableStreamDefaultReader | undefined;
  const cancel = (reason?: unknown): Promise<unknown> => (reader ?? stream).cancel(reason).then(() => DONE);
  const steps: Steps = {
    async next() {
      reader ??= stream.getReader();
      const { done, value } = await reader.read();
      return { done, value };
    },
    return: cancel,
  };
  return source({ kind: 'web-stream', readable: {} }, steps, (ended) => ended || cancel(), platform);
}

function fromWebWritable(stream: WritableStream, platform: Platform): Endpoint {
  let opened: WritableStreamDefaultWriter | undefined;
  const writer = (): WritableStreamDefaultWriter => (opened ??= stream.getWriter());
  const steps: Steps = {
    write: (chunk) => writer().write(chunk),
    close: () => writer().close(),
    abort: (reason) => writer().abort(reason),
  };
  // Its owner may have more to write.
  return source({ kind: 'web-stream', writable: {} }, steps, () => opened?.releaseLock(), platform);
}

function fromNodeStream(stream: Readable & Writable, platform: Platform): Endpoint {
  const readable = has(stream, 'read')
    ? { objectMode: stream.readableObjectMode, encoding: stream.readableEncoding ?? undefined }
    : undefined;
  const writable = has(stream, 'write') ? { objectMode: stream.writableObjectMode } : undefined;
  const writes = new Set<(error: unknown) => void>();
  const closedEarly = (): unknown =>
    stream.errored ?? Object.assign(new Error('Premature close'), { code: 'ERR_STREAM_PREMATURE_CLOSE' });
  // Not every stream calls back once it is destroyed.
  const onClose = (): void => {
    for (const fail of writes) fail(closedEarly());
  };
  const written = (begin: (done: (error?: Error | null) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      if (stream.destroyed) throw closedEarly();
      const done = (error?: unknown): void => {
        writes.delete(done);
        if (error) reject(error);
        else resolve();
      };
      writes.add(done);
      begin(done);
    });
  // The receiver hears of an error at its next step. Unheard, the event would end the process.
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  if (writable) stream.on('close', onClose);
  let chunks: AsyncIterator<unknown> | undefined;
  const destroy = (reason?: unknown): void => void stream.destroy(isError(reason) ? reason : undefined);
  const steps: Steps = {
    next() {
      chunks ??= stream.iterator?.({ destroyOnReturn: false }) ?? stream[Symbol.asyncIterator]();
      return chunks.next();
    },
    return: (reason) => destroy(reason) ?? DONE,
    write: (chunk) => written((done) => stream.write(chunk, done)),
    close: () => written((done) => stream.end(done)),
    abort: destroy,
  };
  const abandon = (ended: boolean): void => {
    stream.off('close', onClose);
    if (readable && !ended) destroy();
  };
  return source({ kind: 'node-stream', readable, writable }, steps, abandon, platform);
}

/** Undefined unless `value` is a stream or an async iterable. By shape, since it may be another realm's or a package's. */
export function streamEndpoint(value: object, platform: Platform): Endpoint | undefined {
  const type: unknown = Reflect.get(value, Symbol.toStringTag);
  if (type === 'ReadableStream') return fromWebReadable(value as ReadableStream, platform);
  if (type === 'WritableStream') return fromWebWritable(value as WritableStream, platform);
  if ('pipe' in value && ['on', 'pipe', 'destroy', 'listeners'].every((method) => has(value, method))) {
    if (has(value, 'read') || has(value, 'write')) return fromNodeStream(value as Readable & Writable, platform);
  }
  return has(value, Symbol.asyncIterator) ? fromIterable(value as AsyncIterable<unknown>, platform) : undefined;
}
