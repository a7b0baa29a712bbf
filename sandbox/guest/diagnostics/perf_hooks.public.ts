import { expectType } from '../helpers/errors.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { runtime } from '../runtime.ts';

type Moment = string | number;
type MeasureOptions = { start?: Moment; end?: Moment; duration?: number; detail?: unknown };

class PerformanceEntry {
  declare readonly name: string;
  declare readonly entryType: string;
  declare readonly startTime: number;
  declare readonly duration: number;

  constructor(fields: { name: string; entryType: string; startTime: number; duration: number; detail: unknown }) {
    Object.assign(this, fields, { detail: fields.detail === undefined ? null : structuredClone(fields.detail) });
  }

  toJSON(): object {
    return { ...this };
  }
}

class PerformanceMark extends PerformanceEntry {
  constructor(name: string, { startTime = runtime.now(), detail }: { startTime?: number; detail?: unknown } = {}) {
    super({ name: `${name}`, entryType: 'mark', startTime, duration: 0, detail });
  }
}

class PerformanceMeasure extends PerformanceEntry {}

class PerformanceObserverEntryList {
  readonly #entries: ReadonlySet<PerformanceEntry>;

  constructor(entries: ReadonlySet<PerformanceEntry>) {
    this.#entries = entries;
  }

  getEntries(): PerformanceEntry[] {
    return [...this.#entries].sort((a, b) => a.startTime - b.startTime);
  }
  getEntriesByType(type: string): PerformanceEntry[] {
    return this.getEntries().filter((entry) => entry.entryType === type);
  }
  getEntriesByName(name: string, type?: string): PerformanceEntry[] {
    return (type ? this.getEntriesByType(type) : this.getEntries()).filter((entry) => entry.name === name);
  }
}

const recorded = new Set<PerformanceEntry>();
const timeline = new PerformanceObserverEntryList(recorded);
const marks = new Map<string, number>();
const observers = new Map<PerformanceObserver, (entry: PerformanceEntry) => void>();

class PerformanceObserver {
  static readonly supportedEntryTypes: string[] = ['mark', 'measure'];
  readonly #callback: (list: PerformanceObserverEntryList, observer: PerformanceObserver) => void;
  readonly #types = new Set<string | undefined>();
  readonly #pending: PerformanceEntry[] = [];

  constructor(callback: (list: PerformanceObserverEntryList, observer: PerformanceObserver) => void) {
    expectType(callback, 'function', 'callback');
    // One batch holds entries of many callers, so it belongs to the observer's maker.
    this.#callback = runtime.bind(callback);
  }

  observe({
    type,
    entryTypes = [type],
    buffered,
  }: {
    type?: string;
    entryTypes?: (string | undefined)[];
    buffered?: boolean;
  }): void {
    for (const each of entryTypes) this.#types.add(each);
    observers.set(this, (entry) => this.#add(entry));
    if (buffered) for (const entry of recorded) this.#add(entry);
  }

  disconnect(): void {
    observers.delete(this);
    this.#types.clear();
    this.takeRecords();
  }

  takeRecords(): PerformanceEntry[] {
    return this.#pending.splice(0);
  }

  #add(entry: PerformanceEntry): void {
    if (!this.#types.has(entry.entryType) || this.#pending.push(entry) > 1) return;
    setImmediate(() => {
      if (this.#pending.length > 0) this.#callback(new PerformanceObserverEntryList(new Set(this.takeRecords())), this);
    });
  }
}

function record<T extends PerformanceEntry>(entry: T): T {
  recorded.add(entry);
  for (const notify of observers.values()) notify(entry);
  return entry;
}

function clear(type: string, name?: string): void {
  for (const entry of recorded)
    if (entry.entryType === type && (name ?? entry.name) === entry.name) recorded.delete(entry);
}

function timeOf(moment: Moment | undefined): number | undefined {
  if (typeof moment !== 'string') return moment;
  if (!marks.has(moment)) throw new DOMException(`The "${moment}" performance mark has not been set`, 'SyntaxError');
  return marks.get(moment);
}

class Performance {
  readonly timeOrigin: number = Date.now() - runtime.now();

  now(): number {
    return runtime.now();
  }

  mark(...args: ConstructorParameters<typeof PerformanceMark>): PerformanceMark {
    const mark = new PerformanceMark(...args);
    marks.set(mark.name, mark.startTime);
    return record(mark);
  }

  measure(name: string, from?: string | MeasureOptions, to?: string): PerformanceMeasure {
    const options: MeasureOptions = typeof from === 'object' ? { end: to, ...from } : { start: from, end: to };
    const [start, { duration, detail }] = [timeOf(options.start), options];
    const end =
      timeOf(options.end) ?? (start !== undefined && duration !== undefined ? start + duration : runtime.now());
    const startTime = start ?? (duration === undefined ? 0 : end - duration);
    return record(new PerformanceMeasure({ name, entryType: 'measure', startTime, duration: end - startTime, detail }));
  }

  clearMarks(name?: string): void {
    clear('mark', name);
    if (name === undefined) marks.clear();
    else marks.delete(name);
  }
  clearMeasures(name?: string): void {
    clear('measure', name);
  }
  getEntries(): PerformanceEntry[] {
    return timeline.getEntries();
  }
  getEntriesByType(type: string): PerformanceEntry[] {
    return timeline.getEntriesByType(type);
  }
  getEntriesByName(name: string, type?: string): PerformanceEntry[] {
    return timeline.getEntriesByName(name, type);
  }
  toJSON(): object {
    return { timeOrigin: this.timeOrigin };
  }
}

Object.assign(Performance.prototype, unsupportedMembers('performance', 'eventLoopUtilization timerify'));

const classes = {
  Performance,
  PerformanceEntry,
  PerformanceMark,
  PerformanceMeasure,
  PerformanceObserver,
  PerformanceObserverEntryList,
};
for (const [name, Class] of Object.entries(classes)) webInterface(Class, name);

export default {
  ...classes,
  performance: new Performance(),
  constants: {},
  ...unsupportedMembers(
    'perf_hooks',
    'PerformanceResourceTiming createHistogram eventLoopUtilization monitorEventLoopDelay timerify',
  ),
};
