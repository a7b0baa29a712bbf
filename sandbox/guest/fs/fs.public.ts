import { type Callback, callbackOf, codeOf } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupported } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import {
  constants,
  Dir,
  Dirent,
  exists,
  onDescriptors,
  pathPrograms,
  Stats,
  transfers,
  UNSUPPORTED,
} from './fs-core.internal.ts';
import { type Program, run, runSync, start } from './program.ts';

type Maker<T = unknown> = (...args: unknown[]) => Program<T>;

const PROMISIFY = Symbol.for('nodejs.util.promisify.custom');

/** Bad arguments throw at once, but a signal that has already aborted is news for the callback. */
function started<T>(program: Program<T>): Promise<T> {
  try {
    return start(program);
  } catch (error) {
    if (codeOf(error) !== 'ABORT_ERR') throw error;
    return Promise.reject(error);
  }
}

/** The callback runs in a task of its own, so that what it throws is not taken for a failure of the call. */
function withCallback<T>(make: Maker<T>, resultsOf: (result: T) => unknown[]): (...args: unknown[]) => void {
  return (...args) => {
    const callback = callbackOf(args.pop(), 'cb');
    started(make(...args)).then(
      (result) => runtime.nextTick(callback, null, ...resultsOf(result)),
      (error) => runtime.nextTick(callback, error),
    );
  };
}

const fs: Record<string, unknown> = { constants, Stats, Dirent, Dir };

function define(name: string, blocking: object, calling: object): void {
  fs[`${name}Sync`] = Object.defineProperty(blocking, 'name', { value: `${name}Sync` });
  fs[name] = Object.defineProperty(calling, 'name', { value: name });
}

for (const [name, make] of Object.entries({ ...pathPrograms, ...onDescriptors }) as [string, Maker][]) {
  const calling = withCallback(make, (result) => (result === undefined ? [] : [result]));
  define(name, (...args: unknown[]) => runSync(make(...args)), calling);
}

for (const [name, make] of Object.entries(transfers) as [string, Maker<[number, unknown]>][]) {
  const promised = async (...args: unknown[]): Promise<object> => {
    const [count, buffer] = await run(make(...args));
    return {
      [name.startsWith('read') ? 'bytesRead' : 'bytesWritten']: count,
      [name.endsWith('v') ? 'buffers' : 'buffer']: buffer,
    };
  };
  const calling = Object.assign(
    withCallback(make, (results) => results),
    { [PROMISIFY]: promised },
  );
  define(name, (...args: unknown[]) => runSync(make(...args))[0], calling);
}

const close = fs.close as (fd: unknown, callback: Callback) => void;
fs.close = (fd: unknown, callback?: Callback): void =>
  close(fd, callback === undefined ? (error) => error && runtime.reportError(error) : callback);

function existsLater(path: unknown, callback: unknown): void {
  const answer = callbackOf(callback, 'cb');
  run(exists(path)).then((found) => runtime.nextTick(answer, found));
}
define(
  'exists',
  (path: unknown) => runSync(exists(path)),
  Object.assign(existsLater, { [PROMISIFY]: (path: unknown) => run(exists(path)) }),
);

for (const name of ['realpath', 'realpathSync']) Object.assign(fs[name] as object, { native: fs[name] });
for (const name of [...UNSUPPORTED, 'fchown']) define(name, unsupported(`fs.${name}Sync`), unsupported(`fs.${name}`));
for (const name of ['openAsBlob', 'Utf8Stream']) fs[name] = unsupported(`fs.${name}`);
for (const name of ['watch', 'watchFile', 'unwatchFile']) {
  fs[name] = (...args: unknown[]): unknown =>
    runtime.require<Record<string, (...args: unknown[]) => unknown>>('internal/fs-watch')[name]?.(...args);
}

fs.mkdtempDisposableSync = (prefix: unknown, options?: unknown): object => {
  const path = runSync(pathPrograms.mkdtemp(prefix, options));
  const remove = (): void => runSync(pathPrograms.rm(path, { recursive: true, force: true }));
  return { path, remove, [Symbol.dispose]: remove };
};

const streams = () => runtime.require<typeof import('./fs-streams.internal.ts')>('internal/fs-streams');
fs.createReadStream = (path: unknown, options?: unknown) => streams().ReadStream(path, options);
fs.createWriteStream = (path: unknown, options?: unknown) => streams().WriteStream(path, options);
withLazy(fs, exportsOf('internal/fs-streams', 'ReadStream', 'WriteStream', 'FileReadStream', 'FileWriteStream'));
Object.defineProperty(fs, 'promises', {
  enumerable: true,
  configurable: true,
  get: () => runtime.require('fs/promises'),
});

export default fs;
