import { Buffer } from 'node:buffer';
import Stream from 'readable-stream/lib/stream.js';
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
      this.destroy();
      return new Promise((resolve) => Stream.finished(this, () => resolve()));
    },
  });
}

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
  duplexPair,
  _isArrayBufferView: ArrayBuffer.isView,
  // Any view may be written, not only a Uint8Array.
  _isUint8Array: ArrayBuffer.isView,
  _uint8ArrayToBuffer: (view: ArrayBufferView) => Buffer.from(view.buffer, view.byteOffset, view.byteLength),
});
