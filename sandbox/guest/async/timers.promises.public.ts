import timers from 'node:timers';
import { abortError, expectOptional, expectSignal } from '../helpers/errors.ts';

type Options = { signal?: AbortSignal; ref?: boolean };
type Handle = { unref(): unknown };

function wait<H extends Handle, T>(
  start: (fire: () => void) => H,
  clear: (handle: H) => void,
  value: T,
  options: Options,
): Promise<T> {
  return new Promise((resolve, reject) => {
    expectOptional({ options }, 'object', 'options');
    expectOptional(options, 'boolean', 'ref');
    const { signal, ref = true } = options;
    expectSignal(signal);
    if (signal?.aborted) throw abortError(signal);
    const cancel = (): void => {
      clear(handle);
      reject(abortError(signal as AbortSignal));
    };
    const handle = start(() => {
      signal?.removeEventListener('abort', cancel);
      resolve(value);
    });
    if (!ref) handle.unref();
    signal?.addEventListener('abort', cancel, { once: true });
  });
}

const setTimeout = (delay?: number, value?: unknown, options: Options = {}): Promise<unknown> =>
  wait<NodeJS.Timeout, unknown>((fire) => timers.setTimeout(fire, delay), timers.clearTimeout, value, options);

const setImmediate = (value?: unknown, options: Options = {}): Promise<unknown> =>
  wait<NodeJS.Immediate, unknown>((fire) => timers.setImmediate(fire), timers.clearImmediate, value, options);

async function* setInterval(delay = 1, value?: unknown, options: Options = {}): AsyncGenerator<unknown> {
  // Counted from the start, so that a slow consumer still gets every tick.
  for (let due = Date.now() + delay; ; due += delay)
    yield await setTimeout(Math.max(due - Date.now(), 1), value, options);
}

export default {
  setTimeout,
  setImmediate,
  setInterval,
  scheduler: {
    wait: (delay: number, options?: Options) => setTimeout(delay, undefined, options),
    yield: () => setImmediate(),
  },
};
