import type { InspectOptions } from 'node:util';
import { inspect, inspection } from '../helpers/lazy.ts';
import { runtime } from '../runtime.ts';
import type { renderTable } from './console-table.internal.ts';

type Level = Parameters<typeof runtime.log>[0];
type Sink = { write(text: string): unknown };
type Options = { stdout: Sink; stderr?: Sink; inspectOptions?: InspectOptions };

/** Plain text, the common case, is joined here so that logging does not load the inspector. */
function format(args: unknown[], options: InspectOptions): string {
  const plain = args.every((value) => typeof value === 'string') && (args.length < 2 || !args[0]?.includes('%'));
  return plain ? args.join(' ') : inspection().formatWithOptions(options, ...args);
}

function methods(output: (level: Level, text: string) => void, options: InspectOptions = {}): object {
  const counts = new Map<string, number>();
  const timers = new Map<string, number>();
  let indent = '';

  const print = (level: Level, ...args: unknown[]): void => {
    const text = format(args, options);
    output(level, indent ? indent + text.replaceAll('\n', `\n${indent}`) : text);
  };
  const log = (...args: unknown[]): void => print('info', ...args);
  const group = (...args: unknown[]): void => {
    if (args.length > 0) log(...args);
    indent += '  ';
  };
  const timeLog = (label = 'default', ...args: unknown[]): void => {
    const start = timers.get(`${label}`);
    if (start === undefined) print('warn', `Warning: No such label '${label}' for console.time`);
    else log('%s: %sms', label, Number((runtime.now() - start).toFixed(3)), ...args);
  };
  // As in Node, these do nothing without a terminal or a debugger.
  const ignore = (): void => {};

  return {
    log,
    info: log,
    dirxml: log,
    debug: (...args: unknown[]) => print('debug', ...args),
    warn: (...args: unknown[]) => print('warn', ...args),
    error: (...args: unknown[]) => print('error', ...args),
    dir: (value: unknown, own?: InspectOptions) => log(inspect(value, { customInspect: false, ...options, ...own })),
    trace: function trace(...args: unknown[]) {
      const error = { name: 'Trace', message: format(args, options), stack: '' };
      Error.captureStackTrace(error, trace);
      print('error', error.stack);
    },
    assert(condition: unknown, ...args: unknown[]) {
      if (!condition) print('warn', `Assertion failed${args.length > 0 ? `: ${format(args, options)}` : ''}`);
    },
    table(data: unknown, columns?: string[]) {
      if (typeof data !== 'object' || data === null) return log(data);
      log(runtime.require<{ renderTable: typeof renderTable }>('internal/console-table').renderTable(data, columns));
    },
    count(label = 'default') {
      const count = (counts.get(`${label}`) ?? 0) + 1;
      counts.set(`${label}`, count);
      log(`${label}: ${count}`);
    },
    countReset: (label = 'default') => void counts.delete(`${label}`),
    group,
    groupCollapsed: group,
    groupEnd() {
      indent = indent.slice(2);
    },
    time: (label = 'default') => void timers.set(`${label}`, runtime.now()),
    timeLog,
    timeEnd(label = 'default') {
      timeLog(label);
      timers.delete(`${label}`);
    },
    clear: ignore,
    profile: ignore,
    profileEnd: ignore,
    timeStamp: ignore,
  };
}

class Console {
  constructor(first: Sink | Options, second?: Sink) {
    const options: Options = 'write' in first ? { stdout: first, stderr: second } : first;
    const { stdout, stderr = stdout, inspectOptions } = options;
    const output = (level: Level, text: string): unknown =>
      (level === 'warn' || level === 'error' ? stderr : stdout).write(`${text}\n`);
    Object.assign(this, methods(output, inspectOptions));
  }
}

export default Object.assign(
  Object.create(Console.prototype, { [Symbol.toStringTag]: { value: 'console' } }),
  methods((level, text) => runtime.log(level, text)),
  { Console },
);
