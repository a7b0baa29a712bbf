import { Socket } from 'node:net';
import { Channel, type IsolateSettings, Packet } from '../wire/channel.ts';
import { PluginIsolate } from './plugin-isolate.ts';
import { stayAwakeIfBusy } from './polling.ts';
import { Watch } from './watch.ts';

const USUAL_MEMORY_MB = 128;
/** One is ready while the next is being made. */
const MAX_SPARES = 2;

const isolates = new Map<number, PluginIsolate>();
const watch = new Watch(isolates);

// Not process.exit, which waits for a thread that may never stop.
const die = (): void => void process.kill(process.pid, 'SIGKILL');

const pipe = new Socket({ fd: 3 }).on('end', die).on('error', die);
// The right was for opening the pipe alone. It is gone before any plugin is here, and a Node that cannot drop it stops.
if (process.execArgv.includes('--allow-net')) {
  (process.permission as typeof process.permission & { drop(scope: string): void }).drop('net');
}

const channel: Channel = new Channel(pipe, {
  maxBytes: () => Number.POSITIVE_INFINITY,
  receive(kind, id, content) {
    const isolate = isolates.get(id);
    if (kind === Packet.Start) start(id, JSON.parse(content.text));
    else if (kind === Packet.Message) isolate?.deliver(content);
    else if (kind === Packet.Answer) isolate?.answer(content);
    else if (kind === Packet.Usage) void isolate?.reportUsage();
    else if (kind === Packet.Stop) {
      isolates.delete(id);
      isolate?.stop();
    }
  },
  fail(error) {
    console.error(error);
    die();
  },
});

pipe.on('data', stayAwakeIfBusy);

const spares = [new PluginIsolate(USUAL_MEMORY_MB, channel, watch)];
void spares[0]?.ready.then(() => channel.send(Packet.Ready, 0));

function start(id: number, { memoryMb, maxBytes }: IsolateSettings): void {
  if (spares.some((spare) => spare.memoryMb !== memoryMb)) for (const spare of spares.splice(0)) spare.stop();
  const isolate = spares.shift() ?? new PluginIsolate(memoryMb, channel, watch);
  isolate.assign(id, maxBytes);
  isolates.set(id, isolate);
  // Most processes serve one plugin. One that has had two is likely to get a third.
  if (id > 1) setImmediate(addSpare, memoryMb);
}

function addSpare(memoryMb: number): void {
  if (spares.length >= MAX_SPARES) return;
  spares.push(new PluginIsolate(memoryMb, channel, watch));
  setImmediate(addSpare, memoryMb);
}
