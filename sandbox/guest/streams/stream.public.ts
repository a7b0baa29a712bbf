import { Buffer } from 'node:buffer';
import Stream from 'readable-stream/lib/stream.js';
import { abortError, expectOptional, expectSignal, invalidValue } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';

type Adapters = typeof import('./stream-adapters.internal.ts');

// The package follows Node 18. What follows is what Node has changed since, and what the package leaves out.
Stream.setDefaultHighWaterMark(false, 64 * 1024);

for (const name of ['Readable', 'Writable', 'Duplex', 'Transform', 'PassThrough', 'Stream'] as const) {
  Object.defineProperty(Stream[name], 'name', { value: name });
}

for (const name of ['Readable', 'Writable', 'Duplex'] as const) {
  for (const method of ['fromWeb', 'toWeb'] as const) {
    const adapt = (...args: unknown[]): unknown =>
      Reflect.apply(runtime.require<Adapters>('internal/stream-adapters')[name][method], undefined, args);
    Object.assign(Stream[name], { [method]: adapt });
  }
  Object.assign(Stream[name].prototype, {
    [Symbol.asyncDispose](this: Stream.Duplex): Promise<void> {
      const isDone = name === 'Writable' ? this.writableFinished : this.readableEnded;
      const abort = isDone || this.destroyed ? undefined : abortError();
      this.destroy(abort);
      return new Promise((resolve, reject) =>
        Stream.finished(this, (error) => (error && error.name !== 'AbortError' && !isDone ? reject(error) : resolve())),
      );
    },
  });
}

const { compose: packageCompose } = Stream as unknown as { compose(...stages: unknown[]): Stream.Duplex };

/** The package stops listening once the last stage has taken all its input, and loses what that throws afterwards. */
function compose(...stages: unknown[]): Stream.Duplex {
  if (stages.length < 2) return packageCompose(...stages);
  const last = stages.pop();
  const tail = typeof last === 'function' ? Stream.Duplex.from(last as never) : last;
  const composed = packageCompose(...stages, tail);
  if (tail instanceof Stream) tail.on('error', (error) => composed.destroy(error));
  return composed;
}

Object.assign(Stream.Readable.prototype, {
  compose(this: Stream.Readable, stage: unknown, options?: { signal?: AbortSignal }): Stream.Duplex {
    expectOptional({ options: options ?? undefined }, 'object', 'options');
    expectSignal(options?.signal);
    if (stage instanceof Stream && !(stage as Stream.Writable).writable)
      throw invalidValue('stream', stage, 'must be writable');
    const composed = compose(this, stage);
    return options?.signal ? Stream.addAbortSignal(options.signal, composed) : composed;
  },
});

const { write: packageWrite, end: packageEnd, cork, uncork } = Stream.Writable.prototype;

/** For one tick after `construct`, the package would let a new write overtake those that waited for it. */
function startWaitingWrites(stream: Stream.Writable): void {
  const state = (stream as unknown as { _writableState: { writing: boolean; length: number } })._writableState;
  if (state.writing || state.length === 0) return;
  cork.call(stream);
  uncork.call(stream);
}

function write(this: Stream.Writable, chunk: unknown, encoding: BufferEncoding, callback?: () => void): boolean {
  startWaitingWrites(this);
  return packageWrite.call(this, chunk, encoding, callback);
}

/** Its callback is given null for success. */
function end(this: Stream.Writable, ...args: unknown[]): Stream.Writable {
  const at = args.findIndex((argument) => typeof argument === 'function');
  const callback = args[at] as (error: unknown) => void;
  if (at >= 0) args[at] = (error: unknown) => callback(error ?? null);
  startWaitingWrites(this);
  return Reflect.apply(packageEnd, this, args);
}
for (const { prototype } of [Stream.Writable, Stream.Duplex]) Object.assign(prototype, { write, end });

function duplexPair(options?: Stream.DuplexOptions): Stream.Duplex[] {
  const waitingToWrite: ((() => void) | undefined)[] = [];
  const sides: Stream.Duplex[] = [0, 1].map(
    (side) =>
      new Stream.Duplex({
        ...options,
        read() {
          const resume = waitingToWrite[1 - side];
          waitingToWrite[1 - side] = undefined;
          resume?.();
        },
        write(chunk, _encoding, done) {
          if (chunk.length === 0) return runtime.nextTick(done);
          waitingToWrite[side] = done;
          sides[1 - side]?.push(chunk);
        },
        final(done) {
          sides[1 - side]?.once('end', done).push(null);
        },
      }),
  );
  return sides;
}

export default Object.assign(Stream, {
  compose,
  duplexPair,
  _isArrayBufferView: ArrayBuffer.isView,
  // Any view may be written, not only a Uint8Array.
  _isUint8Array: ArrayBuffer.isView,
  _uint8ArrayToBuffer: (view: ArrayBufferView) => Buffer.from(view.buffer, view.byteOffset, view.byteLength),
});
