import EventEmitter from 'node:events';
import { expectType } from '../helpers/errors.ts';
import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { ARCH, NODE_VERSION, PLATFORM, WORKING_DIRECTORY } from '../helpers/platform.ts';
import { unsupported, unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

const nanoseconds = (): bigint => BigInt(Math.round(runtime.now() * 1e6));

function hrtime([seconds, nanos]: [number, number] = [0, 0]): [number, number] {
  const elapsed = nanoseconds() - BigInt(seconds) * 1_000_000_000n - BigInt(nanos);
  return [Number(elapsed / 1_000_000_000n), Number(elapsed % 1_000_000_000n)];
}

function emitWarning(warning: string | Error, type?: string | { type?: string; code?: string }, code?: string): void {
  const { type: name = 'Warning', ...details } = typeof type === 'object' ? type : { type, code };
  const error = typeof warning === 'string' ? Object.assign(new Error(warning), { name }, details) : warning;
  if (error.name === 'DeprecationWarning' && process.noDeprecation) return;
  runtime.log('warn', `${error.name}: ${error.message}`);
  runtime.nextTick(() => process.emit('warning', error));
}

function getBuiltinModule(name: string): unknown {
  const { isBuiltin } = runtime.require<typeof import('node:module')>('module');
  return isBuiltin(name) ? runtime.requirePublic(name) : undefined;
}

const process = Object.assign(new EventEmitter(), {
  title: 'plugward',
  version: `v${NODE_VERSION}`,
  versions: { node: NODE_VERSION },
  release: { name: 'node' },
  features: {},
  config: { variables: {} },
  platform: PLATFORM,
  arch: ARCH,
  pid: 1,
  ppid: 0,
  argv: ['node', '/.plugin'],
  argv0: 'node',
  execArgv: [],
  execPath: 'node',
  exitCode: undefined,
  noDeprecation: false,
  allowedNodeEnvironmentFlags: new Set(),
  cwd: () => WORKING_DIRECTORY,
  umask: (mask?: number) => (mask === undefined ? 0o022 : unsupported('process.umask(mask)')()),
  uptime: () => runtime.now() / 1000,
  hrtime: Object.assign(hrtime, { bigint: nanoseconds }),
  nextTick(callback: () => void, ...args: unknown[]): void {
    expectType(callback, 'function', 'callback');
    runtime.nextTick(callback, ...args);
  },
  emitWarning,
  getBuiltinModule,
  exit: unsupported('process.exit', 'Return or throw from the exported function.'),
  dlopen: unsupported('process.dlopen', 'Native addons cannot be loaded; WebAssembly can.'),
  ...unsupportedMembers(
    'process',
    `abort availableMemory binding chdir constrainedMemory cpuUsage execve getActiveResourcesInfo kill loadEnvFile
    memoryUsage resourceUsage setSourceMapsEnabled setUncaughtExceptionCaptureCallback`,
  ),
});

for (const name of ['on', 'addListener', 'prependListener'] as const) {
  const add = process[name];
  const value = (event: string | symbol, listener: () => void): unknown => {
    if (event === 'unhandledRejection') runtime.hearRejections((...args) => process.emit(event, ...args));
    return add.call(process, event, listener);
  };
  Object.defineProperty(process, name, { value, writable: true, configurable: true });
}

Object.defineProperty(process, Symbol.toStringTag, { value: 'process', writable: true });

export default withLazy(process, {
  env: () => runtime.require('internal/process-env'),
  stdin() {
    const { Readable } = runtime.require<typeof import('node:stream')>('stream');
    return Object.assign(Readable.from([], { objectMode: false }), { fd: 0 });
  },
  ...exportsOf('internal/stdio', 'stdout', 'stderr'),
});
