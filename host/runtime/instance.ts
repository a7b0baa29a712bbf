import { setMaxListeners } from 'node:events';
import { isPromise } from 'node:util/types';
import { z } from 'zod';
import { fromMessage, type LogLevel, type ToGuest, type ToHost, toMessage } from '../../sandbox/wire/messages.ts';
import { Packet, type Usage } from '../../sandbox/wire/packets.ts';
import type { Outbound } from '../../sandbox/wire/references/outbound.ts';
import type { Encoded } from '../../sandbox/wire/tokens.ts';
import type { Bundle, CodeCache } from '../bundling/bundle.ts';
import { outsideContext, runInContext } from '../common/async-context.ts';
import { LimitException } from '../common/errors.ts';
import { LOG_LEVELS } from '../common/logger.ts';
import { type MaybePromise, WorkQueue } from '../common/slices.ts';
import { ChainTable } from '../gate/chains.ts';
import { frameFor, TOP_LEVEL } from '../gate/declared.ts';
import type { Gate } from '../gate/gate.ts';
import { HandleTable } from '../gate/handles.ts';
import type { Chain, GuardedPlugin, Invocation } from '../gate/interfaces.ts';
import type { PluginExport } from '../gate/references.ts';
import type { Debuggee, InspectedIsolate } from '../inspector/debuggee.ts';
import type { Inspector } from '../inspector/inspector.ts';
import { Calls, PROBE, START_GRACE_MS } from './calls.ts';
import { CpuBudget, readCpuReport } from './cpu-budget.ts';
import { traceCall, tracesCalls } from './diagnostics.ts';
import type { IsolateLink } from './isolate-link.ts';
import { requireRuntime } from './locate.ts';
import type { BackgroundWork } from './occupancy.ts';
import type { PluginLog } from './plugin-log.ts';
import { outboundTo, References } from './references.ts';
import { Requests } from './requests.ts';
import type { IsolateListener, ProcessEnd, SandboxProcess } from './sandbox-process.ts';
import { withSourceFrames } from './source-frames.ts';
import type { Values } from './values.ts';

/** About what a message that releases a reference takes while it waits its turn. */
const RELEASE_BYTES = 256;
const USAGE_WAIT_MS = 1000;
/** The last report on a call can come after its answer. That much is not held against the plugin. */
const MAX_BUSY_REPORT_MS = 200;

const exportNames = z.array(z.string().max(1000)).max(10_000);
const usage = z.object({ cpuMs: z.number().min(0), memoryBytes: z.number().min(0) });

function isToHost(header: unknown): header is ToHost {
  if (!Array.isArray(header)) return false;
  const [type, first, chain, scopes, operation] = header;
  if (type === 'log') return LOG_LEVELS.includes(first);
  if (!Number.isSafeInteger(first)) return false;
  if (type === 'resolve' || type === 'reject' || type === 'release') return true;
  return (
    type === 'request' && Number.isSafeInteger(chain) && typeof scopes === 'string' && typeof operation === 'string'
  );
}

/** What an isolate runs. */
export interface Runnable extends GuardedPlugin {
  readonly bundle: Bundle;
  readonly values: Values;
  readonly log: PluginLog;
  readonly instance: Instance | undefined;
  readonly inspector: Inspector | undefined;
  /** The isolates that it has called, directly or through others. */
  readonly servers: Set<Instance>;
  noteFailure(reason: LimitException): void;
}

/** Every plugin in a chain is one that the runtime put there. */
export const runnable = (plugin: GuardedPlugin): Runnable => plugin as Runnable;

/** A call's arguments, copied. A Blob among them may still be being read. */
export interface CopiedArguments {
  readonly encoding: MaybePromise<Encoded>;
  readonly outbound: Outbound;
}

export function copyArguments(values: Values, instance: Instance | undefined, args: unknown[]): CopiedArguments {
  const outbound = outboundTo('arguments', instance?.references);
  try {
    const encoding = values.encode(args, outbound);
    // It is awaited only when the call is ready to go.
    if (isPromise(encoding)) encoding.catch(() => {});
    return { encoding, outbound };
  } catch (error) {
    outbound.abandon();
    throw error;
  }
}

/** Unless `send` enters the references among the arguments in a table, they are let go. */
export async function withArguments(
  { encoding, outbound }: CopiedArguments,
  send: (value: Encoded, outbound: Outbound) => Promise<unknown>,
): Promise<unknown> {
  try {
    return await send(isPromise(encoding) ? await encoding : encoding, outbound);
  } finally {
    outbound.abandon();
  }
}

/** One run of a plugin: the host's side of one isolate, from its start until it is stopped. */
export class Instance implements IsolateListener, IsolateLink {
  readonly plugin: Runnable;
  readonly process: SandboxProcess;
  readonly chains: ChainTable;
  readonly handles: HandleTable;
  readonly calls: Calls;
  readonly cpu: CpuBudget | undefined;
  readonly references: References;
  /** The plugins that have been among its callers. */
  readonly clients = new Set<Runnable>();
  usage: Usage = { cpuMs: 0, memoryBytes: 0 };
  readonly #id: number;
  readonly #requests: Requests;
  /** Messages are read in order, and in slices, while the channel goes on for the other isolates. */
  readonly #inbox = new WorkQueue();
  #inboxBytes = 0;
  #debuggee: Debuggee | undefined;
  #stopping: AbortController | undefined;
  #stopReason: Error | undefined;
  #stopped: Promise<void> | undefined;
  #probe: Promise<BackgroundWork | undefined> | undefined;
  #mayLog = true;
  #usageListeners: (() => void)[] = [];
  #backgroundMs = 0;
  #lastBusyAt = 0;

  constructor(plugin: Runnable, process: SandboxProcess, gate: Gate, alone: boolean) {
    const { limits } = plugin;
    this.plugin = plugin;
    this.process = process;
    this.chains = new ChainTable(limits.chains);
    this.handles = new HandleTable(limits.handles, (error) => plugin.log.trouble(error, 'A handle did not close'));
    this.calls = new Calls(this);
    this.references = new References(this, gate.guard);
    this.#requests = new Requests(this, this.calls, gate);
    this.cpu = limits.cpuMs === undefined ? undefined : new CpuBudget(limits.cpuMs);
    const isMetered = this.cpu !== undefined;
    const isInspected = plugin.inspector !== undefined;
    this.#id = process.startIsolate(this, {
      memoryMb: limits.memoryMb,
      maxBytes: this.maxBytes,
      alone,
      isMetered,
      isInspected,
    });
  }

  get values(): Values {
    return this.plugin.values;
  }

  get maxBytes(): number {
    return this.plugin.values.maxBytes;
  }

  get isStopped(): boolean {
    return this.#stopReason !== undefined;
  }

  get isIdle(): boolean {
    return this.calls.size <= (this.#probe ? 1 : 0) && this.references.count === 0 && !this.#debuggee?.isAttached;
  }

  get stopped(): AbortSignal {
    if (!this.#stopping) {
      this.#stopping = new AbortController();
      setMaxListeners(0, this.#stopping.signal);
      if (this.#stopReason) this.#stopping.abort(this.#stopReason);
    }
    return this.#stopping.signal;
  }

  throwIfStopped(): void {
    if (this.#stopReason) throw this.#stopReason;
  }

  /** Runs the plugin's top level, and gives the names of its functions. */
  async load(): Promise<string[]> {
    const { plugin, maxBytes } = this;
    const { name, version, limits } = plugin;
    // For good: timers that the top level sets run under this chain.
    this.chains.pin(undefined, TOP_LEVEL, () => frameFor(plugin, TOP_LEVEL, undefined));
    if (plugin.inspector) await this.#openTo(plugin.inspector);
    // A debugger changes what V8 compiles.
    const codeCache = plugin.inspector ? undefined : plugin.bundle.codeCache;
    if (codeCache) await this.#sendCode(codeCache);
    const names = await this.calls.start({
      label: TOP_LEVEL,
      value: { text: JSON.stringify(codeCache ? '' : plugin.bundle.code) },
      options: { timeoutMs: limits.timeoutMs + START_GRACE_MS },
      header: (id, chain) => ['load', id, chain, { name, version, maxBytes, timers: limits.timers }],
    });
    const checked = Array.isArray(names) && names.length <= 10_000 && exportNames.safeParse(names).data;
    if (checked) return checked;
    throw new LimitException(
      'ERR_LIMIT',
      `Plugin "${name}" may export 10,000 functions, with names of 1,000 characters.`,
    );
  }

  #openTo(inspector: Inspector): Promise<void> {
    const { plugin, process, calls } = this;
    const isolate: InspectedIsolate = {
      name: plugin.name,
      stopped: this.stopped,
      send: (text) => process.sendNow(Packet.Inspector, this.#id, { text }),
      hold() {
        calls.hold();
        process.hold();
      },
      release() {
        calls.release();
        process.release();
      },
    };
    const { debuggee, ready } = inspector.add(isolate, plugin.candidate);
    this.#debuggee = debuggee;
    return ready;
  }

  async #sendCode(cache: CodeCache): Promise<void> {
    const { node, nodeVersion } = requireRuntime();
    const engine = `${node} ${nodeVersion}`;
    const kept = await cache.read(engine);
    this.throwIfStopped();
    this.process.sendCode(this.#id, cache.code, kept, (made) => cache.write(engine, made));
  }

  send(header: ToGuest, value: Encoded): void {
    this.cpu?.noteMessage();
    this.process.send(Packet.Message, this.#id, toMessage(header, value));
  }

  sendNow(header: ToGuest, value: Encoded, kind: number = Packet.Message): void {
    if (kind === Packet.Message) this.cpu?.noteMessage();
    this.process.sendNow(kind, this.#id, toMessage(header, value));
  }

  activity(): Promise<unknown> {
    const header = (id: number, chain: number): ToGuest => ['activity', id, chain];
    return this.calls.start({ label: '(work after the call)', value: { text: '' }, header });
  }

  /** By the plugin's own word. The question has no deadline, since work between calls has its own limit. */
  backgroundWork(): Promise<BackgroundWork | undefined> {
    if (this.#probe) return this.#probe;
    const header = (id: number, chain: number): ToGuest => ['activity', id, chain];
    const options = { timeoutMs: Number.POSITIVE_INFINITY };
    const answer = this.calls.start({ label: PROBE, value: { text: '' }, isDirect: false, options, header });
    const read = (activity: unknown): BackgroundWork | undefined => {
      this.#probe = undefined;
      return activity === 'timers' || activity === 'requests' ? activity : undefined;
    };
    this.#probe = answer.then(read, () => read(undefined));
    return this.#probe;
  }

  async callReference(
    reference: number,
    call: Parameters<PluginExport['invoke']>[0],
    invocation: Invocation,
  ): Promise<unknown> {
    const { method, args, label, admit } = call;
    const header = (id: number, chain: number): ToGuest => ['invoke', id, chain, reference, method];
    const work = (): Promise<unknown> =>
      withArguments(copyArguments(this.values, this, args), async (value, outbound) => {
        if (admit) await admit();
        return this.calls.start({ ...invocation, label, value, outbound, header });
      });
    return tracesCalls() ? traceCall(this.plugin, label, work) : work();
  }

  serve(chain: Chain): void {
    for (let frame: Chain | undefined = chain; frame; frame = frame.caller) {
      const client = runnable(frame.plugin);
      if (client.hasEnded) continue;
      this.clients.add(client);
      client.servers.add(this);
    }
  }

  /** After a grant has changed, its own or a caller's. */
  recheck(): Promise<void> {
    this.send(['forgetDemands'], { text: '' });
    return outsideContext(() => this.handles.closeWithdrawn());
  }

  /** Brings `usage` up to date, if the process answers. */
  measure(): Promise<void> {
    if (this.isStopped) return Promise.resolve();
    this.process.send(Packet.Usage, this.#id);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, USAGE_WAIT_MS);
      this.#usageListeners.push(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  /** Settles when none of the plugin's code runs any more and all it held is closed. */
  stop(reason: Error): Promise<void> {
    if (this.#stopReason) return this.#stopped ?? Promise.resolve();
    this.#stopReason = reason;
    const isolateStopped = this.process.stopIsolate(this.#id, this.plugin.name);
    // Before anybody hears of it.
    this.references.hasEnded = true;
    this.calls.rejectAll(reason);
    for (const client of this.clients) client.servers.delete(this);
    this.clients.clear();
    // What it held may have been opened for any call.
    this.#stopped = outsideContext(async () => {
      this.references.end();
      this.#stopping?.abort(reason);
      await Promise.all([isolateStopped, this.handles.end()]);
    });
    return this.#stopped;
  }

  fail(reason: LimitException): void {
    if (this.isStopped) return;
    this.#mayLog = false;
    void this.stop(reason);
    outsideContext(() => this.plugin.noteFailure(reason));
  }

  receive(kind: number, content: Encoded): Promise<void> | undefined {
    if (kind === Packet.Message) return this.#receiveMessage(content);
    if (kind === Packet.Uncaught) this.#noteRejection(content.text);
    else if (kind === Packet.Busy) this.#noteBusy(Number(content.text));
    else if (kind === Packet.Cpu) this.#noteCpu(content.text);
    else if (kind === Packet.Inspector && this.#debuggee) this.#debuggee.receive(content.text);
    else if (kind === Packet.OutOfMemory) this.fail(this.#outOfMemory());
    else if (kind === Packet.Oversize) this.#failWith('ERR_LIMIT', 'it sent a value larger than limits.valueMb');
    else if (kind === Packet.Usage && content.text.length < 1000) {
      this.usage = usage.parse(JSON.parse(content.text));
      for (const listener of this.#usageListeners.splice(0)) listener();
    } else throw new RangeError('Unknown packet');
    return undefined;
  }

  processEnded({ why, outOfMemory }: ProcessEnd, wasOnlySuspect: boolean): void {
    if (outOfMemory && wasOnlySuspect) this.fail(this.#outOfMemory());
    else this.#failWith('ERR_CRASH', `its sandbox process ended (${why}). It starts afresh on its next call`);
  }

  #receiveMessage(message: Encoded): Promise<void> | undefined {
    let header: unknown;
    let value = message;
    try {
      [header, value] = fromMessage(message);
    } catch {
      // Refused just below.
    }
    if (!isToHost(header)) this.#failWith('ERR_CRASH', 'it sent a malformed message');
    else if (header[0] === 'log') this.#log(header[1], value.text, header[2]);
    else if (header[0] === 'release') return this.#enqueue(() => this.references.release(header[1]), RELEASE_BYTES);
    else if (!this.isStopped) {
      const job = header[0] === 'request' ? this.#requests.admit(header, value) : this.calls.admit(header, value);
      if (job) return this.#enqueue(job, value.text.length + (value.bytes?.byteLength ?? 0));
    }
    return undefined;
  }

  #enqueue(job: () => MaybePromise<void>, bytes: number): Promise<void> | undefined {
    this.#inboxBytes += bytes;
    this.#inbox.add(() => {
      this.#inboxBytes -= bytes;
      return job();
    });
    return this.#inboxBytes > 2 * this.maxBytes ? this.#inbox.backlog : undefined;
  }

  #noteRejection(stack: string): void {
    this.#log('error', `Unhandled rejection: ${stack}`);
    this.calls.noteRejection(stack);
  }

  #log(level: LogLevel, text: string, id?: number): void {
    const call = this.calls.find(id);
    if (this.#mayLog) this.#debuggee?.log(level, withSourceFrames(text, this.plugin.bundle));
    if (!this.#mayLog || runInContext(call?.context, () => this.plugin.log.write(level, text, call))) return;
    this.#failWith(
      'ERR_LIMIT',
      `it logged more than ${this.plugin.limits.logLines} lines in a burst (limits.logLines)`,
    );
  }

  #noteCpu(report: string): void {
    if (!this.cpu?.isSpent(readCpuReport(report))) return;
    const why = `it used more than ${this.plugin.limits.cpuMs} ms of CPU time for a call`;
    this.#failWith('ERR_TIMEOUT', `${why}. If it needs more, raise limits.cpuMs (--cpu)`);
  }

  /** Work that the application is not waiting for is charged to the plugin at which it began. */
  #noteBusy(busyMs: number): void {
    if (this.calls.isServingApplication || this.#debuggee?.isPaused) return;
    const origins = [...this.calls.origins].flatMap((origin) => runnable(origin).instance ?? []);
    if (origins.some(({ calls }) => calls.isServingApplication)) return;
    (origins[0] ?? this).#chargeBackground(busyMs);
  }

  /** It runs up a debt that rest pays off, so a loop in a timer ends as a call would. */
  #chargeBackground(busyMs: number): void {
    const now = performance.now();
    const restMs = Math.max(0, now - this.#lastBusyAt - busyMs);
    this.#lastBusyAt = now;
    this.#backgroundMs = Math.max(0, this.#backgroundMs - restMs) + Math.min(busyMs, MAX_BUSY_REPORT_MS);
    const { timeoutMs } = this.plugin.limits;
    if (this.#backgroundMs <= timeoutMs + MAX_BUSY_REPORT_MS) return;
    this.#failWith('ERR_TIMEOUT', `it kept running between calls for more than ${timeoutMs} ms (limits.timeoutMs)`);
  }

  #outOfMemory(): LimitException {
    const { name, limits } = this.plugin;
    return new LimitException(
      'ERR_MEMORY',
      `Plugin "${name}" was stopped: it used more than ${limits.memoryMb} MB. If it needs more, raise limits.memoryMb (--memory).`,
    );
  }

  #failWith(code: LimitException['code'], why: string): void {
    this.fail(new LimitException(code, `Plugin "${this.plugin.name}" was stopped: ${why}.`));
  }
}
