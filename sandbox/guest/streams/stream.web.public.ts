import * as streams from 'web-streams-polyfill';
import { type Caller, currentCaller } from '../helpers/caller.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';

type Sink = Record<string, unknown>;
type Strategy = { highWaterMark?: number; size?(chunk: unknown): number };

/**
 * A queued chunk reaches the sink when the write before it settles, and so under that writer's chain. The strategy's
 * `size` is the one hook that runs inside `write()` itself, once for each chunk and in order: it notes the true writer.
 */
function writingAsCaller<T extends object>(Class: T & { prototype: object }, method: 'write' | 'transform'): T {
  const wrapped: T = new Proxy(Class, {
    construct(target, [sink, strategy, ...rest]: [Sink | undefined, Strategy | undefined], newTarget) {
      const construct = (...args: unknown[]): object =>
        Reflect.construct(target as never, [...args, ...rest], newTarget);
      if (typeof sink?.[method] !== 'function') return construct(sink, strategy);
      const writers: Caller[] = [];
      const size = strategy?.size;
      const adapted = new Proxy({} as Sink, {
        get(_, name: string) {
          const member = sink[name];
          if (typeof member !== 'function') return member;
          if (name !== method) return member.bind(sink);
          return (...args: unknown[]) => (writers.shift() as Caller).run(() => member.apply(sink, args));
        },
      });
      return construct(adapted, {
        highWaterMark: strategy?.highWaterMark,
        size(chunk: unknown): number {
          const measured = size ? size(chunk) : 1;
          writers.push(currentCaller());
          return measured;
        },
      });
    },
  });
  Object.defineProperty(Class.prototype, 'constructor', { value: wrapped });
  return wrapped;
}

// The package is minified.
for (const [name, Class] of Object.entries(streams)) Object.defineProperty(Class, 'name', { value: name });

export default withLazy(
  {
    ...streams,
    ReadableStreamTee: (stream: streams.ReadableStream): unknown => stream.tee(),
    WritableStream: writingAsCaller(streams.WritableStream, 'write'),
    TransformStream: writingAsCaller(streams.TransformStream, 'transform'),
  },
  {
    ...exportsOf('internal/encoding', 'TextDecoderStream', 'TextEncoderStream'),
    ...exportsOf('internal/compression', 'CompressionStream', 'DecompressionStream'),
  },
);
