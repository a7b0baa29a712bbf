// The receiver's side of a stream: a real one of the same kind, which takes a step only when it is asked for one.
import type { Duplex, DuplexOptions } from 'node:stream';
import type { Platform, Shape } from './endpoint.ts';

/** What a stub calls through. */
export interface Line {
  call(method: string, args: unknown[]): Promise<unknown>;
  dispose(): void;
}

const ignore = (): void => {};

/** A hostile sender may answer with anything. */
async function step(line: Line, method: string, argument?: unknown): Promise<IteratorResult<unknown>> {
  const { done, value } = Object(await line.call(method, [argument]));
  return { done: Boolean(done), value };
}

/** A source that has failed or gone has nothing left to cancel. */
async function cancel(line: Line, method: 'return' | 'abort', reason: unknown): Promise<void> {
  await line.call(method, [reason]).catch((error) => {
    if (!/^ERR_(EXPIRED|NOT_CLONEABLE)$/.test(error?.code)) throw error;
  });
}

function iterator(line: Line): AsyncIterableIterator<unknown> & AsyncDisposable {
  let ended = false;
  const end = (): void => {
    ended = true;
    line.dispose();
  };
  const stepping = (method: string) => async (argument?: unknown) => {
    if (ended && method === 'throw') throw argument;
    if (ended) return { done: true, value: method === 'return' ? argument : undefined };
    try {
      const result = await step(line, method, argument);
      if (result.done) end();
      return result;
    } catch (error) {
      end();
      throw error;
    }
  };
  const stub = {
    next: stepping('next'),
    return: stepping('return'),
    throw: stepping('throw'),
    [Symbol.asyncIterator]: () => stub,
    [Symbol.asyncDispose]: () => stub.return().then(ignore),
  };
  return stub as AsyncIterableIterator<unknown> & AsyncDisposable;
}

function webReadable(line: Line): ReadableStream {
  const chunks = iterator(line);
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => cancel(line, 'return', reason).finally(() => line.dispose()),
    },
    { highWaterMark: 0 },
  );
}

const webWritable = (line: Line): WritableStream =>
  new WritableStream({
    write: (chunk) =>
      line.call('write', [chunk]).then(ignore, (error) => {
        line.dispose();
        throw error;
      }),
    close: () =>
      line
        .call('close', [])
        .then(ignore)
        .finally(() => line.dispose()),
    abort: (reason) => cancel(line, 'abort', reason).finally(() => line.dispose()),
  });

function nodeStream(line: Line, { readable, writable }: Shape, platform: Platform): Duplex {
  let openSides = Number(Boolean(readable)) + Number(Boolean(writable));
  const options: DuplexOptions = {
    readableObjectMode: readable?.objectMode,
    writableObjectMode: writable?.objectMode,
    objectMode: readable && writable ? undefined : (readable ?? writable)?.objectMode,
    encoding: readable?.encoding as BufferEncoding | undefined,
    read() {
      step(line, 'next')
        .then(({ done, value }) => {
          if (done) openSides--;
          this.push(done ? null : value, readable?.encoding as BufferEncoding | undefined);
        })
        .catch((error) => this.destroy(error ?? new Error('The stream failed')));
    },
    write: (chunk, _encoding, done) => void line.call('write', [chunk]).then(() => done(), done),
    final: (done) =>
      void line.call('close', []).then(() => {
        openSides--;
        done();
      }, done),
    destroy(error, done) {
      const cancelled = openSides > 0 ? cancel(line, readable ? 'return' : 'abort', error ?? undefined) : undefined;
      void Promise.resolve(cancelled)
        .catch(ignore)
        .then(() => {
          line.dispose();
          done(error);
        });
    },
  };
  const streams = platform.nodeStreams();
  const Stream = (
    readable && writable ? streams.Duplex : readable ? streams.Readable : streams.Writable
  ) as typeof Duplex;
  // The sender decides whether there is an error, and an unheard one would end the receiver's process.
  return new Stream(options).on('error', ignore);
}

export function streamStub(line: Line, shape: Shape, platform: Platform): object {
  if (shape.kind === 'iterable') return iterator(line);
  if (shape.kind === 'node-stream') return nodeStream(line, shape, platform);
  return shape.readable ? webReadable(line) : webWritable(line);
}
