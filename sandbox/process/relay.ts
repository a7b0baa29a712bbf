// The process's own thread. It owns the isolates, and passes packets between them and the host.
import { type IsolateSettings, OWN_THREAD, Packet } from '../wire/packets.ts';
import { OwnThread } from './own-thread.ts';
import { directOutput, listen, queuedOutput } from './pipes.ts';
import { PluginIsolate } from './plugin-isolate.ts';
import { Watch } from './watch.ts';
import { whenResized } from './watch-rules.ts';

const USUAL_MEMORY_MB = 128;
/** One is ready while the next is being made. */
const MAX_SPARES = 2;

const permission = process.permission as typeof process.permission & { drop(scope: string): void };
const ownThread = permission.has('worker') ? new OwnThread() : undefined;

const isolates = new Map<number, PluginIsolate>();
/** A direct packet must not land inside one that is queued. */
let output = directOutput;
const reportResident = (bytes: number): void => output.sendNow(Packet.Resident, 0, { text: String(bytes) });
const noteResident = whenResized(reportResident);
const watch = new Watch(isolates, () => noteResident(process.memoryUsage.rss()));
const spares = [new PluginIsolate(USUAL_MEMORY_MB, ownThread ?? watch)];
// After the first isolate, whose making changes V8's flags for a moment: the worker could not use Node's code cache.
const watching = ownThread?.startWatchdog();
// The right was for the watchdog alone. It is gone before any plugin is here, and a Node that cannot drop it stops.
if (ownThread) permission.drop('worker');

listen((kind, id, content) => {
  const isolate = isolates.get(id);
  if (kind === Packet.Start) start(id, JSON.parse(content.text));
  else if (kind === Packet.Message) isolate?.deliver(content);
  else if (kind === Packet.CodeCache) isolate?.takeCodeCache(content);
  else if (kind === Packet.Code) isolate?.takeCode(content);
  else if (kind === Packet.Answer) isolate?.answer(content);
  else if (kind === Packet.Usage) void isolate?.reportUsage();
  else if (kind === Packet.Inspector) isolate?.inspection?.receive(content.text);
  else if (kind === Packet.Resident) reportResident(process.memoryUsage.rss());
  else if (kind === Packet.Stop) {
    isolates.delete(id);
    isolate?.stop();
  }
});

void Promise.all([spares[0]?.ready, watching]).then(() => {
  noteResident(process.memoryUsage.rss());
  directOutput.sendNow(Packet.Ready, 0, { text: ownThread ? OWN_THREAD : '' });
});

function start(
  id: number,
  { memoryMb, maxBytes, alone, isMetered = false, isInspected = false }: IsolateSettings,
): void {
  const thread = alone && !isInspected ? ownThread : undefined;
  if (!thread) output = queuedOutput;
  if (id === 1 && !thread) ownThread?.dismiss();
  const isUnfit = (spare: PluginIsolate): boolean => spare.memoryMb !== memoryMb || spare.ownThread !== thread;
  if (spares.some(isUnfit)) for (const spare of spares.splice(0)) spare.stop();
  const isolate =
    (isInspected ? undefined : spares.shift()) ?? new PluginIsolate(memoryMb, thread ?? watch, { isInspected });
  isolate.assign(id, { maxBytes, isMetered });
  isolates.set(id, isolate);
  // Most processes serve one plugin. One that has had two is likely to get a third.
  if (id > 1) setImmediate(addSpare, memoryMb);
}

function addSpare(memoryMb: number): void {
  if (spares.length >= MAX_SPARES) return;
  spares.push(new PluginIsolate(memoryMb, watch));
  setImmediate(addSpare, memoryMb);
}
