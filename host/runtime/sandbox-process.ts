import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { printableText } from '../../policy/text/printable.ts';
import { PacketWriter, readPackets } from '../../sandbox/wire/channel.ts';
import { type IsolateSettings, OWN_THREAD, Packet, REPORT_MARK } from '../../sandbox/wire/packets.ts';
import type { Encoded } from '../../sandbox/wire/tokens.ts';
import { Deadline } from '../common/deadline.ts';
import { LimitException } from '../common/errors.ts';
import { hasExited, killTree } from '../common/kill-tree.ts';
import type { Log } from '../common/logger.ts';
import { missingFilesError } from '../common/missing-files.ts';
import { isShortage } from '../common/shortage.ts';
import { type Command, launch } from './launch.ts';
import { noAddonBinary } from './systems.ts';

export type { Command };

export interface ProcessEnd {
  readonly why: string;
  readonly outOfMemory: boolean;
}

export interface IsolateListener {
  readonly maxBytes: number;
  receive(kind: number, content: Encoded): Promise<void> | undefined;
  processEnded(end: ProcessEnd, wasOnlySuspect: boolean): void;
}

/** An isolate that has not stopped by then is inside something that cannot be interrupted. */
const STOP_GRACE_MS = 600;
/** A plugin on the process's own thread cannot be interrupted at all. An idle one has sent its last words by then. */
const OWN_THREAD_GRACE_MS = 100;
const READY_WITHIN_MS = 60_000;
/** A plugin that has the process's own thread keeps it from answering. Its watchdog's last figure then stands. */
const MEASURE_WITHIN_MS = 100;
/** About what a process takes once it has started. */
export const USUAL_RESIDENT_BYTES = 72 * 1024 * 1024;
const HEADER_BYTES = 1024 * 1024;
const KEPT_STDERR_CHARS = 8000;
/** What V8 says when it aborts for want of memory, or for an object past its largest size. */
const OUT_OF_MEMORY = /out of memory|\bOOM\b|is_heap_oom|allocation failed|invalid (size|table size|array length)/i;
const REPORT = new RegExp(`${REPORT_MARK}(\\d{1,2}) (.{0,200})\n`, 'g');

const SHORTAGE_ADVICE = 'The system is short of descriptors, memory or processes.';
const SETUP_ADVICE = '"plugward setup" installs a runtime that fits.';

/** A sandbox process ended before it was ready, or could not be spawned. The cause has what it, or the system, said. */
function startFailure(why: string, cause: Error): LimitException {
  const advice = isShortage(`${why} ${cause.message}`) ? SHORTAGE_ADVICE : (noAddonBinary() ?? SETUP_ADVICE);
  return new LimitException('ERR_CRASH', `The sandbox process did not start (${why}). ${advice}`, { cause });
}

function spawnOrThrow(command: Command, env: Record<string, string>): ChildProcess {
  try {
    return launch(command, env);
  } catch (error) {
    throw startFailure((error as Error).message, error as Error);
  }
}

/** The application's end of one sandbox process, which it trusts no further than the plugins in it. */
export class SandboxProcess {
  /** As it last reported. */
  residentBytes = USUAL_RESIDENT_BYTES;
  /** When a call into it last ended. */
  usedAt = 0;
  readonly #child: ChildProcess;
  readonly #writer: PacketWriter;
  readonly #handles: { ref(): unknown; unref(): unknown }[];
  readonly #logger: Log;
  readonly #isolates = new Map<number, IsolateListener>();
  readonly #stops = new Map<number, { done: Promise<void>; confirm(): void }>();
  readonly #closed: Promise<void>;
  readonly #ready: Promise<void>;
  #onReady = (): void => {};
  #end: ProcessEnd | undefined;
  #spawnError: Error | undefined;
  #measuring: { done: Promise<void>; finish(): void } | undefined;
  #stderr = '';
  #lastId = 0;
  #holds = 0;
  #isReady = false;
  #offersOwnThread = false;
  /** The isolate that has the process to itself, or 0. */
  #alone = 0;
  /** The isolate that last ran alone, or 0 while several run. */
  #running = 0;
  /** Until the process is sent a message, no plugin's code can have run in it. */
  #isUntouched = true;
  /** While it makes a code cache, messages wait, so that it stays untouched. */
  #compiling: { id: number; keep(cache: ArrayBuffer): void; held: Parameters<PacketWriter['send']>[] } | undefined;

  constructor(command: Command, env: Record<string, string>, logger: Log) {
    this.#logger = logger;
    const child = spawnOrThrow(command, env);
    child.on('error', (error) => {
      if (child.pid === undefined) this.#spawnError = error;
      this.#ended({ why: error.message, outOfMemory: false });
      for (const stream of child.stdio ?? []) stream?.destroy();
    });
    const [stdin, stdout, stderr] = [child.stdin, child.stdout, child.stderr] as (Socket | undefined)[];
    if (!stdin || !stdout || !stderr) {
      // Node leaves the pipes out for these two errors alone, and says only later which it was.
      throw startFailure('out of descriptors', new Error(`spawn ${command.file} EMFILE or ENFILE`));
    }
    // A bubblewrap that dies early leaves its other half waiting for ever, with the pipes open.
    child.on('exit', () => killTree(child));
    this.#child = child;
    this.#handles = [child, stdout, stderr];
    for (const handle of [stdin, ...this.#handles]) handle.unref();

    stderr.setEncoding('utf8').on('data', (text: string) => this.#readStderr(text));
    // Whatever broke a pipe, the process is of no use without it. Its close says why.
    for (const socket of [stdin, stdout, stderr]) socket.on('error', () => this.#kill());
    stdout.on('end', () => setTimeout(() => this.#kill(), STOP_GRACE_MS).unref());
    this.#writer = new PacketWriter(stdin);
    readPackets(stdout, {
      maxBytes: (id) => (this.#isolates.get(id)?.maxBytes ?? 0) + HEADER_BYTES,
      receive: (kind, id, content) => this.#receive(kind, id, content),
      fail: (error) => this.#brokeProtocol(error),
    });
    this.#closed = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        this.#noteExit(signal ?? `exit code ${code}`);
        resolve();
      });
    });
    this.#ready = new Promise<void>((resolve, reject) => {
      let hasStarted = false;
      this.#onReady = () => {
        hasStarted = true;
        resolve();
      };
      // Finding out why reads files, which is no work for a process that did start.
      void this.#closed.then(() => hasStarted || reject(this.#startFailure()));
    });
    // A spare has nobody waiting for it.
    this.#ready.catch(() => {});
  }

  get hasEnded(): boolean {
    return this.#end !== undefined;
  }

  /** Resolves when the system no longer has the process. */
  get whenClosed(): Promise<void> {
    return this.#closed;
  }

  /** Why it ended, if it has. */
  get endedBy(): string | undefined {
    return this.#end?.why;
  }

  /** Whether it takes no further isolate. */
  get isSpent(): boolean {
    return this.hasEnded || this.#alone !== 0;
  }

  get backlog(): Promise<void> | undefined {
    return this.#writer.backlog;
  }

  /** Once it has started, and no stop is in doubt. Rejects if it never started. */
  async settled(): Promise<void> {
    this.hold();
    const deadline = this.#isReady ? undefined : new Deadline(READY_WITHIN_MS, () => this.end('it did not answer'));
    try {
      await this.#ready.finally(() => deadline?.cancel());
      this.#isReady = true;
      await Promise.all([...this.#stops.values()].map((stop) => stop.done));
    } finally {
      this.release();
    }
  }

  /** Brings `residentBytes` up to date, if the process answers. */
  measure(): Promise<void> {
    if (!this.#isReady || this.#end) return Promise.resolve();
    if (this.#measuring) return this.#measuring.done;
    let finish = (): void => {};
    const done = new Promise<void>((resolve) => {
      finish = () => {
        deadline.cancel();
        this.#measuring = undefined;
        resolve();
      };
    });
    const deadline = new Deadline(MEASURE_WITHIN_MS, finish);
    this.#measuring = { done, finish };
    this.#writer.sendNow(Packet.Resident, 0);
    return done;
  }

  /** Keeps the application alive until `release`. */
  hold(): void {
    if (this.#holds++ === 0) for (const handle of this.#handles) handle.ref();
  }

  release(): void {
    if (--this.#holds === 0) for (const handle of this.#handles) handle.unref();
  }

  startIsolate(listener: IsolateListener, settings: IsolateSettings): number {
    if (this.#end) throw new LimitException('ERR_CRASH', `The sandbox process ended (${this.#end.why}).`);
    if (this.#alone) throw new Error('This sandbox process was promised to one isolate.');
    this.#isolates.set(++this.#lastId, listener);
    if (settings.alone && this.#lastId === 1) this.#alone = this.#lastId;
    const alone = this.#alone !== 0 && this.#offersOwnThread;
    this.#writer.send(Packet.Start, this.#lastId, { text: JSON.stringify({ ...settings, alone }) });
    return this.#lastId;
  }

  send(kind: number, id: number, content?: Encoded): void {
    if (!this.#holdsBack(kind, id, content)) this.#writer.send(kind, id, content);
  }

  /** Hands an isolate its code. `keep` gets a new code cache only if the process made it before any plugin ran there. */
  sendCode(id: number, code: ArrayBuffer, cache: ArrayBuffer | undefined, keep: (made: ArrayBuffer) => void): void {
    if (cache) this.#writer.send(Packet.CodeCache, id, { text: '', bytes: cache });
    this.#writer.send(Packet.Code, id, { text: '', bytes: code });
    if (id === 1 && this.#isUntouched) this.#compiling = { id, keep, held: [] };
  }

  sendNow(kind: number, id: number, content: Encoded): void {
    if (!this.#holdsBack(kind, id, content)) this.#writer.sendNow(kind, id, content);
  }

  /** Stops the isolate, or else the process. One that is alone always takes the process along. */
  async stopIsolate(id: number, name: string): Promise<void> {
    if (this.#end) return;
    this.#finishCompiling(id);
    const isAlone = id === this.#alone;
    let confirm = (): void => {};
    const confirmed = new Promise<void>((resolve) => {
      confirm = resolve;
    });
    const done = isAlone ? confirmed.then(() => this.end(`plugin "${name}" was stopped`)) : confirmed;
    this.#stops.set(id, { done, confirm });
    this.#writer.sendNow(Packet.Stop, id);
    const deadline = new Deadline(isAlone && this.#offersOwnThread ? OWN_THREAD_GRACE_MS : STOP_GRACE_MS, () =>
      this.end(`plugin "${name}" could not be stopped in any other way`),
    );
    await done;
    deadline.cancel();
    this.#stops.delete(id);
    this.#isolates.delete(id);
  }

  async end(why: string): Promise<void> {
    this.hold();
    this.#kill();
    this.#ended({ why, outOfMemory: false });
    // Unread packets would keep it from closing.
    for (const stream of this.#child.stdio) stream?.destroy();
    await this.#closed;
    this.release();
  }

  #holdsBack(kind: number, id: number, content: Encoded | undefined): boolean {
    if (kind !== Packet.Message && kind !== Packet.Inspector) return false;
    this.#isUntouched = false;
    this.#compiling?.held.push([kind, id, content]);
    return this.#compiling !== undefined;
  }

  #finishCompiling(id: number, cache?: ArrayBuffer): void {
    const compiling = this.#compiling;
    if (compiling?.id !== id) return;
    this.#compiling = undefined;
    for (const packet of compiling.held) this.#writer.send(...packet);
    if (cache) compiling.keep(cache);
  }

  #kill(): void {
    // After its exit, its id may be another's.
    if (!hasExited(this.#child)) killTree(this.#child);
  }

  #receive(kind: number, id: number, content: Encoded): Promise<void> | undefined {
    if (kind === Packet.Ready) {
      this.#offersOwnThread = content.text === OWN_THREAD;
      this.#onReady();
    } else if (kind === Packet.Running) this.#running = id;
    else if (kind === Packet.Resident) this.#noteResident(Number(content.text));
    else if (kind === Packet.CodeCache) this.#finishCompiling(id, content.bytes);
    else if (kind === Packet.Stop) this.#stops.get(id)?.confirm();
    else return this.#isolates.get(id)?.receive(kind, content);
    return undefined;
  }

  #noteResident(bytes: number): void {
    if (!Number.isSafeInteger(bytes) || bytes < 0) throw new RangeError('Malformed resident size');
    this.residentBytes = bytes;
    this.#measuring?.finish();
  }

  /** Of reports that piled up while the application was blocked, the last of each kind is enough. */
  #readStderr(text: string): void {
    const reports = new Map<number, string>();
    const said = text.replace(REPORT, (_, kind: string, content: string) => {
      reports.set(Number(kind), content);
      return '';
    });
    this.#stderr += said.slice(0, KEPT_STDERR_CHARS - this.#stderr.length);
    try {
      for (const kind of [Packet.Resident, Packet.Usage, Packet.Busy, Packet.Cpu, Packet.OutOfMemory]) {
        const content = reports.get(kind);
        if (content !== undefined) void this.#receive(kind, this.#alone, { text: content });
      }
    } catch (error) {
      this.#brokeProtocol(error);
    }
  }

  #brokeProtocol(error: unknown): void {
    this.#logger.error({ err: error }, 'A sandbox process broke the protocol');
    void this.end('it broke the protocol');
  }

  #noteExit(why: string): void {
    if (!this.#end && this.#stderr)
      this.#logger.debug({ stderr: printableText(this.#stderr) }, 'A sandbox process ended');
    const outOfMemory = OUT_OF_MEMORY.test(this.#stderr);
    this.#ended({ why: outOfMemory ? 'a plugin in it used more than its limits.memoryMb' : why, outOfMemory });
  }

  #ended(end: ProcessEnd): void {
    if (this.#end) return;
    this.#end = end;
    for (const stop of this.#stops.values()) stop.confirm();
    const listeners = [...this.#isolates.values()];
    const suspect = this.#isolates.get(this.#running);
    this.#isolates.clear();
    for (const listener of listeners) listener.processEnded(end, listener === suspect);
  }

  #startFailure(): Error {
    const missing = this.#child.exitCode ? missingFilesError() : undefined;
    return missing ?? startFailure(String(this.endedBy), this.#spawnError ?? new Error(printableText(this.#stderr)));
  }
}
