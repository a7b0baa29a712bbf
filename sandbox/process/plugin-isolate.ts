import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type IsolatedVM from 'isolated-vm';
import { type Channel, Packet, type Usage } from '../wire/channel.ts';
import { MESSAGE_SEPARATOR, type Service, toBridgeMessage } from '../wire/messages.ts';
import type { Encoded } from '../wire/tokens.ts';
import { Compute } from './compute/index.ts';
import { guestModule } from './guest-files.ts';
import { noteRunning } from './running.ts';
import { ivm, startCore } from './start-core.ts';
import type { Watch, Watched } from './watch.ts';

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

/** One plugin's isolate. It relays messages without reading them, and runs one task at a time. */
export class PluginIsolate implements Watched {
  readonly memoryMb: number;
  readonly ready: Promise<void>;
  readonly #channel: Channel;
  readonly #watch: Watch;
  readonly #isolate: IsolatedVM.Isolate;
  readonly #compute: Compute;
  readonly #inbox: Encoded[] = [];
  queuedBytes = 0;
  #id = 0;
  #maxBytes = 0;
  #runTask!: IsolatedVM.Reference;
  /** Starting the core is its first task. */
  #running = true;
  #stopping = false;
  #timerDue = false;
  #timerWentLast = false;
  #timer: NodeJS.Timeout | undefined;
  #sleeper: NodeJS.Timeout | undefined;
  #unblock: ((answer: unknown) => void) | undefined;
  #memoryBytes = 0;

  /** It belongs to no plugin until `assign`, so that it can be made ahead of need. */
  constructor(memoryMb: number, channel: Channel, watch: Watch) {
    this.memoryMb = memoryMb;
    this.#channel = channel;
    this.#watch = watch;
    this.#compute = new Compute({ memoryMb, mayBlock: false });
    this.#isolate = new ivm.Isolate({
      memoryLimit: memoryMb,
      onUnhandledRejection: (error) => this.#reportUncaught(error),
      // Its thread then sleeps for ever: the stop is never confirmed, and the host ends the process.
      onCatastrophicError: () => this.outOfMemory(),
    });
    this.ready = startCore(this.#isolate, (service, text, bytes) => this.#serve(service, text, bytes))
      .then((runTask) => {
        this.#runTask = runTask;
      })
      .catch((error) => {
        if (!this.#isolate.isDisposed) throw error;
      })
      .then(() => this.#goOn());
  }

  assign(id: number, maxBytes: number): void {
    this.#id = id;
    this.#maxBytes = maxBytes + HEADER_ROOM;
  }

  deliver(message: Encoded): void {
    this.queuedBytes += sizeOf(message);
    // isolated-vm takes a stack trace for each task, and that of a microtask is short.
    if (this.#inbox.push(message) === 1) void Promise.resolve().then(() => this.#runNext());
  }

  answer(message: Encoded): void {
    const unblock = this.#unblock;
    if (!unblock) return;
    this.#unblock = undefined;
    this.#watch.setBlocked(this, false);
    noteRunning(this.#channel, this.#id, true);
    unblock(toTransferable(message));
  }

  /** Confirms only when no code of the plugin runs any more. */
  stop(): void {
    this.#stopping = true;
    this.#dispose();
    if (!this.#running) this.#channel.send(Packet.Stop, this.#id);
  }

  outOfMemory(): void {
    this.#channel.sendNow(Packet.OutOfMemory, this.#id);
    this.#dispose();
  }

  reportBusy(milliseconds: number): void {
    this.#channel.send(Packet.Busy, this.#id, { text: String(milliseconds) });
  }

  async reportUsage(): Promise<void> {
    if (this.#isolate.isDisposed) return;
    // Measuring the heap waits for the running task, which may never end.
    const heap = await Promise.race([this.#isolate.getHeapStatistics().catch(() => undefined), sleep(HEAP_WAIT_MS)]);
    if (heap) this.#memoryBytes = heap.used_heap_size + heap.externally_allocated_size;
    this.#sendUsage();
  }

  #sendUsage(): void {
    try {
      const usage: Usage = { cpuMs: Number(this.#isolate.cpuTime) / 1e6, memoryBytes: this.#memoryBytes };
      this.#channel.send(Packet.Usage, this.#id, { text: JSON.stringify(usage) });
    } catch {
      // It has been disposed of, and the last figures stand.
    }
  }

  #dispose(): void {
    this.#sendUsage();
    clearTimeout(this.#timer);
    clearTimeout(this.#sleeper);
    this.#compute.dispose();
    this.#inbox.length = 0;
    try {
      this.#isolate.dispose();
    } catch {
      // It disposed of itself, at its memory limit.
    }
    // A blocked thread cannot notice that it was disposed of.
    this.answer({ text: '' });
  }

  #runNext(): void {
    if (this.#running || this.#isolate.isDisposed || (!this.#timerDue && this.#inbox.length === 0)) return;
    // Timers and messages take turns, so that neither starves the other.
    this.#timerWentLast = this.#timerDue && (this.#inbox.length === 0 || !this.#timerWentLast);
    if (this.#timerWentLast) this.#timerDue = false;
    this.#running = true;
    this.#watch.started(this);
    noteRunning(this.#channel, this.#id, true);
    this.#runTask.apply(undefined, this.#timerWentLast ? [] : [toTransferable(this.#takeBatch())]).then(
      () => this.#finishTask(),
      (error) => {
        if (!this.#isolate.isDisposed) this.#reportUncaught(error);
        this.#finishTask();
      },
    );
  }

  /** Waiting messages, up to the first that carries bytes. */
  #takeBatch(): Encoded {
    let size = 0;
    const end = this.#inbox.findIndex((message, index) => {
      size += sizeOf(message);
      return message.bytes !== undefined || index + 1 === MAX_BATCH || size > HEADER_ROOM;
    });
    const batch = this.#inbox.splice(0, end < 0 ? this.#inbox.length : end + 1);
    this.queuedBytes -= size;
    return { text: batch.map((message) => message.text).join(MESSAGE_SEPARATOR), bytes: batch.at(-1)?.bytes };
  }

  #finishTask(): void {
    this.#watch.finished(this);
    noteRunning(this.#channel, this.#id, false);
    this.#goOn();
  }

  #goOn(): void {
    this.#running = false;
    if (this.#stopping) this.#channel.send(Packet.Stop, this.#id);
    else if (this.#isolate.isDisposed) this.outOfMemory();
    else this.#runNext();
    this.#channel.flush();
  }

  /** Never throws or rejects: the error would carry this process's stack into the isolate. */
  #serve(service: Service, text: string, bytes?: ArrayBuffer): unknown {
    if (this.#isolate.isDisposed) return '';
    if (service === 'module') return guestModule(text);
    if (service === 'random') return toTransferable({ text: randomText(Number(text)) });
    if (service === 'compute') {
      const answer = this.#compute.serve({ text, bytes });
      return answer instanceof Promise ? answer.then(toTransferable) : toTransferable(answer);
    }
    if (service === 'sleep') return this.#sleep(Number(text));
    if (service === 'wake') return this.#wakeAfter(Number(text));
    if (sizeOf({ text, bytes }) > this.#maxBytes) {
      this.#channel.send(Packet.Oversize, this.#id);
      return this.#dispose();
    }
    if (service === 'request') {
      this.#channel.sendNow(Packet.Message, this.#id, { text, bytes });
      return this.#block();
    }
    this.#channel.send(Packet.Message, this.#id, { text, bytes });
    return this.#channel.backlog;
  }

  #block(): Promise<unknown> {
    this.#watch.setBlocked(this, true);
    noteRunning(this.#channel, this.#id, false);
    return new Promise((resolve) => {
      this.#unblock = resolve;
    });
  }

  #sleep(milliseconds: number): Promise<unknown> {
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

  #reportUncaught(error: unknown): void {
    const text = error instanceof Error ? (error.stack ?? error.message) : String(error);
    // isolated-vm appends the frames of this process after its boundary line.
    const [own = ''] = text.slice(0, 20_000).split('    at (<isolated-vm boundary>)');
    this.#channel.send(Packet.Uncaught, this.#id, { text: own.trimEnd() });
  }
}
