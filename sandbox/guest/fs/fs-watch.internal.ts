import { EventEmitter, on } from 'node:events';
import { type Callback, callbackOf, codeOf, expectOptional, integer, nodeError } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import type { StatsRecord, WatchReport } from '../types/file-io.ts';
import { checkSignal, nameIn, type Options, optionsOf, pathOf } from './arguments.ts';
import { pathPrograms, Stats } from './fs-core.internal.ts';
import { run, runSync } from './program.ts';

interface WatchOptions extends Options {
  persistent?: boolean;
  interval?: number;
  ignore?: unknown;
}

const receivers = new Map<number, (report: WatchReport) => void>();
/** The handles of the open watchers that are not unreferenced. */
const referenced = new Set<number>();
const interest = {
  get isReferenced(): boolean {
    return referenced.size > 0;
  },
};
let isListening = false;

/** One request waits for all watchers, and the next is made only when its answer has been dealt with. */
async function listen(): Promise<void> {
  if (isListening) return;
  isListening = true;
  try {
    while (receivers.size > 0) {
      for (const report of await runtime.waitFor<WatchReport[]>(interest, 'fileIO.watch.next')) {
        receivers.get(report.handle)?.(report);
      }
    }
  } catch (error) {
    const end = { code: String(codeOf(error)), message: (error as Error).message };
    for (const [handle, receive] of [...receivers]) receive({ handle, changes: [], end });
  } finally {
    isListening = false;
  }
}

function ignoreTest(rule: unknown): (name: string) => unknown {
  if (typeof rule === 'function') return (name) => rule(name);
  if (rule instanceof RegExp) return (name) => name.search(rule) >= 0;
  expectOptional({ ignore: rule }, 'string', 'ignore');
  const { matcherOf } = runtime.require<typeof import('../path/glob-pattern.internal.ts')>('internal/glob-pattern');
  const matcher = matcherOf(rule as string, { matchBase: true });
  return (name) => matcher.match(name);
}

class FSWatcher extends EventEmitter {
  readonly #handle: number;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.close();

  constructor(path: string, options: WatchOptions) {
    super();
    expectOptional(options, 'boolean', 'recursive', 'persistent');
    const ignored = [options.ignore ?? []].flat().map(ignoreTest);
    this.#handle = runtime.requestSync('fileIO.watch', path, options.recursive ?? false);
    const emit = (type: string, name: string | null): void => {
      if (!receivers.has(this.#handle) || (name !== null && ignored.some((test) => test(name)))) return;
      this.emit('change', type, name === null ? null : nameIn(name, options));
    };
    // Listeners run for whoever opened the watcher, and not for whoever made the request that waited.
    const receive = runtime.bind(({ changes, end }: WatchReport): void => {
      for (const change of changes) runtime.nextTick(emit, ...change);
      if (!end) return;
      const error = Object.assign(nodeError(Error, end.code, end.message), { syscall: 'watch', path });
      runtime.nextTick(() => this.emit('error', error));
      this.close();
    });
    receivers.set(this.#handle, receive);
    if (options.persistent ?? true) this.ref();
    this.#signal = options.signal;
    if (this.#signal?.aborted) runtime.nextTick(this.#onAbort);
    else this.#signal?.addEventListener('abort', this.#onAbort);
    void listen();
  }

  close(): void {
    if (!receivers.delete(this.#handle)) return;
    this.unref();
    this.#signal?.removeEventListener('abort', this.#onAbort);
    try {
      runtime.requestSync('fileIO.watch.close', this.#handle);
    } catch (error) {
      if (codeOf(error) !== 'EBADF') throw error;
    }
    runtime.nextTick(() => this.emit('close'));
  }

  ref(): this {
    if (receivers.has(this.#handle)) referenced.add(this.#handle);
    return this;
  }

  unref(): this {
    referenced.delete(this.#handle);
    return this;
  }
}

export function watch(path: unknown, given?: unknown, listener?: unknown): FSWatcher {
  if (typeof given === 'function') return watch(path, undefined, given);
  const watcher = new FSWatcher(pathOf(path, 'filename'), optionsOf(given));
  return listener ? watcher.on('change', listener as Callback) : watcher;
}

export async function* changesAt(path: unknown, options: WatchOptions = {}): AsyncGenerator<object> {
  expectOptional({ options }, 'object', 'options');
  const { signal, ...rest } = optionsOf<WatchOptions>(options);
  checkSignal(signal);
  const watcher = watch(path, rest);
  try {
    for await (const [eventType, filename] of on(watcher, 'change', signal && { signal })) {
      yield { __proto__: null, eventType, filename };
    }
  } finally {
    watcher.close();
  }
}

const COMPARED = ['ctimeMs', 'mtimeMs', 'size', 'mode', 'uid', 'gid', 'ino', 'dev'] as const;
const FIELDS = [...COMPARED, 'nlink', 'rdev', 'blksize', 'blocks', 'atimeMs', 'birthtimeMs'];
const MISSING = Object.fromEntries(FIELDS.map((name) => [name, 0])) as StatsRecord;
const isRefusal = (error: unknown): boolean => error instanceof runtime.errorClass('SecurityException');

/** Asks for `stat` at intervals, as Node does, so every look is judged by itself. */
class StatWatcher extends EventEmitter {
  readonly #key: string;
  readonly #timer: NodeJS.Timeout;

  constructor(path: string, key: string, { interval = 5007, bigint = false, persistent = true }: WatchOptions) {
    super();
    integer(interval, 'interval', 0, 2 ** 32 - 1);
    this.#key = key;
    const missing = new Stats(MISSING, bigint);
    const orMissing = (error: unknown): Stats => {
      if (isRefusal(error)) throw error;
      return missing;
    };
    const report = (current: Stats, before: Stats): void =>
      runtime.nextTick(() => statWatchers.get(key) === this && this.emit('change', current, before));
    let last: Stats;
    try {
      last = runSync(pathPrograms.stat(path, { bigint })) as Stats;
    } catch (error) {
      last = orMissing(error);
      report(missing, missing);
    }
    let lastFound = last;
    const look = async (): Promise<void> => {
      const current = (await run(pathPrograms.stat(path, { bigint })).catch(orMissing)) as Stats;
      if (COMPARED.some((name) => Reflect.get(current, name) !== Reflect.get(last, name))) report(current, lastFound);
      last = current;
      if (current !== missing) lastFound = current;
      if (statWatchers.get(key) === this) this.#timer.refresh();
    };
    const fail = (error: unknown): void => {
      this.stop();
      runtime.nextTick(() => this.emit('error', error));
    };
    this.#timer = setTimeout(() => look().catch(fail), interval);
    if (!persistent) this.unref();
  }

  stop(): void {
    if (statWatchers.get(this.#key) !== this) return;
    statWatchers.delete(this.#key);
    clearTimeout(this.#timer);
    runtime.nextTick(() => this.emit('stop'));
  }

  ref(): this {
    this.#timer.ref();
    return this;
  }

  unref(): this {
    this.#timer.unref();
    return this;
  }
}

const statWatchers = new Map<string, StatWatcher>();
const keyOf = (path: string): string => runtime.require<typeof import('node:path')>('path').resolve(path);

/** The listeners of one file share a watcher, but each runs for whoever added it. */
export function watchFile(file: unknown, options: unknown, given?: unknown): StatWatcher {
  if (typeof options !== 'object' || options === null) return watchFile(file, {}, options);
  const path = pathOf(file);
  const listener = callbackOf(given, 'listener');
  const key = keyOf(path);
  // A later caller must hold the permission too, and not borrow that of the first.
  if (statWatchers.has(key)) runSync(pathPrograms.stat(path, { throwIfNoEntry: false }));
  const watcher = statWatchers.get(key) ?? new StatWatcher(path, key, options);
  statWatchers.set(key, watcher);
  // An emitter finds a wrapped listener by this property.
  return watcher.on('change', Object.assign(runtime.bind(listener.bind(watcher)), { listener }));
}

export function unwatchFile(file: unknown, listener?: unknown): void {
  const watcher = statWatchers.get(keyOf(pathOf(file)));
  if (typeof listener === 'function') watcher?.removeListener('change', listener as Callback);
  else watcher?.removeAllListeners('change');
  if (watcher?.listenerCount('change') === 0) watcher.stop();
}
