import Stream from 'node:stream';
import { ReadableStream, WritableStream } from 'node:stream/web';
import { invalidValue } from '../helpers/errors.ts';

type Done = (error?: Error | null) => void;

const settle = (promise: Promise<unknown>, done: Done): unknown => promise.then(() => done(), done);

function reading(source: ReadableStream) {
  const reader = source.getReader();
  return {
    read(this: Stream.Readable): void {
      reader
        .read()
        .then(({ done, value }) => this.push(done ? null : value))
        .catch((error) => this.destroy(error));
    },
    destroy(error: Error | null, done: Done): void {
      settle(reader.cancel(error ?? undefined), () => done(error));
    },
  };
}

function writing(sink: WritableStream) {
  const writer = sink.getWriter();
  return {
    write: (chunk: unknown, _encoding: string, done: Done): unknown => settle(writer.write(chunk), done),
    final: (done: Done): unknown => settle(writer.close(), done),
    destroy(error: Error | null, done: Done): void {
      settle(error ? writer.abort(error) : writer.close(), () => done(error));
    },
  };
}

export const Readable = {
  fromWeb: (source: ReadableStream, options?: Stream.ReadableOptions): Stream.Readable =>
    new Stream.Readable({ ...options, ...reading(source) }),

  toWeb(source: Stream.Readable, options: { strategy?: object; type?: unknown } = {}): ReadableStream {
    const { type } = options;
    if (type !== undefined && type !== 'bytes')
      throw invalidValue('options.type', type, "must be 'bytes' or undefined");
    let cancelled = false;
    return new ReadableStream(
      {
        type: type as undefined,
        start(controller) {
          source.pause().on('data', (chunk) => {
            if (cancelled) return;
            controller.enqueue(
              chunk instanceof Uint8Array && !source.readableObjectMode ? new Uint8Array(chunk) : chunk,
            );
            if ((controller.desiredSize ?? 0) <= 0) source.pause();
          });
          Stream.finished(source, { writable: false }, (error) => {
            if (error) controller.error(error);
            else if (!cancelled) {
              controller.close();
              // A reader with its own buffer waits until it is handed back.
              (controller as { byobRequest?: { respond(count: number): void } }).byobRequest?.respond(0);
            }
          });
        },
        pull: () => void source.resume(),
        cancel(reason) {
          cancelled = true;
          source.destroy(reason);
        },
      },
      options.strategy ?? (type && { highWaterMark: source.readableHighWaterMark }),
    );
  },
};

export const Writable = {
  fromWeb: (sink: WritableStream, options?: Stream.WritableOptions): Stream.Writable =>
    new Stream.Writable({ ...options, ...writing(sink) }),

  toWeb: (sink: Stream.Writable): WritableStream =>
    new WritableStream({
      start: (controller) => void sink.on('error', (error) => controller.error(error)),
      write: (chunk) =>
        new Promise((resolve, reject) => void sink.write(chunk, (error) => (error ? reject(error) : resolve()))),
      close: () => Stream.promises.finished(sink.end(), { readable: false }),
      abort: (reason) => void sink.destroy(reason),
    }),
};

export const Duplex = {
  fromWeb(pair: { readable: ReadableStream; writable: WritableStream }, options?: Stream.DuplexOptions): Stream.Duplex {
    const [input, output] = [reading(pair.readable), writing(pair.writable)];
    const destroy = (error: Error | null, done: Done): void => input.destroy(error, () => output.destroy(error, done));
    return new Stream.Duplex({ ...options, ...input, ...output, destroy });
  },

  toWeb: (duplex: Stream.Duplex, options?: { type?: unknown; readableType?: unknown }): object => ({
    readable: Readable.toWeb(duplex, { type: options?.readableType ?? options?.type }),
    writable: Writable.toWeb(duplex),
  }),
};
