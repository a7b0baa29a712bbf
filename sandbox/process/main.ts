import { Socket } from 'node:net';
import { Channel, Packet } from '../wire/channel.ts';
import { PluginIsolate } from './plugin-isolate.ts';
import { Watch } from './watch.ts';

const isolates = new Map<number, PluginIsolate>();
const watch = new Watch(isolates);

// Not process.exit, which waits for a thread that may never stop.
const die = (): void => void process.kill(process.pid, 'SIGKILL');

const pipe = new Socket({ fd: 3 }).on('end', die).on('error', die);

const channel: Channel = new Channel(pipe, {
  maxBytes: () => Number.POSITIVE_INFINITY,
  receive(kind, id, content) {
    const isolate = isolates.get(id);
    if (kind === Packet.Start) isolates.set(id, new PluginIsolate(id, JSON.parse(content.text), channel, watch));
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

PluginIsolate.warmUp();
channel.send(Packet.Ready, 0);
