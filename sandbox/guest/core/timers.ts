import type { Callable } from '../../wire/tokens.ts';
import { tell } from './bridge.ts';
import { requireModule } from './modules.ts';
import { requestSync } from './requests.ts';
import { type Job, runJob, toJob } from './ticks.ts';
import { type Queued, TimerQueue } from './timer-queue.ts';
import { settings } from './values.ts';

const systemTime = Date.now;
let lastSystemTime = systemTime();
let elapsed = 0;

/** Milliseconds since the isolate started. Never goes back, even if the system's clock does. */
export function now(): number {
  const time = systemTime();
  elapsed += Math.max(0, time - lastSystemTime);
  lastSystemTime = time;
  return elapsed;
}

interface Entry extends Queued {
  readonly job: Job;
  readonly handle: Handle;
  readonly delay: number;
  readonly repeats: boolean;
  id: number;
  cleared: boolean;
}

const queue = new TimerQueue<Entry>();
/** Only timers whose handle was turned into a number. */
const byId = new Map<number, Entry>();
let lastOrder = 0;
/** When the process will next wake the isolate. It keeps one timer for each. */
let wakeAt = Number.POSITIVE_INFINITY;
/** Timers set in one task count from the same moment, so that they run in the order of their delays. */
let taskTime: number | undefined;

export function beginTask(): void {
  taskTime = undefined;
}

function requestWake(): void {
  const due = queue.first?.due;
  if (due === undefined || due >= wakeAt) return;
  wakeAt = due;
  tell('wake', String(due - now()));
}

function schedule(entry: Entry): void {
  queue.remove(entry);
  if (queue.entries.length >= settings.timers) requestSync('core.tooManyTimers');
  if (taskTime === undefined || now() - taskTime > 1) taskTime = now();
  entry.due = taskTime + entry.delay;
  entry.order = ++lastOrder;
  queue.add(entry);
  if (entry.id) byId.set(entry.id, entry);
  requestWake();
}

function unschedule(entry: Entry): void {
  queue.remove(entry);
  byId.delete(entry.id);
}

export const hasReferencedTimers = (): boolean => queue.entries.some(({ handle }) => handle.hasRef());

/** One timer in a task, so that promises settle between two. */
export function runDueTimer(): void {
  wakeAt = Number.POSITIVE_INFINITY;
  const entry = queue.first;
  if (entry && entry.due <= now()) {
    if (entry.repeats) schedule(entry);
    else unschedule(entry);
    runJob(entry.job, entry.handle);
  }
  requestWake();
}

/** What Node's Timeout and Immediate share. `ref` only sets a flag: no plugin keeps the application alive. */
class Handle {
  readonly #entry: Entry;
  #hasRef = true;

  constructor(job: Job, delay: number, kind: 'once' | 'repeat') {
    const repeats = kind === 'repeat';
    this.#entry = { job, handle: this, delay, repeats, id: 0, cleared: false, due: 0, order: 0, position: -1 };
    schedule(this.#entry);
  }

  get _destroyed(): boolean {
    return this.#entry.position < 0;
  }

  /** Libraries read these two to copy a timer. */
  get _idleTimeout(): number {
    return this.#entry.cleared ? -1 : this.#entry.delay;
  }

  get _repeat(): number | null {
    return this.#entry.repeats ? this.#entry.delay : null;
  }

  ref(): this {
    this.#hasRef = true;
    return this;
  }

  unref(): this {
    this.#hasRef = false;
    return this;
  }

  hasRef(): boolean {
    return this.#hasRef;
  }

  refresh(): this {
    if (!this.#entry.cleared) schedule(this.#entry);
    return this;
  }

  close(): this {
    this.#entry.cleared = true;
    unschedule(this.#entry);
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  [Symbol.toPrimitive](): number {
    const entry = this.#entry;
    entry.id ||= ++lastOrder;
    if (entry.position >= 0) byId.set(entry.id, entry);
    return entry.id;
  }
}

class Timeout extends Handle {}
class Immediate extends Handle {}

function toDelay(given: unknown): number {
  const delay = Math.trunc(Number(given));
  return delay >= 1 && delay < 2 ** 31 ? delay : 1;
}

function clear(handle: unknown): void {
  if (handle instanceof Timeout) handle.close();
  else if (typeof handle === 'number' || typeof handle === 'string') byId.get(Number(handle))?.handle.close();
}

export const timerGlobals = {
  setTimeout: (callback: Callable, delay?: number, ...args: unknown[]): unknown =>
    new Timeout(toJob(callback, args), toDelay(delay), 'once'),
  setInterval: (callback: Callable, delay?: number, ...args: unknown[]): unknown =>
    new Timeout(toJob(callback, args), toDelay(delay), 'repeat'),
  setImmediate: (callback: Callable, ...args: unknown[]): unknown => new Immediate(toJob(callback, args), 0, 'once'),
  clearTimeout: clear,
  clearInterval: clear,
  clearImmediate(handle: unknown): void {
    if (handle instanceof Immediate) handle.close();
  },
};

for (const name of ['setTimeout', 'setImmediate'] as const) {
  Object.defineProperty(timerGlobals[name], Symbol.for('nodejs.util.promisify.custom'), {
    get: () => requireModule<Record<string, unknown>>('timers/promises')[name],
  });
}
