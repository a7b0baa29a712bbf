import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type IsolatedVM from 'isolated-vm';
import { MESSAGE_SEPARATOR, REJECTION_MARK, type Service, toBridgeMessage } from '../wire/messages.ts';
import { Packet, type Usage } from '../wire/packets.ts';
import type { Encoded } from '../wire/tokens.ts';
import { BundleScript } from './bundle-script.ts';
import { Compute } from './compute/index.ts';
import { CpuClock } from './cpu-clock.ts';
import { guestModule } from './guest-files.ts';
import { Inspection } from './inspection.ts';
import type { OwnThread } from './own-thread.ts';
import { directOutput, type Output, queuedOutput, readUntil } from './pipes.ts';
import { noteRunning } from './running.ts';
import { ivm, startCore } from './start-core.ts';
import { Watch, type Watched } from './watch.ts';
import { nowMs, sleepBlocking, TICK_MS } from './watch-rules.ts';

const HEAP_WAIT_MS = 250;
const MAX_BATCH = 64;
const MAX_RANDOM_BYTES = 65_536;
const MAX_TIMER_MS = 2 ** 31 - 1;
const HEADER_ROOM = 1024 * 1024;

const sizeOf = ({ text, bytes }: Encoded): number => text.length + (bytes?.byteLength ?? 0);

const randomText = (length: number): string => randomBytes(Math.min(length >>> 0, MAX_RANDOM_BYTES)).toString('latin1');

function toTransferable({ text, bytes }: Encoded): IsolatedVM.Transferable {
  const message = toBridgeMessage(text, bytes);
  if (typeof message === 'string') return message;
  const copy = new ivm.ExternalCopy(message, { transferList: bytes ? [bytes] : [] });
  return copy.copyInto({ release: true, transferIn: true });
}

/**
 * One plugin's isolate. It relays messages without reading them, and runs one task at a time: on another thread under
 * the process's Watch, or on the process's own.
 */
export class PluginIsolate implements Watched {
  readonly memoryMb: number;
  readonly ready: Promise<void>;
  readonly ownThread: OwnThread | undefined;
  readonly inspection: Inspection | undefined;
  readonly #output: Output;
  readonly #watch: Watch | OwnThread;
  readonly #isolate: IsolatedVM.Isolate;
  readonly #compute: Compute;
  readonly #inbox: Encoded[] = [];
  #queuedBytes = 0;
  #id = 0;
  #maxBytes = 0;
  #runTask!: IsolatedVM.Reference;
  #context!: IsolatedVM.Context;
  #bundle: BundleScript | undefined;
  #codeCache: ArrayBuffer | undefined;
  /** Starting the core is its first task. */
  #running = true;
  #stopping = false;
  /** An inspected isolate lives on for a moment, cut off, until its debugger is detached. */
  #isEnding = false;
  #hearsRejections = false;
  /** A debugger's command may be running, outside any task. */
  #commandDue = false;
  #timerDue = false;
  #timerWentLast = false;
  #timer: NodeJS.Timeout | undefined;
  #sleeper: NodeJS.Timeout | undefined;
  #engineTimer: NodeJS.Timeout | undefined;
  #unblock: ((answer: Encoded) => void) | undefined;
  #isolateCpuMs = 0;
  #computeMs = 0;
  #computingSince: number | undefined;
  #isMetered = false;
  /** Of a metered isolate in a shared process. */
  #clock: CpuClock | undefined;
  #clockAtTask = 0;
  /** The host's messages that it has been given. */
  #taken = 0;
  #memoryBytes = 0;

  /** It belongs to no plugin until `assign`, so that it can be made ahead of need. */
  constructor(memoryMb: number, watch: Watch | OwnThread, { isInspected = false } = {}) {
    const ownThread = watch instanceof Watch ? undefined : watch;
    this.memoryMb = memoryMb;
    this.ownThread = ownThread;
    this.#output = ownThread ? directOutput : queuedOutput;
    this.#watch = watch;
    this.#compute = new Compute({ memoryMb, mayBlock: ownThread !== undefined });
    this.#isolate = new ivm.Isolate({
      memoryLimit: memoryMb,
      inspector: isInspected,
      onUnhandledRejection: (error) => this.#reportRejection(error),
      // Its thread then sleeps for ever: the stop is never confirmed, and the host ends the process.
      // With no handler the process aborts, which is all that its own thread can do.
      ...(!ownThread && { onCatastrophicError: () => this.outOfMemory() }),
    });
    this.inspection = isInspected ? this.#inspect() : undefined;
    this.ready = startCore(
      this.#isolate,
      (service, text, bytes) => this.#serve(service, text, bytes),
      ownThread ? 'own' : 'other',
      this.inspection?.bridge,
    )
      .then(({ runTask, context }) => {
        this.#runTask = runTask;
        this.#context = context;
        this.inspection?.open();
      })
      .catch((error) => {
        if (!this.#isolate.isDisposed) throw error;
      })
      .then(() => this.#goOn());
  }

  get heldBytes(): number {
    return this.#queuedBytes + this.#compute.heldBytes;
  }

  assign(id: number, { maxBytes, isMetered }: { maxBytes: number; isMetered: boolean }): void {
    const watch = this.#watch;
    this.#isMetered = isMetered;
    if (isMetered && watch instanceof Watch) this.#clock = new CpuClock(() => [this.#ownCpuMs, watch.cpuPartOf(this)]);
    this.#id = id;
    this.#maxBytes = maxBytes + HEADER_ROOM;
    this.ownThread?.assign(this);
  }

  takeCodeCache({ bytes }: Encoded): void {
    this.#codeCache = bytes;
  }

  takeCode(code: Encoded): void {
    this.#bundle = new BundleScript(Buffer.from(code.bytes ?? new ArrayBuffer()), this.#codeCache);
    this.#codeCache = undefined;
    this.ownThread?.noteTraffic(sizeOf(code));
    this.#runNext();
  }

  deliver(message: Encoded): void {
    this.#queuedBytes += sizeOf(message);
    this.ownThread?.noteTraffic(sizeOf(message));
    // isolated-vm takes a stack trace for each task, and that of a microtask is short.
    if (this.#inbox.push(message) === 1) void Promise.resolve().then(() => this.#runNext());
  }

  answer(message: Encoded): void {
    const unblock = this.#unblock;
    if (!unblock) return;
    this.#unblock = undefined;
    unblock(message);
  }

  /** Confirms only when no code of the plugin runs any more. */
  stop(): void {
    this.#stopping = true;
    this.#dispose();
    this.#confirmStop();
  }

  outOfMemory(): void {
    this.#output.sendNow(Packet.OutOfMemory, this.#id);
    this.#dispose();
  }

  reportBusy(milliseconds: number): void {
    this.#output.send(Packet.Busy, this.#id, { text: String(milliseconds) });
  }

  reportCpu(): void {
    if (!this.#isMetered || this.#isolate.isDisposed) return;
    const text = this.#clock ? `${this.#clock.nowMs} ${this.#clockAtTask} ${this.#taken}` : this.ownThread?.cpuReport;
    if (text) this.#output.send(Packet.Cpu, this.#id, { text });
  }

  async reportUsage(): Promise<void> {
    if (this.#isolate.isDisposed) return;
    if (this.ownThread) this.#noteHeap(this.#isolate.getHeapStatisticsSync());
    // Measuring the heap waits for the running task, which may never end.
    else await Promise.race([this.#measureHeap(), sleep(HEAP_WAIT_MS)]);
    this.#sendUsage();
  }

  #confirmStop(): void {
    if (this.#stopping && !this.#running && !this.inspection?.isOpen) this.#output.send(Packet.Stop, this.#id);
  }

  #inspect(): Inspection {
    return new Inspection(this.#isolate, {
      serve: (service, text, bytes) => this.#serve(service, text, bytes),
      send: (text) => this.#output.sendNow(Packet.Inspector, this.#id, { text }),
      maxChars: () => this.#maxBytes,
      onCommand: () => {
        this.#commandDue = true;
        this.#runNext();
      },
      setStill: (isStill) => this.#setBlocked(isStill),
      cpuMs: () => this.#usedCpuMs,
    });
  }

  async #measureHeap(): Promise<void> {
    try {
      this.#noteHeap(await this.#isolate.getHeapStatistics());
    } catch {
      // It has been disposed of.
    }
  }

  #noteHeap(heap: IsolatedVM.HeapStatistics): void {
    this.#memoryBytes = heap.used_heap_size + heap.externally_allocated_size + this.#compute.heldBytes;
    this.ownThread?.noteMemory(this.#memoryBytes);
  }

  get #ownCpuMs(): number {
    return this.inspection?.cpuMs ?? this.#usedCpuMs;
  }

  get #usedCpuMs(): number {
    const computeMs = this.#computeMs + (this.#computingSince ? nowMs() - this.#computingSince : 0);
    try {
      this.#isolateCpuMs = Number(this.#isolate.cpuTime) / 1e6;
    } catch {
      // It has been disposed of, and the last figure stands.
    }
    return this.#isolateCpuMs + computeMs;
  }

  #sendUsage(): void {
    if (this.#isolate.isDisposed && !this.ownThread) return;
    const usage: Usage = { cpuMs: this.ownThread?.cpuMs ?? this.#ownCpuMs, memoryBytes: this.#memoryBytes };
    this.#output.send(Packet.Usage, this.#id, { text: JSON.stringify(usage) });
  }

  #dispose(): void {
    this.#sendUsage();
    clearTimeout(this.#timer);
    clearTimeout(this.#sleeper);
    clearTimeout(this.#engineTimer);
    this.#compute.dispose();
    this.#inbox.length = 0;
    this.#bundle = undefined;
    this.#isEnding = true;
    if (this.inspection?.isOpen) void this.#disposeAfter(this.inspection.close());
    else this.#disposeIsolate();
    // A blocked thread cannot notice that it was disposed of.
    this.answer({ text: '' });
  }

  async #disposeAfter(detached: Promise<void>): Promise<void> {
    await detached;
    this.#disposeIsolate();
    this.#confirmStop();
  }

  #disposeIsolate(): void {
    try {
      this.#isolate.dispose();
    } catch {
      // It disposed of itself, at its memory limit.
    }
  }

  get #hasEnded(): boolean {
    return this.#isEnding || this.#isolate.isDisposed;
  }

  #runNext(): void {
    if (this.#running || this.#hasEnded) return;
    if (this.#commandDue) {
      this.#commandDue = false;
      // That task ends only after the command has.
      this.#runEngineTasks();
      return;
    }
    if (this.#prepareBundle() || (!this.#timerDue && this.#inbox.length === 0)) return;
    // Timers and messages take turns, so that neither starves the other.
    this.#timerWentLast = this.#timerDue && (this.#inbox.length === 0 || !this.#timerWentLast);
    if (this.#timerWentLast) this.#timerDue = false;
    const args = this.#timerWentLast ? [] : [toTransferable(this.#takeBatch()), ...(this.#bundle?.takeValue() ?? [])];
    this.#startTask();
    if (!this.ownThread) {
      this.#runTask.apply(undefined, args).then(this.#finishTask, this.#failTask);
      return;
    }
    this.#engineTimer ??= setTimeout(() => this.#runEngineTasks(), TICK_MS);
    try {
      this.#runTask.applySync(undefined, args);
    } catch (error) {
      this.#failTask(error);
      return;
    }
    this.#finishTask();
  }

  /** Whether it started a task. The code is evaluated only once there is a message, by which the host allows that. */
  #prepareBundle(): boolean {
    const bundle = this.#bundle;
    if (!bundle || bundle.step === 'done' || (bundle.step === 'evaluate' && this.#inbox.length === 0)) return false;
    this.#startTask();
    const thread = this.ownThread ? 'own' : 'other';
    const task = bundle.step === 'compile' ? this.#compile(bundle) : bundle.evaluate(this.#context, thread);
    task.then(this.#finishTask, this.#failTask);
    return true;
  }

  async #compile(bundle: BundleScript): Promise<void> {
    // The host takes a code cache from no later isolate, since a plugin may have run here by then.
    const isFirst = this.#id === 1;
    const made = await bundle.compile(this.#isolate, isFirst).catch(() => undefined);
    const bytes = made && made.byteLength <= this.#maxBytes ? made : undefined;
    if (isFirst) this.#output.send(Packet.CodeCache, this.#id, { text: '', bytes });
  }

  /** isolated-vm runs V8's own tasks, such as finalization, only when the isolate is entered from another thread. */
  #runEngineTasks(): void {
    this.#engineTimer = undefined;
    this.#startTask();
    void this.#measureHeap().then(this.#finishTask);
  }

  #startTask(): void {
    this.#running = true;
    this.#watch.started(this);
    if (this.#clock) {
      this.#clockAtTask = this.#clock.nowMs;
      this.#clock.startTask();
    } else if (this.#isMetered) this.ownThread?.meterTask(this.#taken);
    noteRunning(this.#output, this.#id, true);
  }

  /** Waiting messages, up to the first that carries bytes. */
  #takeBatch(): Encoded {
    let size = 0;
    const end = this.#inbox.findIndex((message, index) => {
      size += sizeOf(message);
      return message.bytes !== undefined || index + 1 === (this.#isMetered ? 1 : MAX_BATCH) || size > HEADER_ROOM;
    });
    const batch = this.#inbox.splice(0, end < 0 ? this.#inbox.length : end + 1);
    this.#queuedBytes -= size;
    if (this.#isMetered && !batch[0]?.text.startsWith(REJECTION_MARK)) this.#taken++;
    return { text: batch.map((message) => message.text).join(MESSAGE_SEPARATOR), bytes: batch.at(-1)?.bytes };
  }

  readonly #failTask = (error: unknown): void => {
    if (!this.#hasEnded) this.#reportUncaught(error);
    this.#finishTask();
  };

  readonly #finishTask = (): void => {
    this.#clock?.finishTask();
    this.#watch.finished(this);
    noteRunning(this.#output, this.#id, false);
    this.#goOn();
  };

  #goOn(): void {
    this.#running = false;
    if (this.#stopping) this.#confirmStop();
    else if (this.#isolate.isDisposed) this.outOfMemory();
    else if (!this.ownThread) this.#runNext();
    // The event loop must turn between two tasks on its thread.
    else if (this.#timerDue || this.#inbox.length > 0 || this.#bundle?.step === 'compile')
      setImmediate(() => this.#runNext());
    this.#output.flush();
  }

  /** Never throws or rejects: the error would carry this process's stack into the isolate. */
  #serve(service: Service, text: string, bytes?: ArrayBuffer): unknown {
    if (this.#hasEnded) return '';
    this.ownThread?.noteTraffic(sizeOf({ text, bytes }));
    if (service === 'module') return guestModule(text);
    if (service === 'bundle') return this.#handOver({ text: this.#bundle?.part(text) ?? '' });
    if (service === 'random') return toTransferable({ text: randomText(Number(text)) });
    if (service === 'compute') return this.#computeFor({ text, bytes });
    if (service === 'rejections') {
      this.#hearsRejections = true;
      return '';
    }
    if (service === 'sleep') return this.#sleep(Number(text));
    if (service === 'wake') return this.#wakeAfter(Number(text));
    if (sizeOf({ text, bytes }) > this.#maxBytes) {
      this.#output.send(Packet.Oversize, this.#id);
      return this.#dispose();
    }
    this.reportCpu();
    if (service === 'request') {
      this.#output.sendNow(Packet.Message, this.#id, { text, bytes });
      return this.#block();
    }
    this.#output.send(Packet.Message, this.#id, { text, bytes });
    return this.#output.backlog;
  }

  /** The isolate does not count as blocked meanwhile: this is its own running time. */
  #computeFor(request: Encoded): unknown {
    const started = nowMs();
    this.#computingSince = started;
    const finish = (answer: Encoded): unknown => {
      this.#computeMs += nowMs() - started;
      this.#computingSince = undefined;
      return this.#handOver(answer);
    };
    const answer = this.#compute.serve(request);
    if (!(answer instanceof Promise)) return finish(answer);
    void answer.then((late) => this.answer(late));
    return this.#nextAnswer(finish);
  }

  #handOver(answer: Encoded): unknown {
    const size = sizeOf(answer);
    const transferable = toTransferable(answer);
    this.ownThread?.noteTraffic(size);
    return transferable;
  }

  /** What `finish` makes of the next answer, or on another thread a promise of that. */
  #nextAnswer(finish: (answer: Encoded) => unknown): unknown {
    if (!this.ownThread) {
      return new Promise((resolve) => {
        this.#unblock = (answer) => resolve(finish(answer));
      });
    }
    let result: unknown;
    this.#unblock = (answer) => {
      result = finish(answer);
    };
    readUntil(() => !this.#unblock);
    return result;
  }

  #block(): unknown {
    this.#setBlocked(true);
    return this.#nextAnswer((answer) => {
      this.#setBlocked(false);
      return this.#handOver(answer);
    });
  }

  #setBlocked(isBlocked: boolean): void {
    this.#watch.setBlocked(this, isBlocked);
    noteRunning(this.#output, this.#id, !isBlocked);
  }

  #sleep(milliseconds: number): unknown {
    if (this.ownThread) {
      this.#setBlocked(true);
      sleepBlocking(milliseconds);
      return this.#setBlocked(false);
    }
    this.#sleeper = setTimeout(() => this.answer({ text: '' }), Math.min(milliseconds, MAX_TIMER_MS));
    return this.#block();
  }

  #wakeAfter(milliseconds: number): void {
    const wake = (): void => {
      this.#timerDue = true;
      this.#runNext();
    };
    clearTimeout(this.#timer);
    if (milliseconds > 0) this.#timer = setTimeout(wake, Math.min(milliseconds, MAX_TIMER_MS));
    else wake();
  }

  #reportRejection(reason: unknown): void {
    // The inbox lies outside the isolate's memory limit.
    if (!this.#hearsRejections || this.#queuedBytes > HEADER_ROOM) {
      this.#reportUncaught(reason);
      return;
    }
    const cut = (text: unknown): string =>
      String(text).slice(0, 20_000).split('    at (<isolated-vm boundary>)')[0] ?? '';
    const copy =
      reason instanceof Error
        ? { error: { name: cut(reason.name), message: cut(reason.message), stack: cut(reason.stack) } }
        : { value: typeof reason === 'string' || typeof reason === 'bigint' ? cut(reason) : reason };
    this.deliver({ text: REJECTION_MARK + JSON.stringify(copy) });
  }

  #reportUncaught(error: unknown): void {
    const text = error instanceof Error ? (error.stack ?? error.message) : String(error);
    // isolated-vm appends the frames of this process after its boundary line.
    const [own = ''] = text.slice(0, 20_000).split('    at (<isolated-vm boundary>)');
    this.#output.send(Packet.Uncaught, this.#id, { text: own.trimEnd() });
  }
}
